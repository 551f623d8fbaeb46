// trilattice for C++17: owning types, contiguous ranges and exceptions over trilattice.h, which is the manual.
//
// SPDX-License-Identifier: MIT OR Apache-2.0
//
// - A buffer is any contiguous range: a vector, an array, a std::span, or {pointer, size}. Its size is checked
//   before anything is written.
// - Every failure throws Error. Another person or a forged signature throws NoMatch, so a caller cannot forget to
//   check the result. A search that finds nobody is not a failure: its list of matches is empty.
// - An id is 1 to 127 bytes of UTF-8. One with a NUL inside is never taken for the part before the NUL: it is refused.
// - A call on many rows does the good ones, then throws for the first bad one. `row_status` tells which they are.
// - `threads`: 1 stays on the calling thread, and 0 means every core. Threads may share any object.
//
// The order is that of trilattice.h: closest points, profiles, the terminal, the gallery, and the low-level layer.

#ifndef TRILATTICE_HPP
#define TRILATTICE_HPP

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "trilattice.h"

namespace trilattice {

enum class Flags : std::uint32_t { none = 0, normalize = TRI_NORMALIZE };
enum class Algorithm { lin, qlin, conventional };

class Error : public std::runtime_error {
public:
    explicit Error(tri_status status) : std::runtime_error(tri_status_message(status)), status_(status) {}
    Error(tri_status status, const char *cause) : std::runtime_error(cause), status_(status) {}
    tri_status status() const noexcept { return status_; }

private:
    tri_status status_;
};

/// The input is well formed, but is of another person, or is a forged signature.
class NoMatch : public Error {
public:
    NoMatch() : Error(TRI_NO_MATCH) {}
};

namespace detail {
template <class Range>
using Element = std::remove_pointer_t<decltype(std::data(std::declval<Range &>()))>;

template <class T>
inline constexpr bool is_byte =
    std::is_same_v<const T, const unsigned char> || std::is_same_v<const T, const char> ||
    std::is_same_v<const T, const signed char> || std::is_same_v<const T, const std::byte>;

template <class Range>
inline constexpr bool is_char_array =
    std::is_same_v<const std::remove_extent_t<std::remove_reference_t<Range>>, const char>;
}  // namespace detail

/// A view of contiguous values, which must outlive it.
template <class T>
class Span {
public:
    Span(T *data, std::size_t size) noexcept : data_(data), size_(size) {}
    template <class Range, class = std::enable_if_t<std::is_convertible_v<detail::Element<Range> (*)[], T (*)[]>>>
    Span(Range &&range) : Span(std::data(range), std::size(range)) {}

