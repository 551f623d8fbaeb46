/* Bad input to tri_scheme_new and the fuzzy extractor. Bad feature vectors are in bad_features.c. */

#include "support/world.h"

enum { DIM = 21, SIZE = DIM + 64 };

static struct {
    tri_scheme *scheme;
    tri_status row_status[5];
    uint8_t records[5 * SIZE], keys[5 * TRI_KEY_SIZE];
} out;

static void bad_schemes(const world *w) {
    const double distances[] = {0, -1, NAN, INFINITY};
    for (size_t i = 0; i < LENGTH(distances); i++)
        REFUSED(TRI_ERR_ARGUMENT, tri_scheme_new(w->lattice, distances[i], SECRET, 0, &out.scheme));
    for (unsigned bit = 1; bit < 32; bit++)
        REFUSED(TRI_ERR_ARGUMENT, tri_scheme_new(w->lattice, 1, SECRET, 1u << bit, &out.scheme));
    REFUSED(TRI_ERR_NULL, tri_scheme_new(NULL, 1, SECRET, 0, &out.scheme));
    EXPECT(TRI_ERR_NULL, tri_scheme_new(w->lattice, 1, SECRET, 0, NULL));

    tri_scheme *coarse;
    OK(tri_scheme_new(w->lattice, w->scale / 65, SECRET, 0, &coarse));
    REFUSED(TRI_ERR_ARGUMENT, tri_fe_generate(coarse, w->features, DIM, out.records, SIZE, out.keys));
    REFUSED(TRI_ERR_ARGUMENT,
            tri_fe_generate_batch(coarse, w->features, 1, DIM, 1, out.records, SIZE, NULL, NULL));
    REFUSED(TRI_ERR_ARGUMENT, tri_fs_keygen(coarse, w->features, DIM, out.records, w->public_key_size));
    tri_scheme_free(coarse);
}

static void bad_enrolment(const world *w) {
#define GENERATE(...) tri_fe_generate(w->scheme, w->features, DIM, __VA_ARGS__)
    REFUSED(TRI_ERR_NULL, GENERATE(NULL, SIZE, out.keys));
    REFUSED(TRI_ERR_NULL, GENERATE(out.records, SIZE, NULL));
    REFUSED(TRI_ERR_ARGUMENT, GENERATE(out.records, SIZE, out.records + SIZE - 1));
    REFUSED(TRI_ERR_ARGUMENT, GENERATE((uint8_t *)w->features, SIZE, out.keys));
    const size_t sizes[] = {0, SIZE - 1, SIZE + 1, SIZE_MAX};
    for (size_t i = 0; i < LENGTH(sizes); i++)
        REFUSED(TRI_ERR_BUFFER, GENERATE(out.records, sizes[i], out.keys));

#define BATCH(count, ...) tri_fe_generate_batch(w->scheme, w->features, count, DIM, 0, __VA_ARGS__)
    REFUSED(TRI_ERR_NULL, BATCH(2, NULL, 2 * SIZE, out.keys, out.row_status));
    REFUSED(TRI_ERR_BUFFER, BATCH(2, out.records, SIZE, out.keys, out.row_status));
    REFUSED(TRI_ERR_BUFFER, BATCH(2, out.records, 3 * SIZE, out.keys, out.row_status));
    REFUSED(TRI_ERR_BUFFER, BATCH(SIZE_MAX / DIM + 1, out.records, SIZE, out.keys, out.row_status));
    REFUSED(TRI_ERR_ARGUMENT, BATCH(2, out.records, 2 * SIZE, out.records + SIZE, out.row_status));
    REFUSED(TRI_ERR_ARGUMENT, BATCH(2, out.records, 2 * SIZE, out.keys, shifted(out.row_status, 1)));
    OK(tri_fe_generate_batch(w->scheme, NULL, 0, DIM, 0, NULL, 0, NULL, NULL));
}

