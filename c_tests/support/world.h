/* Good input for every function: handles, targets, people, and galleries that they are enrolled in. */

#ifndef WORLD_H
#define WORLD_H

#include "check.h"

enum { ENROLLED = 24, PROBES = 4 };

/* Bits of a world's mode. */
enum { NORMALIZED = TRI_NORMALIZE, ENCRYPTED = 2, MODES = 4 };

typedef struct {
    size_t dim, rows;
    double scale, max_distance;
    uint32_t flags;
    const uint8_t *secret; /* NULL unless ENCRYPTED. */
    tri_lattice *lattice;
    tri_scheme *scheme;
    tri_scheme *other; /* The same settings under another secret. */

    double *targets; /* `rows` rows. */
    float *features; /* `rows` rows. Rows 2i and 2i + 1 are samples of person i. */
    uint32_t labels[ENROLLED];
    float *probes; /* New samples of persons 0, 5 and 11, and then a stranger. */

    /* Row i of the first ENROLLED is in slot i * stride of both arrays. The other slots are deleted. */
    size_t stride, slots;
    size_t record_size, public_key_size, signature_size, records_len, public_keys_len;
    uint8_t *records, *public_keys, keys[ENROLLED][TRI_KEY_SIZE];
    uint8_t *signature; /* Of MESSAGE, by the first probe. */

    /* Each of those rows is also a person, "0" to "23", with its record and its public key. */
    tri_gallery *gallery;
    tri_gallery *other_gallery; /* Empty, and under another secret. */
    size_t items_len, entry_len, profile_len;
    uint8_t *items, *entry; /* Of "0". */
    uint8_t *profile;

    /* A login service. Its gallery is opened under SECRET, and its terminal has no secret whatever the mode. */
    tri_scheme *terminal;
    tri_gallery *server;
    uint8_t tag[TRI_TAG_SIZE], server_key[TRI_SERVER_KEY_SIZE];
    size_t response_size, enrolled_size;
    uint8_t *response; /* To CHALLENGE, by the first probe. */
    /* The server's people. The first is "ada", who is row 0. The others are all row 2, which no probe matches, and
     * have `slots` records and `slots` public keys between them, so that a search has work for several threads. */
    tri_person *people;
    size_t people_count;
    tri_person *batch; /* `rows` copies of "ada". */
} world;

extern const uint8_t SECRET[TRI_SECRET_SIZE], OTHER_SECRET[TRI_SECRET_SIZE], MESSAGE[13];
extern const uint8_t CHALLENGE[TRI_MIN_CHALLENGE_SIZE];

/* `rows` is at least ENROLLED. */
world *world_new(size_t dim, size_t rows, size_t stride, unsigned mode);
void world_free(world *w);

/* A world in which every call that takes `threads` has work for three, and a batch's points fill over 4 MiB. */
world *large_world_new(unsigned mode);

#endif