    T *data() const noexcept { return data_; }
    std::size_t size() const noexcept { return size_; }

private:
    T *data_;
    std::size_t size_;
};

/// Bytes to read: a range of std::uint8_t, std::byte or char. Pass text as a std::string or std::string_view.
/// A plain char array does not compile, as signer and verifier might differ on whether its NUL counts.
class Bytes : public Span<const std::uint8_t> {
public:
    Bytes(const void *bytes, std::size_t count) noexcept : Span(static_cast<const std::uint8_t *>(bytes), count) {}
    template <class Range,
              class = std::enable_if_t<detail::is_byte<detail::Element<Range>> && !detail::is_char_array<Range>>>
    Bytes(Range &&range) : Bytes(std::data(range), std::size(range)) {}
};

/// An output that may be left out.
template <class T>
using Optional = std::optional<Span<T>>;

namespace detail {
inline void check(tri_status status) {
    if (status == TRI_NO_MATCH) throw NoMatch();
    if (status != TRI_OK) throw Error(status);
}

/// The number of rows of `width` in so many values.
inline std::size_t rows(std::size_t values, std::size_t width) {
    if (width == 0) throw Error(TRI_ERR_NULL);  // The handle was moved from.
    if (values % width != 0) throw Error(TRI_ERR_BUFFER);
    return values / width;
}

/// The start of a buffer, which must have exactly this size.
template <class T>
T *sized(Span<T> buffer, std::size_t size) {
    if (buffer.size() != size) throw Error(TRI_ERR_BUFFER);
    return buffer.data();
}

template <class T>
T *sized(Optional<T> buffer, std::size_t size) {
    return buffer ? sized(*buffer, size) : nullptr;
}

inline std::size_t labelled_rows(Span<const float> features, std::size_t dim, Span<const std::uint32_t> labels) {
    if (dim == 0) throw Error(TRI_ERR_DIMENSION);
    sized(labels, rows(features.size(), dim));
    return labels.size();
}

inline const std::uint8_t *secret(Bytes bytes) {
    if (sized<const std::uint8_t>(bytes, TRI_SECRET_SIZE) == nullptr) throw Error(TRI_ERR_NULL);
    return bytes.data();
}

/// An id as a C string. One with a NUL inside is refused, because C would read it as a shorter id.
inline std::string id(std::string_view text) {
    if (text.size() >= TRI_ID_SIZE || text.find('\0') != text.npos) throw Error(TRI_ERR_ID);
    return std::string(text);
}

/// Searches for one probe. `run` is given a buffer for the matches, and the result whose counts it must set.
template <class Result, class Search>
Result search(std::size_t capacity, Search run) {
    Result result{decltype(Result::matches)(capacity)};
    const tri_status status = run(result.matches.data(), result);
    if (status != TRI_NO_MATCH) check(status);
    result.matches.resize((std::min)(result.found, capacity));
    return result;
}

/// Searches for many probes. `run` is given one buffer for the matches, and one for each probe's count.
template <class Result, class Search>
std::vector<Result> search_batch(std::size_t count, std::size_t capacity, bool has_row_status, Search run) {
    if (capacity != 0 && count > SIZE_MAX / capacity) throw Error(TRI_ERR_BUFFER);
    decltype(Result::matches) matches(count * capacity);
    // The counts are written only if the search ran. That tells a bad probe from a call that failed as a whole.
    std::vector<std::size_t> found(count, SIZE_MAX);
    const tri_status status = run(matches.data(), found.data());
    if (!has_row_status || count == 0 || found[0] == SIZE_MAX) check(status);

    std::vector<Result> results;
    for (std::size_t row = 0; row < count; row++) {
        const auto *first = matches.data() + row * capacity;
        results.push_back({{first, first + (std::min)(found[row], capacity)}, found[row]});
    }
    return results;
}

struct Free {
    void operator()(tri_lattice *lattice) const noexcept { tri_lattice_free(lattice); }
    void operator()(tri_scheme *scheme) const noexcept { tri_scheme_free(scheme); }
    void operator()(tri_gallery *gallery) const noexcept { tri_gallery_free(gallery); }
    void operator()(const tri_report *report) const noexcept { tri_report_free(const_cast<tri_report *>(report)); }
};
}  // namespace detail

inline std::string_view version() noexcept { return tri_version(); }

// ==== Closest points =================================================================================================

/// The outputs of Lattice::closest_batch. Those that are left out cost nothing.
template <class T>
struct Outputs {
    Optional<T> closest = {};              ///< dim per row; it may be the targets themselves
    Optional<std::int32_t> coords = {};    ///< dim per row
    Optional<T> distances = {};            ///< one per row
    Optional<tri_status> row_status = {};  ///< one per row
};

/// The triangular lattice of one dimension and scale.
class Lattice {
public:
    Lattice(std::size_t dim, double scale) {
        tri_lattice *made = nullptr;
        detail::check(tri_lattice_new(dim, scale, &made));
        handle_.reset(made);
    }

    const tri_lattice *get() const noexcept { return handle_.get(); }
    std::size_t dim() const noexcept { return tri_lattice_dim(get()); }
    double scale() const noexcept { return tri_lattice_scale(get()); }
    std::string_view backend() const noexcept { return tri_lattice_backend(get()); }

    /// Writes the lattice point closest to `target`. `point` may be `target` itself.
    void closest(Span<const double> target, Span<double> point, Algorithm algorithm = Algorithm::lin) const {
        const auto solve = algorithm == Algorithm::lin    ? tri_cvp_lin
                           : algorithm == Algorithm::qlin ? tri_cvp_qlin
                                                          : tri_cvp_conventional;
        detail::check(solve(get(), target.data(), target.size(), detail::sized(point, target.size())));
    }
    [[nodiscard]] std::vector<double> closest(Span<const double> target, Algorithm algorithm = Algorithm::lin) const {
        std::vector<double> point(target.size());
        closest(target, point, algorithm);
        return point;
    }

    void closest_batch(Span<const double> targets, const Outputs<double> &outputs, std::size_t threads = 1) const {
        batch(tri_cvp_lin_batch, targets, outputs, threads);
    }
    void closest_batch(Span<const float> targets, const Outputs<float> &outputs, std::size_t threads = 1) const {
        batch(tri_cvp_lin_batch_f32, targets, outputs, threads);
    }

    void to_cartesian(Span<const double> coords, Span<double> point) const {
        detail::check(tri_to_cartesian(get(), coords.data(), coords.size(), detail::sized(point, coords.size())));
    }
    void to_lattice(Span<const double> point, Span<double> coords) const {
        detail::check(tri_to_lattice(get(), point.data(), point.size(), detail::sized(coords, point.size())));
    }

private:
    template <class Solve, class T>
    void batch(Solve solve, Span<const T> targets, const Outputs<T> &out, std::size_t threads) const {
        using detail::sized;
        const std::size_t values = targets.size(), count = detail::rows(values, dim());
        detail::check(solve(get(), targets.data(), count, dim(), threads, sized(out.closest, values),
                            sized(out.coords, values), sized(out.distances, count), sized(out.row_status, count)));
    }

