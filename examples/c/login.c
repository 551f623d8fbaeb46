/*
 * A challenge-and-response login with fuzzy signatures. A terminal signs the server's challenge with a fresh
 * sample. It holds only the profile, so there is nothing in it to steal, and nobody stores a private key.
 *
 * The two sides talk over TLS: a public key or a signature in transit is as sensitive as the face.
 */

#define _DEFAULT_SOURCE

#include "common.h"
#include "people.h"

enum { USERS = 1000, ALICE = 42, BOB = 43, STRANGER = USERS };
enum { PUBLIC_KEY_SIZE = FEATURES + 80, SIGNATURE_SIZE = FEATURES + 128 };

/* What is signed. It names the service, so that a response is of no use at another. */
struct challenge {
    char purpose[32];
    uint8_t nonce[32];
};

/* Stands for the file that `trilattice calibrate` writes. gallery.c measures a setting for these people. */
static uint8_t *make_profile(size_t *size) {
    tri_lattice *lattice;
    tri_scheme *scheme;
    CHECK(tri_lattice_new(FEATURES, 0.494, &lattice));
    CHECK(tri_scheme_new(lattice, 1.164, NULL, TRI_NORMALIZE, &scheme));
    uint8_t *profile = allocate(*size = tri_scheme_profile_size(scheme), 1);
    CHECK(tri_scheme_profile(scheme, profile, *size));
    tri_scheme_free(scheme);
    tri_lattice_free(lattice);
    return profile;
}

/* The terminal */

static void terminal_register(const tri_scheme *terminal, size_t person, uint8_t *public_key) {
    float features[FEATURES];
    capture(person, 0, features);
    CHECK(tri_fs_keygen(terminal, features, FEATURES, public_key, PUBLIC_KEY_SIZE));
    wipe(features, sizeof features);
}

static void terminal_respond(const tri_scheme *terminal, size_t person, struct challenge challenge,
                             uint8_t *signature) {
    static unsigned take = 0;
    float features[FEATURES];
    capture(person, ++take, features);
    CHECK(tri_fs_sign(terminal, features, FEATURES, (const uint8_t *)&challenge, sizeof challenge, signature,
                      SIGNATURE_SIZE));
    wipe(features, sizeof features);
}

/* The server */

struct server {
    tri_gallery *gallery;
    struct challenge challenge; /* A real server keeps one per connection, and lets it expire. */
    int awaiting_response;
};

static struct server server_start(const uint8_t *profile, size_t profile_size) {
    struct server server = {0};
    uint8_t secret[TRI_SECRET_SIZE]; /* A real one comes from a key store. It never leaves the server. */
    tri_scheme *scheme;
    random_bytes(secret, sizeof secret);
    CHECK(tri_scheme_from_profile(profile, profile_size, 0, NULL, &scheme));
    CHECK(tri_gallery_new(scheme, secret, &server.gallery));
    tri_scheme_free(scheme);
    wipe(secret, sizeof secret);
    return server;
}

/* A real server first makes sure who is registering, and also writes the id and the entry to its database. */
static void server_register(struct server *server, const char *id, const uint8_t *public_key) {
    size_t size = tri_entry_size(PUBLIC_KEY_SIZE);
    uint8_t *entry = allocate(size, 1);
    CHECK(tri_gallery_seal(server->gallery, id, public_key, PUBLIC_KEY_SIZE, entry, size));
    CHECK(tri_gallery_put(server->gallery, id, entry, size));
    free(entry);
}

static struct challenge server_challenge(struct server *server) {
    struct challenge fresh = {"log in to example.org", {0}};
    random_bytes(fresh.nonce, sizeof fresh.nonce);
    server->challenge = fresh;
    server->awaiting_response = 1;
    return fresh;
}

/* Returns who logged in, or NULL. With no `claim` it finds out who signed. A client is not told why it failed. */
static const char *server_check(struct server *server, const char *claim, const uint8_t *signature) {
    if (!server->awaiting_response) return NULL;
    server->awaiting_response = 0; /* A challenge is good for one attempt. */

    const uint8_t *message = (const uint8_t *)&server->challenge;
    size_t size = sizeof server->challenge, found;
    if (claim)
        return tri_gallery_verify(server->gallery, claim, message, size, signature, SIGNATURE_SIZE) ? NULL : claim;
    static tri_hit hit;
    tri_status status =
        tri_gallery_identify_signer(server->gallery, message, size, signature, SIGNATURE_SIZE, 0, &hit, 1, &found);
    return status == TRI_OK && found == 1 ? hit.id : NULL;
}

static void show(const char *attempt, const char *user, const char *expected) {
    printf("  %s: %s%s\n", attempt, user ? "logged in as " : "refused", user ? user : "");
    if (strcmp(user ? user : "", expected ? expected : "") != 0) fail("that is the wrong verdict");
}

int main(void) {
    size_t profile_size;
    uint8_t *profile = make_profile(&profile_size), public_key[PUBLIC_KEY_SIZE], signature[SIGNATURE_SIZE];
    struct server server = server_start(profile, profile_size);
    tri_scheme *terminal;
    CHECK(tri_scheme_from_profile(profile, profile_size, 0, NULL, &terminal));

    for (int user = 0; user < USERS; user++) {
        char id[TRI_ID_SIZE];
        snprintf(id, sizeof id, "user %d", user);
        terminal_register(terminal, (size_t)user, public_key);
        server_register(&server, user == ALICE ? "alice" : user == BOB ? "bob" : id, public_key);
    }
    printf("Login for %d users, from a terminal that holds no secret\n", USERS);

    terminal_respond(terminal, ALICE, server_challenge(&server), signature);
    show("Alice, by name", server_check(&server, "alice", signature), "alice");
    show("her response, replayed", server_check(&server, "alice", signature), NULL);
    server_challenge(&server);
    show("her response, replayed to a new challenge", server_check(&server, "alice", signature), NULL);

    terminal_respond(terminal, BOB, server_challenge(&server), signature);
    show("Bob, under Alice's name", server_check(&server, "alice", signature), NULL);
    terminal_respond(terminal, BOB, server_challenge(&server), signature);
    show("Bob, with no name", server_check(&server, NULL, signature), "bob");
    terminal_respond(terminal, STRANGER, server_challenge(&server), signature);
    show("a stranger, with no name", server_check(&server, NULL, signature), NULL);

    wipe(public_key, sizeof public_key);
    wipe(signature, sizeof signature);
    tri_scheme_free(terminal);
    tri_gallery_free(server.gallery);
    free(profile);
    return 0;
}
