/*
 * To be run under valgrind, which reports each branch and each address that depends on undefined bytes. Here
 * those are the features, the secret, the random bytes and a record's body.
 *
 * The first argument is the back end to expect. A second one adds the control, a search, which takes variable
 * time.
 */

#include <valgrind/memcheck.h>

#include "support/entropy.h"
#include "support/mapped.h"
#include "support/world.h"

enum { HEADER = 32, MAX_DIM = 128 };

#define HIDE(bytes, size) (void)VALGRIND_MAKE_MEM_UNDEFINED(bytes, size)
#define REVEAL(bytes, size) (void)VALGRIND_MAKE_MEM_DEFINED(bytes, size)

static ssize_t hidden_entropy(void *bytes, size_t size) {
    ssize_t result = kernel_entropy(bytes, size);
    HIDE(bytes, size);
    return result;
}

/* Reveals an output, after checking that valgrind followed the secrets all the way into its last byte. */
static void publish(const uint8_t *bytes, size_t size) {
    uint8_t undefined_bits = 0;
    CHECK(VALGRIND_GET_VBITS(bytes + size - 1, &undefined_bits, 1) == 1 && undefined_bits != 0);
    REVEAL(bytes, size);
}

static void hidden_calls(const world *w, const uint8_t *profile, size_t profile_size) {
    uint8_t secret[TRI_SECRET_SIZE], record[MAX_DIM + 64], key[TRI_KEY_SIZE], opened[TRI_KEY_SIZE];
    uint8_t public_key[MAX_DIM + 80], signature[MAX_DIM + 128], response[MAX_DIM + 196];
    tri_scheme *hidden;
    memcpy(secret, SECRET, sizeof secret);
    HIDE(secret, sizeof secret);
    if (profile)
        OK(tri_scheme_from_profile(profile, profile_size, 0, w->secret ? secret : NULL, &hidden));
    else
        OK(tri_scheme_new(w->lattice, w->max_distance, w->secret ? secret : NULL, w->flags, &hidden));

    OK(tri_fe_generate(hidden, w->features, w->dim, record, w->record_size, key));
    publish(key, sizeof key);
    publish(record, w->record_size);

    /* Opening a record compares the fingerprint, which is public but is derived from the secret. So this uses the
     * world's scheme, whose secret is not hidden. Under TRI_NORMALIZE, opening also checks the enrolled length. */
    HIDE(record + HEADER, w->record_size - HEADER);
    EXPECT(TRI_NO_MATCH,
           tri_fe_reproduce(w->scheme, w->probes + w->dim, w->dim, record, w->record_size, opened));
    OK(tri_fe_reproduce(w->scheme, w->probes, w->dim, record, w->record_size, opened));
    publish(opened, sizeof opened);
    CHECK(memcmp(key, opened, sizeof key) == 0);

    OK(tri_fs_keygen(hidden, w->features, w->dim, public_key, w->public_key_size));
    publish(public_key, w->public_key_size);
    OK(tri_fs_sign(hidden, w->probes, w->dim, MESSAGE, sizeof MESSAGE, signature, w->signature_size));
    publish(signature, w->signature_size);
    OK(tri_fs_verify(w->scheme, public_key, w->public_key_size, MESSAGE, sizeof MESSAGE, signature,
                     w->signature_size));

    size_t response_size = tri_response_size(hidden);
    OK(tri_respond(hidden, ALL(w->server_key), ALL(CHALLENGE), w->probes, w->dim, response, response_size));
    publish(response, response_size);
    tri_scheme_free(hidden);
}

/* Merging, and then the same calls through a map. Under a map, enrolling also checks for a stuck reading. */
static void hidden_calls_with_a_map(const world *w) {
    uint8_t profile[MAPPED_PROFILE_SIZE];
    float merged[MAX_DIM];
    world mapped = *w;
    mapped_profile(w->flags, profile);
    OK(tri_scheme_from_profile(profile, sizeof profile, 0, w->secret, &mapped.scheme));
    mapped.record_size = tri_record_size(mapped.scheme);
    mapped.public_key_size = tri_fs_public_key_size(mapped.scheme);
    mapped.signature_size = tri_fs_signature_size(mapped.scheme);
    CHECK(mapped.record_size < w->record_size);

    OK(tri_merge(mapped.scheme, w->features, 2, w->dim, merged));
    mapped.features = merged;

    /* Refusing a stuck reading reveals that verdict, and nothing else about the reading. */
    float stuck[MAX_DIM];
    uint8_t record[MAX_DIM + 64], key[TRI_KEY_SIZE];
    for (size_t i = 0; i < w->dim; i++) stuck[i] = 3;
    HIDE(stuck, sizeof stuck);
    EXPECT(TRI_ERR_RANGE, tri_fe_generate(mapped.scheme, stuck, w->dim, record, mapped.record_size, key));

    hidden_calls(&mapped, profile, sizeof profile);
    publish((uint8_t *)merged, w->dim * sizeof *merged);
    tri_scheme_free(mapped.scheme);
}

/* The key of the nearer of two records. */
static void hidden_probes_in_a_gallery(const world *w) {
    uint8_t entry[2 * (MAX_DIM + 64) + 48], key[TRI_KEY_SIZE];
    size_t size = tri_entry_size(2 * w->record_size);
    OK(tri_gallery_seal(w->gallery, "two", w->records, 2 * w->record_size, entry, size));
    OK(tri_gallery_put(w->gallery, "two", entry, size));
    EXPECT(TRI_NO_MATCH, tri_gallery_reproduce(w->gallery, "two", w->probes + w->dim, w->dim, key));
    OK(tri_gallery_reproduce(w->gallery, "two", w->probes, w->dim, key));
    publish(key, sizeof key);
}

static void control(const world *w) {
    tri_match match;
    size_t found;
    OK(tri_identify(w->scheme, w->probes, w->dim, w->records, w->records_len, 1, &match, 1, &found, NULL));
}

int main(int argc, char **argv) {
    CHECK(RUNNING_ON_VALGRIND && argc >= 2);
    const size_t dims[] = {MAX_DIM, MAPPED_INPUTS};
    for (size_t i = 0; i < LENGTH(dims); i++) {
        for (unsigned mode = 0; mode < MODES; mode++) {
            world *w = world_new(dims[i], ENROLLED, 1, mode);
            note("dim %zu, mode %u", w->dim, mode);
            CHECK(strcmp(tri_lattice_backend(w->lattice), argv[1]) == 0);
            HIDE(w->features, w->rows * w->dim * sizeof(float));
            HIDE(w->probes, PROBES * w->dim * sizeof(float));
            entropy_source = hidden_entropy;
            if (argc > 2) {
                control(w);
            } else {
                hidden_calls(w, NULL, 0);
                if (w->dim == MAPPED_INPUTS) hidden_calls_with_a_map(w);
            }
            entropy_source = NULL;
            if (argc == 2) hidden_probes_in_a_gallery(w);
            world_free(w);
            if (argc > 2) return 0;
        }
    }
    return 0;
}