    std::unique_ptr<tri_lattice, detail::Free> handle_;
};

// ==== Calibration, which makes a profile =============================================================================

/// A profile, and what to expect of it.
using Report = std::unique_ptr<const tri_report, detail::Free>;

/// A report in a few lines: the rates, the bits, and the names of any warnings.
[[nodiscard]] inline std::string summary(const Report &report) {
    if (!report) throw Error(TRI_ERR_NULL);
    return tri_report_summary(report.get());
}

/// The names of a report's warnings, such as "weak_key" or "drift", for programs to act on.
[[nodiscard]] inline std::vector<std::string> warning_names(const Report &report) {
    if (!report) throw Error(TRI_ERR_NULL);
    std::vector<std::string> names;
    while (const char *name = tri_report_warning(report.get(), names.size())) names.emplace_back(name);
    return names;
}

/// What to calibrate for. Set one goal: see tri_plan.
struct Plan : tri_plan {
    Plan() : tri_plan{} {}

    /// Calibrates on rows of `dim` features, with one label each. Read the report's warnings.
    [[nodiscard]] Report calibrate(Span<const float> features, std::size_t dim,
                                   Span<const std::uint32_t> labels) const {
        const std::size_t count = detail::labelled_rows(features, dim, labels);
        return report_of([&](tri_report **made, char *cause) {
            return tri_plan_calibrate(this, features.data(), count, dim, labels.data(), made, cause);
        });
    }

    /// Chooses a new threshold for people who are already enrolled under `profile`. Gallery::set_profile takes the
    /// report's profile.
    [[nodiscard]] Report recalibrate(Bytes profile, Span<const float> features, std::size_t dim,
                                     Span<const std::uint32_t> labels) const {
        const std::size_t count = detail::labelled_rows(features, dim, labels);
        return report_of([&](tri_report **made, char *cause) {
            return tri_plan_recalibrate(this, profile.data(), profile.size(), features.data(), count, dim,
                                        labels.data(), made, cause);
        });
    }

private:
    template <class Calibrate>
    static Report report_of(Calibrate run) {
        tri_report *made = nullptr;
        char cause[TRI_CAUSE_SIZE] = "";
        const tri_status status = run(&made, cause);
        if (*cause) throw Error(status, cause);
        detail::check(status);
        return Report(made);
    }
};

// ==== Schemes and the terminal =======================================================================================

/// Fills `bytes` from the system's source of randomness. Use this for a secret, in a buffer that you will wipe.
inline void fill_random(Span<std::uint8_t> bytes) { detail::check(tri_random(bytes.data(), bytes.size())); }

/// Random bytes, as for a challenge.
[[nodiscard]] inline std::vector<std::uint8_t> random_bytes(std::size_t count) {
    std::vector<std::uint8_t> bytes(count);
    fill_random(bytes);
    return bytes;
}

/// A key. It cannot be copied, is wiped when it is destroyed or moved from, and is compared in constant time.
class Key {
public:
    /// All zeros, for Scheme::generate_batch to fill.
    Key() noexcept = default;
    Key(Key &&other) noexcept { *this = std::move(other); }
    Key &operator=(Key &&other) noexcept {
        if (this != &other) {
            std::copy_n(other.bytes_, size(), bytes_);
            other.wipe();
        }
        return *this;
    }
    ~Key() { wipe(); }

    const std::uint8_t *data() const noexcept { return bytes_; }
    static constexpr std::size_t size() noexcept { return TRI_KEY_SIZE; }

