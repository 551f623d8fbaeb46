/*
 * A login. The terminal answers the server's challenge with a response, which it makes from a fresh sample. It holds
 * no secret, and only the server can read the response. ../postgres has a whole server that works this way.
 */

#define _DEFAULT_SOURCE

#include "common.h"
#include "people.h"

enum { ZHANG = 1, WANG, STRANGER };

/* What a terminal has. None of it is secret. */
static tri_scheme *scheme;
static uint8_t server_key[TRI_SERVER_KEY_SIZE];

/* What the server has. A real one keeps a challenge for each attempt, and lets it expire. */
static tri_gallery *gallery;
static uint8_t challenge[32];

/* Stands for the file that `trilattice calibrate` writes from your own samples. */
static uint8_t *make_profile(size_t *size) {
    tri_lattice *lattice;
    tri_scheme *settings;
    CHECK(tri_lattice_new(FEATURES, 0.494, &lattice));
    CHECK(tri_scheme_new(lattice, 1.164, NULL, TRI_NORMALIZE, &settings));
    uint8_t *profile = allocate(*size = tri_scheme_profile_size(settings), 1);
    CHECK(tri_scheme_profile(settings, profile, *size));
    tri_scheme_free(settings);
    tri_lattice_free(lattice);
    return profile;
}

/* The terminal's one call. */
static void respond(size_t person, uint8_t *response, size_t size) {
    static unsigned take = 0;
    float sample[FEATURES];
    capture(person, take++, sample);
    CHECK(tri_respond(scheme, server_key, sizeof server_key, challenge, sizeof challenge, sample, FEATURES,
                      response, size));
    wipe(sample, sizeof sample);
}

/* The server replaces its challenge after every attempt, so a response cannot be used twice. */
static void new_challenge(void) { CHECK(tri_random(challenge, sizeof challenge)); }

/* A real server first makes sure who is enrolling, and also writes the id and the entry to its database. */
static void enrol(const char *id, const uint8_t *response, size_t size) {
    if (tri_gallery_contains(gallery, id, strlen(id)) == TRI_OK) fail("this id is taken");
    size_t entry_size = tri_gallery_enrolled_size(gallery);
    uint8_t *entry = allocate(entry_size, 1);
    CHECK(tri_gallery_enrol(gallery, id, strlen(id), challenge, sizeof challenge, response, size, 1, entry, entry_size,
                            NULL, NULL));
    new_challenge();
    CHECK(tri_gallery_put(gallery, id, entry, entry_size));
    free(entry);
}

/* With no id, this finds who responded. The client is told neither the distance nor why it was refused. */
static void log_in(const char *attempt, const char *id, const uint8_t *response, size_t size) {
    tri_hit hit;
    tri_status status =
        id ? tri_gallery_login(gallery, id, strlen(id), challenge, sizeof challenge, response, size, &hit)
           : tri_gallery_login_anyone(gallery, challenge, sizeof challenge, response, size, 0, &hit);
    new_challenge();
    if (status == TRI_OK) printf("  %s: logged in as %s\n", attempt, hit.id);
    else printf("  %s: refused\n", attempt);
}

int main(void) {
    /* A real secret is made once, and kept in a key store. The profile and its tag are kept with the entries. */
    size_t profile_size;
    uint8_t *profile = make_profile(&profile_size), secret[TRI_SECRET_SIZE], tag[TRI_TAG_SIZE];
    CHECK(tri_random(secret, sizeof secret));
    CHECK(tri_profile_tag(profile, profile_size, secret, sizeof secret, tag, sizeof tag));
    CHECK(tri_server_key(secret, sizeof secret, server_key, sizeof server_key));
    CHECK(tri_gallery_open(profile, profile_size, tag, sizeof tag, secret, sizeof secret, &gallery));
    wipe(secret, sizeof secret);
    CHECK(tri_scheme_from_profile(profile, profile_size, 0, NULL, &scheme));
    new_challenge();

    /* An id is any text in UTF-8. */
    const char *zhang = "张伟", *wang = "王芳";
    size_t size = tri_response_size(scheme);
    uint8_t *response = allocate(size, 1);
    puts("logins from a terminal that holds no secret");
    respond(ZHANG, response, size);
    enrol(zhang, response, size);
    respond(WANG, response, size);
    enrol(wang, response, size);

    respond(ZHANG, response, size);
    log_in("Zhang, by name", zhang, response, size);
    log_in("the same response again", zhang, response, size);
    respond(WANG, response, size);
    log_in("Wang, under Zhang's name", zhang, response, size);
    respond(WANG, response, size);
    log_in("Wang, with no name", NULL, response, size);
    respond(STRANGER, response, size);
    log_in("a stranger, with no name", NULL, response, size);

    free(response);
    free(profile);
    tri_scheme_free(scheme);
    tri_gallery_free(gallery);
    return 0;
}