static void bad_records(const world *w) {
#define REPRODUCE(...) tri_fe_reproduce(w->scheme, w->probes, DIM, __VA_ARGS__)
    uint8_t record[SIZE] = {0};
    REFUSED(TRI_ERR_FORMAT, REPRODUCE(record, SIZE, out.keys));
    REFUSED(TRI_ERR_FORMAT, REPRODUCE(w->public_keys, SIZE, out.keys));
    REFUSED(TRI_ERR_SCHEME, tri_fe_reproduce(w->other, w->probes, DIM, w->records, SIZE, out.keys));
    REFUSED(TRI_NO_MATCH, REPRODUCE(w->records + 2 * SIZE, SIZE, out.keys));
    REFUSED(TRI_ERR_NULL, REPRODUCE(NULL, SIZE, out.keys));
    REFUSED(TRI_ERR_BUFFER, REPRODUCE(NULL, 0, out.keys));
    EXPECT(TRI_ERR_NULL, REPRODUCE(w->records, SIZE, NULL));
    EXPECT(TRI_ERR_ARGUMENT, REPRODUCE(w->records, SIZE, w->records + SIZE - 1));
    for (size_t size = 0; size <= 2 * SIZE; size++)
        if (size != SIZE) REFUSED(TRI_ERR_BUFFER, REPRODUCE(w->records, size, out.keys));
    for (size_t at = 0; at < SIZE; at++) {
        memcpy(record, w->records, SIZE);
        record[at] ^= 1;
        int in_format = at < 4 || (at >= 20 && at < 32 && !w->secret);
        REFUSED(in_format ? TRI_ERR_FORMAT
                : at < 20 ? TRI_ERR_SCHEME
                          : TRI_NO_MATCH,
                REPRODUCE(record, SIZE, out.keys));
    }
}

static void bad_moves(const world *w) {
#define REKEY(...) tri_fe_rekey(w->other, w->scheme, __VA_ARGS__)
    REFUSED(TRI_ERR_NULL, tri_fe_rekey(NULL, w->scheme, w->records, SIZE, out.records, out.row_status));
    REFUSED(TRI_ERR_NULL, tri_fe_rekey(w->other, NULL, w->records, SIZE, out.records, out.row_status));
    REFUSED(TRI_ERR_NULL, REKEY(NULL, SIZE, out.records, out.row_status));
    REFUSED(TRI_ERR_NULL, REKEY(w->records, SIZE, NULL, out.row_status));
    REFUSED(TRI_ERR_BUFFER, REKEY(w->records, SIZE + 1, out.records, out.row_status));
    REFUSED(TRI_ERR_BUFFER, REKEY(w->records, SIZE_MAX, out.records, out.row_status));
    REFUSED(TRI_ERR_ARGUMENT, REKEY(out.records, SIZE, out.records, out.row_status));
    OK(REKEY(NULL, 0, NULL, NULL));

    tri_scheme *unlike;
    OK(tri_scheme_new(w->lattice, w->max_distance, SECRET, w->flags ^ TRI_NORMALIZE, &unlike));
    REFUSED(TRI_ERR_SCHEME, tri_fe_rekey(unlike, w->scheme, w->records, SIZE, out.records, out.row_status));
    tri_scheme_free(unlike);

    /* Five records: of another scheme, of an unknown version, deleted, already moved, and not yet moved. */
    uint8_t records[5][SIZE];
    memcpy(records, w->records, sizeof records);
    records[0][4] ^= 1;
    records[1][3] = 0xff;
    memset(records[2], 0, SIZE);
    OK(REKEY(w->records, SIZE, records[3], NULL));
    EXPECT(TRI_ERR_SCHEME, REKEY(*records, sizeof records, out.records, out.row_status));
    const tri_status expected[] = {TRI_ERR_SCHEME, TRI_ERR_FORMAT, TRI_OK, TRI_OK, TRI_OK};
    CHECK(memcmp(out.row_status, expected, sizeof expected) == 0 &&
          memcmp(out.records, records, 4 * SIZE) == 0);
    OK(tri_fe_reproduce(w->other, w->features + 4 * DIM, DIM, out.records + 4 * SIZE, SIZE, out.keys));
    CHECK(memcmp(out.keys, w->keys[4], TRI_KEY_SIZE) == 0);
}

int main(void) {
    for (unsigned mode = 0; mode < MODES; mode++) {
        world *w = world_new(DIM, ENROLLED, 1, mode);
        note("mode %u", mode);
        bad_schemes(w);
        bad_enrolment(w);
        bad_records(w);
        bad_moves(w);
        world_free(w);
    }
    return 0;
}