    friend bool operator==(const Key &a, const Key &b) noexcept {
        volatile int difference = 0;
        for (std::size_t i = 0; i < size(); i++) difference = difference | (a.bytes_[i] ^ b.bytes_[i]);
        return difference == 0;
    }
    friend bool operator!=(const Key &a, const Key &b) noexcept { return !(a == b); }

private:
    friend class Gallery;
    friend class Scheme;
    void wipe() noexcept {
        for (volatile std::uint8_t &byte : bytes_) byte = 0;
    }
    std::uint8_t bytes_[TRI_KEY_SIZE] = {};
};

/// An enrolled sample: the record to store, and the key that it gives back.
struct Enrolment {
    std::vector<std::uint8_t> record;
    Key key;
};

/// What Scheme::make_template did with a sample.
enum class SampleUse : std::uint8_t {
    merged = TRI_SAMPLE_MERGED,  ///< It is part of the template.
    spare = TRI_SAMPLE_SPARE,    ///< It is the person's, but the profile was measured for fewer samples.
    stray = TRI_SAMPLE_STRAY,    ///< It does not match the others, so it may be of someone else. Tell the user.
};

/// The features to enrol a person from.
struct Template {
    std::vector<float> features;
    std::vector<SampleUse> uses;  ///< one per sample
};

using Match = tri_match;

/// What one of the low-level layer's searches found.
struct Identified {
    std::vector<Match> matches;  ///< the nearest, nearest first; empty for a stranger
    std::size_t found = 0;       ///< how many matched, kept or not
    std::size_t unreadable = 0;  ///< how many items were of another format or scheme
};

/// The settings under which samples are enrolled and checked.
class Scheme {
public:
    /// The scheme of a profile's bytes. `secret` is std::nullopt for a terminal that responds, and for a Gallery, which
    /// has its own. `max_distance` is 0 to use the profile's threshold.
    static Scheme from_profile(Bytes profile, std::optional<Bytes> secret, double max_distance = 0) {
        return load(tri_scheme_from_profile, profile, secret, max_distance);
    }
    /// from_profile without a copy of the map. So `profile` MUST STAY VALID AND UNCHANGED while the scheme exists.
    static Scheme borrow_profile(Bytes profile, std::optional<Bytes> secret, double max_distance = 0) {
        return load(tri_scheme_borrow_profile, profile, secret, max_distance);
    }
    /// A temporary vector or string would be gone before the scheme was used, so passing one does not compile.
    template <class Owner, class = std::enable_if_t<!std::is_trivially_destructible_v<Owner>>>
    static Scheme borrow_profile(const Owner &&, std::optional<Bytes>, double = 0) = delete;

    /// A scheme from settings that you choose yourself. `secret` is TRI_SECRET_SIZE random bytes, kept apart from the
    /// database. The lattice need not outlive this.
    Scheme(const Lattice &lattice, double max_distance, Bytes secret, Flags flags = Flags::none) {
        open(lattice, max_distance, detail::secret(secret), flags);
    }
    /// ON FACES A RECORD WITHOUT A SECRET HIDES NEXT TO NOTHING. See tri_scheme_new.
    static Scheme without_secret(const Lattice &lattice, double max_distance, Flags flags = Flags::none) {
        Scheme scheme;
        scheme.open(lattice, max_distance, nullptr, flags);
        return scheme;
    }

    const tri_scheme *get() const noexcept { return handle_.get(); }
    std::size_t dim() const noexcept { return tri_scheme_dim(get()); }
    std::size_t response_size() const noexcept { return tri_response_size(get()); }
    std::size_t record_size() const noexcept { return tri_record_size(get()); }
    std::string_view model() const noexcept { return tri_scheme_model(get()); }

    /// The bytes of its profile, which holds no secret.
    [[nodiscard]] std::vector<std::uint8_t> profile() const {
        std::vector<std::uint8_t> bytes(tri_scheme_profile_size(get()));
        detail::check(tri_scheme_profile(get(), bytes.data(), bytes.size()));
        return bytes;
    }

    /// Answers a server's challenge with a fresh sample. Only the owner of `server_key` can read the response, so build
    /// that key into the terminal, or fetch it over a channel that authenticates the server.
    [[nodiscard]] std::vector<std::uint8_t> respond(Bytes server_key, Bytes challenge,
                                                    Span<const float> features) const {
        std::vector<std::uint8_t> response(response_size());
        detail::check(tri_respond(get(), server_key.data(), server_key.size(), challenge.data(), challenge.size(),
                                  features.data(), features.size(), response.data(), response.size()));
        return response;
    }

    /// The features to enrol a person from, given one or more samples of them. It merges no more samples than the
    /// profile was measured for. Read `uses`, as a stray sample may be of someone else. IT TAKES VARIABLE TIME.
    [[nodiscard]] Template make_template(Span<const float> samples) const {
        const std::size_t count = detail::rows(samples.size(), dim());
        Template made{std::vector<float>(dim()), std::vector<SampleUse>(count)};
        detail::check(tri_template(get(), samples.data(), count, dim(), made.features.data(),
                                   reinterpret_cast<std::uint8_t *>(made.uses.data())));
        return made;
    }

    /// The plain mean of several samples of one person. IT IS NEARER TO STRANGERS than one sample is, so merge no more
    /// samples than the profile was measured for. make_template sees to that.
    [[nodiscard]] std::vector<float> merge(Span<const float> samples) const {
        std::vector<float> mean(dim());
        detail::check(tri_merge(get(), samples.data(), detail::rows(samples.size(), dim()), dim(), mean.data()));
        return mean;
    }

    /// Enrols a sample for a key, which reproduce gives back.
    [[nodiscard]] Enrolment generate(Span<const float> features) const {
        Enrolment made{std::vector<std::uint8_t>(record_size()), Key()};
        detail::check(tri_fe_generate(get(), features.data(), features.size(), made.record.data(),
                                      made.record.size(), made.key.bytes_));
        return made;
    }

