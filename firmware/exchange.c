/* Shows that the chip and the server agree. Each runs this once as the writer and once as the reader. */

#include "exchange.h"

__asm__(".pushsection .rodata.profile, \"a\"\n"
        ".global PROFILE, PROFILE_END\n"
        ".balign 4\n"
        "PROFILE: .incbin \"profile.bin\"\n"
        "PROFILE_END:\n"
        ".popsection");

const uint8_t SECRET[TRI_SECRET_SIZE] = {3, 1, 4, 1, 5, 9, 2, 6};

/* A pseudorandom whole number from -limit to limit - 1. */
static int32_t noise(uint32_t seed, uint32_t at, int32_t limit) {
    uint32_t bits = (seed * 7919 + at + 1) * 0x9e3779b1u;
    bits = (bits ^ bits >> 15) * 0x85ebca6bu;
    return (int32_t)((bits ^ bits >> 13) % (uint32_t)(2 * limit)) - limit;
}

void read_chip(uint32_t chip, uint32_t reading, float values[DIM]) {
    for (uint32_t at = 0; at < DIM; at++) {
        values[at] = (float)(200000 + 8 * (int32_t)at + noise(chip, at, 1024) + noise(1000 + reading, at, 8));
    }
}

/* Whether these bytes are the writer's. */
static bool same(bool writing, const void *ours, size_t size) {
    static uint8_t theirs[DIM * sizeof(double)];
    REQUIRE(size <= sizeof theirs);
    __builtin_memcpy(theirs, ours, size);
    transfer(writing, theirs, size);
    return __builtin_memcmp(theirs, ours, size) == 0;
}

static void closest_points(bool writing, size_t dim) {
    static const double units[] = {0x1p-1050, 0x1p-70, 0x1p-24, 0x1p-19, 0x1p-2};
    static double target[DIM], point[DIM];
    const size_t rows = sizeof units / sizeof *units, size = dim * sizeof *point;
    tri_lattice *lattice;

    REQUIRE(tri_lattice_new(dim, 0.7, &lattice) == TRI_OK);
    for (uint32_t row = 0; row <= rows; row++) {
        /* The last row has half-integer lattice coordinates, and so is full of ties. */
        for (uint32_t at = 0; at < dim; at++) {
            target[at] = row < rows ? noise(row, at, 1 << 20) * units[row] : noise(row, at, 9) * 0.5;
        }
        if (row == rows) REQUIRE(tri_to_cartesian(lattice, target, dim, target) == TRI_OK);
        REQUIRE(same(writing, target, size));
        REQUIRE(tri_cvp_lin(lattice, target, dim, point) == TRI_OK && same(writing, point, size));
        REQUIRE(tri_cvp_qlin(lattice, target, dim, point) == TRI_OK && same(writing, point, size));
        REQUIRE(tri_to_lattice(lattice, target, dim, point) == TRI_OK && same(writing, point, size));
    }
    REQUIRE(tri_cvp_conventional(lattice, target, dim, point) == TRI_OK && same(writing, point, size));
    tri_lattice_free(lattice);
}

static void keys_and_signatures(bool writing, const tri_scheme *scheme, bool has_secret) {
    enum { HEADER_SIZE = 32, RECORD_OVERHEAD = 64 };
    static float readings[READINGS][DIM], merged[DIM], fresh[DIM], stranger[DIM];
    static uint8_t record[DIM + 128], public_key[DIM + 128], signature[DIM + 128];
    const size_t size = tri_record_size(scheme), key_size = tri_fs_public_key_size(scheme);
    const size_t signature_size = tri_fs_signature_size(scheme);
    uint8_t made[TRI_KEY_SIZE], key[TRI_KEY_SIZE];

    for (uint32_t reading = 0; reading < READINGS; reading++) read_chip(1, reading, readings[reading]);
    read_chip(1, READINGS, fresh);
    read_chip(2, READINGS, stranger);
    REQUIRE(tri_merge(scheme, *readings, READINGS, DIM, merged) == TRI_OK && same(writing, merged, sizeof merged));

    REQUIRE(tri_fe_generate(scheme, merged, DIM, record, size, made) == TRI_OK);
    /* A record without a secret shows its sketch, which depends on all of the arithmetic. */
    REQUIRE(has_secret || same(writing, record + HEADER_SIZE, size - RECORD_OVERHEAD));
    transfer(writing, record, size);
    transfer(writing, made, sizeof made);
    REQUIRE(tri_fe_reproduce(scheme, fresh, DIM, record, size, key) == TRI_OK);
    REQUIRE(__builtin_memcmp(key, made, sizeof key) == 0);
    REQUIRE(tri_fe_reproduce(scheme, stranger, DIM, record, size, key) == TRI_NO_MATCH);

    REQUIRE(tri_fs_keygen(scheme, merged, DIM, public_key, key_size) == TRI_OK);
    REQUIRE(tri_fs_sign(scheme, fresh, DIM, key, sizeof key, signature, signature_size) == TRI_OK);
    transfer(writing, public_key, key_size);
    transfer(writing, signature, signature_size);
    REQUIRE(tri_fs_verify(scheme, public_key, key_size, key, sizeof key, signature, signature_size) == TRI_OK);
    REQUIRE(tri_fs_verify(scheme, public_key, key_size, key, 4, signature, signature_size) == TRI_NO_MATCH);
}

void exchange(bool writing) {
    static const size_t dims[] = {1, 2, 3, 7, 8, 9, 33, 96, 128, 129, DIM};
    tri_lattice *lattice;
    tri_scheme *scheme;

    for (size_t i = 0; i < sizeof dims / sizeof *dims; i++) closest_points(writing, dims[i]);
    for (int has_secret = 0; has_secret < 2; has_secret++) {
        const uint8_t *secret = has_secret ? SECRET : NULL;
        REQUIRE(tri_scheme_borrow_profile(PROFILE, PROFILE_SIZE, 0, secret, &scheme) == TRI_OK);
        keys_and_signatures(writing, scheme, has_secret);
        tri_scheme_free(scheme);
    }
    /* A scheme like one for faces: no map, and unit vectors. */
    REQUIRE(tri_lattice_new(DIM, 1e-4, &lattice) == TRI_OK);
    REQUIRE(tri_scheme_new(lattice, 1e-4, NULL, TRI_NORMALIZE, &scheme) == TRI_OK);
    tri_lattice_free(lattice);
    keys_and_signatures(writing, scheme, false);
    tri_scheme_free(scheme);
}
