// A login. The terminal answers the server's challenge with a response, which it makes from a fresh sample. It holds
// no secret, and only the server can read the response.
//
//   c++ -std=c++17 login.cpp $(pkg-config --cflags --libs trilattice) -o login

#include <array>
#include <iostream>
#include <random>
#include <trilattice.hpp>
#include <utility>

namespace tri = trilattice;
using Buffer = std::vector<std::uint8_t>;

constexpr std::size_t dim = 128;
enum Person : unsigned { Zhang = 1, Wang, Stranger };

// Stands for a camera and a face model: a person is a vector, and each sample adds a little noise to it.
static std::vector<float> capture(Person person) {
    static std::mt19937 camera;
    std::mt19937 face(person);
    std::uniform_real_distribution<float> value(-1, 1);
    std::vector<float> sample(dim);
    for (float &feature : sample) feature = value(face) + 0.1f * value(camera);
    return sample;
}

struct Server {
    tri::Gallery gallery;
    Buffer challenge = tri::random_bytes(32);  // A real server keeps one for each attempt, and lets it expire.

    // The challenge is replaced at every attempt, so a response cannot be used twice.
    Buffer take_challenge() { return std::exchange(challenge, tri::random_bytes(32)); }

    // A real server first makes sure who is enrolling, and also writes the id and the entry to its database.
    void enrol(std::string_view id, const Buffer &response) {
        const Buffer taken = take_challenge();
        if (gallery.contains(id)) throw std::runtime_error("this id is taken");
        gallery.put(id, gallery.enrol(id, taken, response));
    }

    // With no id, this finds who responded. The client is told neither the distance nor why it was refused.
    std::string log_in(std::optional<std::string_view> id, const Buffer &response) try {
        const Buffer taken = take_challenge();
        const tri::Hit hit = id ? gallery.login(*id, taken, response) : gallery.login_anyone(taken, response);
        return std::string("logged in as ") + hit.id;
    } catch (const tri::Error &) {
        return "refused";
    }
};

int main() try {
    // This stands for the file that `trilattice calibrate` writes from your own samples.
    const Buffer profile = tri::Scheme::without_secret(tri::Lattice(dim, 0.4), 0.5, tri::Flags::normalize).profile();

    // A real secret is made once, and kept in a key store. The profile and its tag are kept with the entries.
    std::array<std::uint8_t, TRI_SECRET_SIZE> secret;
    tri::fill_random(secret);
    Server server{tri::Gallery::open(profile, tri::profile_tag(profile, secret), secret)};

    // What a terminal has, none of which is secret, and its one call.
    const auto scheme = tri::Scheme::from_profile(profile, std::nullopt);
    const auto server_key = tri::server_key(secret);
    const auto respond = [&](Person person) { return scheme.respond(server_key, server.challenge, capture(person)); };

    // An id is any text in UTF-8.
    const std::string zhang = "张伟", wang = "王芳";
    std::cout << "logins from a terminal that holds no secret\n";
    server.enrol(zhang, respond(Zhang));
    server.enrol(wang, respond(Wang));

    const Buffer response = respond(Zhang);
    std::cout << "  Zhang, by name: " << server.log_in(zhang, response) << '\n';
    std::cout << "  the same response again: " << server.log_in(zhang, response) << '\n';
    std::cout << "  Wang, under Zhang's name: " << server.log_in(zhang, respond(Wang)) << '\n';
    std::cout << "  Wang, with no name: " << server.log_in(std::nullopt, respond(Wang)) << '\n';
    std::cout << "  a stranger, with no name: " << server.log_in(std::nullopt, respond(Stranger)) << '\n';
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