    /// The key that was made with `record`. For another person it throws NoMatch.
    Key reproduce(Span<const float> features, Bytes record) const {
        Key key;
        detail::check(
            tri_fe_reproduce(get(), features.data(), features.size(), record.data(), record.size(), key.bytes_));
        return key;
    }

    // ---- The low-level layer: signatures in the clear ----

    std::size_t public_key_size() const noexcept { return tri_fs_public_key_size(get()); }
    std::size_t signature_size() const noexcept { return tri_fs_signature_size(get()); }

    /// The public key of a sample.
    [[nodiscard]] std::vector<std::uint8_t> keygen(Span<const float> features) const {
        std::vector<std::uint8_t> public_key(public_key_size());
        detail::check(tri_fs_keygen(get(), features.data(), features.size(), public_key.data(), public_key.size()));
        return public_key;
    }

    /// Without a secret, a signature gives away the sample. For a login, use respond.
    [[nodiscard]] std::vector<std::uint8_t> sign(Span<const float> features, Bytes message) const {
        std::vector<std::uint8_t> signature(signature_size());
        detail::check(tri_fs_sign(get(), features.data(), features.size(), message.data(), message.size(),
                                  signature.data(), signature.size()));
        return signature;
    }

    /// Returns only if the owner of `public_key` signed `message`, and otherwise throws. IT TAKES VARIABLE TIME.
    void verify(Bytes public_key, Bytes message, Bytes signature) const {
        detail::check(tri_fs_verify(get(), public_key.data(), public_key.size(), message.data(), message.size(),
                                    signature.data(), signature.size()));
    }

    // ---- The low-level layer: arrays of records and public keys ----

    /// Enrols each row. If `records` starts as zeros, a bad row ends up as a deleted record.
    void generate_batch(Span<const float> features, Span<std::uint8_t> records, Optional<Key> keys = {},
                        Optional<tri_status> row_status = {}, std::size_t threads = 1) const {
        static_assert(sizeof(Key) == TRI_KEY_SIZE && std::is_standard_layout_v<Key>);
        const std::size_t count = detail::rows(features.size(), dim());
        const auto key_bytes = reinterpret_cast<std::uint8_t *>(detail::sized(keys, count));
        detail::check(tri_fe_generate_batch(get(), features.data(), count, dim(), threads, records.data(),
                                            records.size(), key_bytes, detail::sized(row_status, count)));
    }

    /// Copies `records` to `moved`, taking each from the secret of `old_scheme` to this one's.
    void rekey(const Scheme &old_scheme, Bytes records, Span<std::uint8_t> moved,
               Optional<tri_status> row_status = {}) const {
        const std::size_t count = detail::rows(records.size(), record_size());
        detail::check(tri_fe_rekey(get(), old_scheme.get(), records.data(), records.size(),
                                   detail::sized(moved, records.size()), detail::sized(row_status, count)));
    }

    /// The nearest `capacity` of the records that reproduce would open. IT TAKES VARIABLE TIME.
    [[nodiscard]] Identified identify(Span<const float> features, Bytes records, std::size_t capacity = 1,
                                      std::size_t threads = 1) const {
        capacity = clamp_capacity(capacity, records, record_size());
        return detail::search<Identified>(capacity, [&](Match *matches, Identified &result) {
            return tri_identify(get(), features.data(), features.size(), records.data(), records.size(), threads,
                                matches, capacity, &result.found, &result.unreadable);
        });
    }

    /// identify for each row, in one pass. With `row_status` a bad probe does not throw: it gets its status there,
    /// and finds nothing. IT TAKES VARIABLE TIME.
    [[nodiscard]] std::vector<Identified> identify_batch(Span<const float> features, Bytes records,
                                                         std::size_t capacity = 1, std::size_t threads = 1,
                                                         Optional<tri_status> row_status = {}) const {
        const std::size_t count = detail::rows(features.size(), dim());
        capacity = clamp_capacity(capacity, records, record_size());
        std::size_t unreadable = 0;
        const auto search = [&](Match *matches, std::size_t *found) {
            return tri_identify_batch(get(), features.data(), count, dim(), records.data(), records.size(), threads,
                                      matches, capacity, found, &unreadable, detail::sized(row_status, count));
        };
        auto results = detail::search_batch<Identified>(count, capacity, row_status.has_value(), search);
        for (Identified &result : results) result.unreadable = unreadable;
        return results;
    }

    /// The nearest `capacity` of the public keys under which verify would return. IT TAKES VARIABLE TIME.
    [[nodiscard]] Identified identify_signer(Bytes public_keys, Bytes message, Bytes signature,
                                             std::size_t capacity = 1, std::size_t threads = 1) const {
        capacity = clamp_capacity(capacity, public_keys, public_key_size());
        return detail::search<Identified>(capacity, [&](Match *matches, Identified &result) {
            return tri_fs_identify(get(), public_keys.data(), public_keys.size(), message.data(), message.size(),
                                   signature.data(), signature.size(), threads, matches, capacity, &result.found,
                                   &result.unreadable);
        });
    }

private:
    Scheme() = default;
    template <class Load>
    static Scheme load(Load make, Bytes profile, std::optional<Bytes> secret, double max_distance) {
        Scheme scheme;
        tri_scheme *made = nullptr;
        detail::check(
            make(profile.data(), profile.size(), max_distance, secret ? detail::secret(*secret) : nullptr, &made));
        scheme.handle_.reset(made);
        return scheme;
    }
    void open(const Lattice &lattice, double max_distance, const std::uint8_t *secret, Flags flags) {
        tri_scheme *made = nullptr;
        detail::check(tri_scheme_new(lattice.get(), max_distance, secret, static_cast<std::uint32_t>(flags), &made));
        handle_.reset(made);
    }
    /// There cannot be more matches than items, so a huge `capacity` allocates no more than that.
    static std::size_t clamp_capacity(std::size_t capacity, Bytes items, std::size_t item_size) {
        return (std::min)(capacity, detail::rows(items.size(), item_size));
    }

    std::unique_ptr<tri_scheme, detail::Free> handle_;
};

// ==== The server: a gallery of people ================================================================================

/// The server key that terminals need, for a server that has this secret.
[[nodiscard]] inline std::array<std::uint8_t, TRI_SERVER_KEY_SIZE> server_key(Bytes secret) {
    std::array<std::uint8_t, TRI_SERVER_KEY_SIZE> key{};
    detail::check(tri_server_key(secret.data(), secret.size(), key.data(), key.size()));
    return key;
}

/// The tag that ties a profile to a secret. Store it with the profile, and tag only a profile that you trust.
[[nodiscard]] inline std::array<std::uint8_t, TRI_TAG_SIZE> profile_tag(Bytes profile, Bytes secret) {
    std::array<std::uint8_t, TRI_TAG_SIZE> tag{};
    detail::check(
        tri_profile_tag(profile.data(), profile.size(), secret.data(), secret.size(), tag.data(), tag.size()));
    return tag;
}

using Hit = tri_hit;

/// The people whom a gallery found.
struct Hits {
    std::vector<Hit> matches;  ///< the nearest people, nearest first; empty for a stranger
    std::size_t found = 0;     ///< how many matched, kept or not
};

/// What Gallery::enrol_and_search gives.
struct NewEntry {
    std::vector<std::uint8_t> entry;
    Hits lookalikes;  ///< the other people who match; only the nearest is kept
};

/// A view of an id and its entry, which must outlive it.
struct Person {
    std::string_view id;
    Bytes entry;
};

/// The people whom a server knows. Any threads may search and log in while others put people, remove them, or change
/// the secrets or the threshold. See tri_gallery.
class Gallery {
public:
    /// An empty gallery for a profile and its tag. `secrets` is one or more secrets of TRI_SECRET_SIZE random bytes,
    /// back to back. The first seals entries, and all of them open entries. Keep them apart from the entries and from
    /// terminals.
    static Gallery open(Bytes profile, Bytes tag, Bytes secrets) {
        Gallery gallery;
        tri_gallery *made = nullptr;
        detail::check(tri_gallery_open(profile.data(), profile.size(), tag.data(), tag.size(), secrets.data(),
                                       secrets.size(), &made));
        gallery.handle_.reset(made);
        return gallery;
    }
    /// An empty gallery for a scheme that you trust, with one secret. The scheme need not outlive this. If the profile
    /// is stored where others can edit it, use open.
    Gallery(const Scheme &scheme, Bytes secret) {
        tri_gallery *made = nullptr;
        detail::check(tri_gallery_new(scheme.get(), detail::secret(secret), &made));
        handle_.reset(made);
    }

    tri_gallery *get() noexcept { return handle_.get(); }
    const tri_gallery *get() const noexcept { return handle_.get(); }
    std::size_t count() const noexcept { return tri_gallery_count(get()); }
    std::size_t dim() const noexcept { return tri_gallery_dim(get()); }
    std::size_t response_size() const noexcept { return tri_gallery_response_size(get()); }
    std::size_t enrolled_size() const noexcept { return tri_gallery_enrolled_size(get()); }
    double max_distance() const noexcept { return tri_gallery_max_distance(get()); }

    /// Changes the threshold, to that of a new profile. Everyone stays enrolled.
    void set_profile(Bytes profile, Bytes tag) {
        detail::check(tri_gallery_set_profile(get(), profile.data(), profile.size(), tag.data(), tag.size()));
    }
    /// Replaces the secrets, which are as for open. The people in memory stay. Unless server secrets are set, a secret
    /// that is dropped takes its server key with it, so give terminals the new key first.
    void set_secrets(Bytes secrets) { detail::check(tri_gallery_set_secrets(get(), secrets.data(), secrets.size())); }
    /// Sets the secrets whose server keys the gallery accepts responses for. Until then, those are its own secrets.
    void set_server_secrets(Bytes secrets) {
        detail::check(tri_gallery_set_server_secrets(get(), secrets.data(), secrets.size()));
    }

    /// The entry of whoever gave this response to the challenge. The gallery does not change until the entry is put,
    /// which replaces anyone who has this id. So check first that the person may take it.
    [[nodiscard]] std::vector<std::uint8_t> enrol(std::string_view id, Bytes challenge, Bytes response) const {
        std::vector<std::uint8_t> entry(enrolled_size());
        detail::check(tri_gallery_enrol(get(), id.data(), id.size(), challenge.data(), challenge.size(),
                                        response.data(), response.size(), 1, entry.data(), entry.size(), nullptr,
                                        nullptr));
        return entry;
    }

    /// enrol, which also finds the other people who match. IT TAKES VARIABLE TIME.
    [[nodiscard]] NewEntry enrol_and_search(std::string_view id, Bytes challenge, Bytes response,
                                            std::size_t threads = 1) const {
        NewEntry made{std::vector<std::uint8_t>(enrolled_size()), {}};
        Hit nearest{};
        detail::check(tri_gallery_enrol(get(), id.data(), id.size(), challenge.data(), challenge.size(),
                                        response.data(), response.size(), threads, made.entry.data(),
                                        made.entry.size(), &nearest, &made.lookalikes.found));
        if (made.lookalikes.found != 0) made.lookalikes.matches.push_back(nearest);
        return made;
    }

    /// Returns only if this person gave the response to the challenge, and otherwise throws. IT TAKES VARIABLE TIME.
    /// A response can be replayed. So make each challenge with random_bytes, accept it once, and let it expire.
    Hit login(std::string_view id, Bytes challenge, Bytes response) const {
        Hit hit{};
        detail::check(tri_gallery_login(get(), id.data(), id.size(), challenge.data(), challenge.size(),
                                        response.data(), response.size(), &hit));
        return hit;
    }

    /// The one person who gave the response. It throws NoMatch for a stranger, and Error with TRI_ERR_AMBIGUOUS if
    /// several people match. IT TAKES VARIABLE TIME.
    [[nodiscard]] Hit login_anyone(Bytes challenge, Bytes response, std::size_t threads = 1) const {
        Hit hit{};
        detail::check(tri_gallery_login_anyone(get(), challenge.data(), challenge.size(), response.data(),
                                               response.size(), threads, &hit));
        return hit;
    }

    /// Whether someone has this id. Nobody has an id that is not valid.
    [[nodiscard]] bool contains(std::string_view id) const {
        const tri_status status = tri_gallery_contains(get(), id.data(), id.size());
        if (status != TRI_ERR_ID) detail::check(status);
        return status == TRI_OK;
    }

    /// Adds a person, or replaces all that they had.
    void put(std::string_view id, Bytes entry) {
        detail::check(tri_gallery_put(get(), detail::id(id).c_str(), entry.data(), entry.size()));
    }

    /// put for each person in turn. This is the quick way to load a gallery.
    void put_batch(Span<const Person> people, std::size_t threads = 1, Optional<tri_status> row_status = {}) {
        std::vector<tri_person> rows(people.size());
        std::transform(people.data(), people.data() + people.size(), rows.begin(), [](const Person &person) {
            return tri_person{person.id.data(), person.id.size(), person.entry.data(), person.entry.size()};
        });
        detail::check(
            tri_gallery_put_batch(get(), rows.data(), rows.size(), threads, detail::sized(row_status, rows.size())));
    }

    void remove(std::string_view id) { detail::check(tri_gallery_remove(get(), detail::id(id).c_str())); }

    /// An entry of any secret of `old_gallery`, under the first secret of this one. The two may be the same gallery.
    [[nodiscard]] std::vector<std::uint8_t> reseal(const Gallery &old_gallery, std::string_view id, Bytes entry) const {
        std::vector<std::uint8_t> moved(entry.size());
        detail::check(tri_gallery_reseal(get(), old_gallery.get(), detail::id(id).c_str(), entry.data(), entry.size(),
                                         moved.data()));
        return moved;
    }

    /// The entry to store for `id`. `items` are records and public keys, back to back. The gallery does not change
    /// until the entry is put.
    [[nodiscard]] std::vector<std::uint8_t> seal(std::string_view id, Bytes items) const {
        std::vector<std::uint8_t> entry(tri_entry_size(items.size()));
        detail::check(
            tri_gallery_seal(get(), detail::id(id).c_str(), items.data(), items.size(), entry.data(), entry.size()));
        return entry;
    }

    /// An entry with more items.
    [[nodiscard]] std::vector<std::uint8_t> append(std::string_view id, Bytes entry, Bytes items) const {
        std::vector<std::uint8_t> longer(entry.size() + items.size());
        detail::check(tri_gallery_append(get(), detail::id(id).c_str(), entry.data(), entry.size(), items.data(),
                                         items.size(), longer.data(), longer.size()));
        return longer;
    }

    /// The nearest `capacity` of the people whom reproduce would accept. IT TAKES VARIABLE TIME.
    [[nodiscard]] Hits identify(Span<const float> features, std::size_t capacity = 1, std::size_t threads = 1) const {
        capacity = clamp_capacity(capacity);
        return detail::search<Hits>(capacity, [&](Hit *hits, Hits &result) {
            return tri_gallery_identify(get(), features.data(), features.size(), threads, hits, capacity,
                                        &result.found);
        });
    }

    /// identify for each row, and much quicker than one by one. With `row_status` a bad probe does not throw: it gets
    /// its status there, and finds nothing. IT TAKES VARIABLE TIME.
    [[nodiscard]] std::vector<Hits> identify_batch(Span<const float> features, std::size_t capacity = 1,
                                                   std::size_t threads = 1,
                                                   Optional<tri_status> row_status = {}) const {
        const std::size_t probes = detail::rows(features.size(), dim());
        capacity = clamp_capacity(capacity);
        return detail::search_batch<Hits>(probes, capacity, row_status.has_value(), [&](Hit *hits, std::size_t *found) {
            return tri_gallery_identify_batch(get(), features.data(), probes, dim(), threads, hits, capacity, found,
                                              detail::sized(row_status, probes));
        });
    }

    /// The nearest `capacity` of the people for whom verify would return. IT TAKES VARIABLE TIME.
    [[nodiscard]] Hits identify_signer(Bytes message, Bytes signature, std::size_t capacity = 1,
                                       std::size_t threads = 1) const {
        capacity = clamp_capacity(capacity);
        return detail::search<Hits>(capacity, [&](Hit *hits, Hits &result) {
            return tri_gallery_identify_signer(get(), message.data(), message.size(), signature.data(),
                                               signature.size(), threads, hits, capacity, &result.found);
        });
    }

    /// The key of this person's nearest record. For someone else it throws NoMatch.
    Key reproduce(std::string_view id, Span<const float> features) const {
        Key key;
        detail::check(
            tri_gallery_reproduce(get(), detail::id(id).c_str(), features.data(), features.size(), key.bytes_));
        return key;
    }

    /// Returns only if this person signed `message`, and otherwise throws. IT TAKES VARIABLE TIME.
    /// A signature in the clear gives away the sample. For a login, use login.
    void verify(std::string_view id, Bytes message, Bytes signature) const {
        detail::check(tri_gallery_verify(get(), detail::id(id).c_str(), message.data(), message.size(),
                                         signature.data(), signature.size()));
    }

private:
    Gallery() = default;
    /// A huge `capacity` allocates for the people who are there, and for 64 whom other threads may put meanwhile.
    std::size_t clamp_capacity(std::size_t capacity) const { return (std::min)(capacity, count() + 64); }

    std::unique_ptr<tri_gallery, detail::Free> handle_;
};

// ==== The low-level layer: calibration without a profile =============================================================

using Calibration = tri_calibration;

/// The smallest scale that corrects noise of length `distance` with probability `acceptance`.
[[nodiscard]] inline double scale_for_distance(std::size_t dim, double distance, double acceptance) {
    double scale = 0;
    detail::check(tri_scale_for_distance(dim, distance, acceptance, &scale));
    return scale;
}

/// Picks a setting from rows of `dim` features, with one label each. Check its `warnings`.
[[nodiscard]] inline Calibration calibrate(Span<const float> features, std::size_t dim,
                                           Span<const std::uint32_t> labels, double false_accept_rate,
                                           Flags flags = Flags::none) {
    const std::size_t count = detail::labelled_rows(features, dim, labels);
    Calibration result{};
    detail::check(tri_calibrate(features.data(), count, dim, labels.data(), false_accept_rate,
                                static_cast<std::uint32_t>(flags), &result));
    return result;
}

/// Measures a given setting, as calibrate does.
[[nodiscard]] inline Calibration evaluate(Span<const float> features, std::size_t dim,
                                          Span<const std::uint32_t> labels, double max_distance, double scale,
                                          Flags flags = Flags::none) {
    const std::size_t count = detail::labelled_rows(features, dim, labels);
    Calibration result{};
    detail::check(tri_evaluate(features.data(), count, dim, labels.data(), max_distance, scale,
                               static_cast<std::uint32_t>(flags), &result));
    return result;
}

/// A calibration as some lines of English.
[[nodiscard]] inline std::string report(const Calibration &calibration) {
    char text[TRI_REPORT_SIZE];
    detail::check(tri_calibration_report(&calibration, text, sizeof text));
    return text;
}

}  // namespace trilattice

#endif  // TRILATTICE_HPP
