/* What the shipped library promises of any platform: float modes, sizes that overflow, and the stack wipe. */

#include <fenv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <trilattice.h>

#define REQUIRE(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "promises.c:%d: %s\n", __LINE__, #condition), exit(1)))

enum { DIM = 512, ROWS = 600, VALUES = DIM * ROWS };

static tri_lattice *lattice;
static tri_scheme *scheme;
static float rows[VALUES], again[VALUES];
static uint8_t record[DIM + 128], public_key[DIM + 128], signature[DIM + 128], key[TRI_KEY_SIZE];

/* GET and SET access the floating-point control register, without its sticky flags. FLUSH turns subnormals to zero. */
#if defined(__x86_64__)
#define FLUSH 0x8040u
#define GET(value) (value = __builtin_ia32_stmxcsr() & ~0x3fu)
#define SET(value) __builtin_ia32_ldmxcsr((unsigned)(value))
#elif defined(__aarch64__)
#define FLUSH (1u << 24)
#define GET(value) __asm__ volatile("mrs %0, fpcr" : "=r"(value))
#define SET(value) __asm__ volatile("msr fpcr, %0" : : "r"(value))
#elif defined(__arm__)
#define FLUSH (1u << 24)
#define GET(value) __asm__ volatile("vmrs %0, fpscr\n and %0, %0, #0x07c00000" : "=r"(value))
#define SET(value) __asm__ volatile("vmsr fpscr, %0" : : "r"(value))
#endif

/* The points are subnormal, and there are enough for two threads. WebAssembly has no modes to change. */
static void float_modes_change_nothing(void) {
#ifdef FLUSH
    const int roundings[] = {FE_UPWARD, FE_TOWARDZERO, FE_TONEAREST};
    static float tiny[VALUES], points[VALUES];
    tri_lattice *fine;
    REQUIRE(tri_lattice_new(DIM, 1e-41, &fine) == TRI_OK);
    for (size_t i = 0; i < VALUES; i++) tiny[i] = rows[i] * 0x1p-130f;
    REQUIRE(tri_cvp_lin_batch_f32(fine, tiny, ROWS, DIM, 1, points, NULL, NULL, NULL) == TRI_OK);
    for (size_t i = 0; i < 3; i++) {
        uintptr_t before, after;
        REQUIRE(fesetround(roundings[i]) == 0);
        GET(before);
        if (roundings[i] == FE_TONEAREST) SET(before |= FLUSH);
        tri_status status = tri_cvp_lin_batch_f32(fine, tiny, ROWS, DIM, 2, again, NULL, NULL, NULL);
        GET(after);
        SET(after & ~(uintptr_t)FLUSH);
        REQUIRE(status == TRI_OK && after == before && memcmp(points, again, sizeof points) == 0);
    }
    tri_lattice_free(fine);
#endif
}

/* With these counts, the number of values or bytes wraps around to a small one, or exceeds half the address space. */
static void sizes_that_overflow_are_refused(void) {
    const size_t counts[] = {SIZE_MAX / DIM + 2, SIZE_MAX / (4 * DIM) + 2, SIZE_MAX / (8 * DIM) + 2, SIZE_MAX};
    const size_t size = tri_record_size(scheme);
    uint32_t labels[1];
    tri_calibration calibration;
    tri_match match;
    size_t found;
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) {
        const size_t count = counts[i];
        REQUIRE(tri_cvp_lin_batch_f32(lattice, rows, count, DIM, 1, again, NULL, NULL, NULL) == TRI_ERR_BUFFER);
        REQUIRE(tri_fe_generate_batch(scheme, rows, count, DIM, 1, record, count * size, key, NULL) ==
                TRI_ERR_BUFFER);
        REQUIRE(tri_identify_batch(scheme, rows, count, DIM, record, size, 1, &match, 1, &found, NULL, NULL) ==
                TRI_ERR_BUFFER);
        REQUIRE(tri_calibrate(rows, count, DIM, labels, 0.01, 0, &calibration) == TRI_ERR_BUFFER);
    }
    REQUIRE(tri_identify(scheme, rows, DIM, record, size, 1, &match, SIZE_MAX / sizeof match + 2, &found, NULL) ==
            TRI_ERR_BUFFER);
    REQUIRE(tri_fs_sign(scheme, rows, DIM, key, SIZE_MAX, signature, tri_fs_signature_size(scheme)) ==
            TRI_ERR_BUFFER);
}

static tri_status use_secrets(int step) {
    const size_t size = tri_record_size(scheme), key_size = tri_fs_public_key_size(scheme);
    const size_t signature_size = tri_fs_signature_size(scheme);
    tri_match match;
    size_t found;
    const uint8_t server_key[TRI_SERVER_KEY_SIZE] = {9};
    static uint8_t response[DIM + 256];
    switch (step) {
    case 0: return tri_fe_generate(scheme, rows, DIM, record, size, key);
    case 1: return tri_fe_reproduce(scheme, rows, DIM, record, size, key);
    case 2: return tri_identify(scheme, rows, DIM, record, size, 1, &match, 1, &found, NULL);
    case 3: return tri_fs_keygen(scheme, rows, DIM, public_key, key_size);
    case 4: return tri_fs_sign(scheme, rows, DIM, NULL, 0, signature, signature_size);
    case 5:
        return tri_respond(scheme, server_key, sizeof server_key, key, sizeof key, rows, DIM, response,
                           tri_response_size(scheme));
    default: return tri_fs_verify(scheme, public_key, key_size, NULL, 0, signature, signature_size);
    }
}

enum { DEPTH = 64 << 10, PAINT = 0xa5 };

__attribute__((noinline)) static uintptr_t paint(void) {
#ifdef __wasm__
    /* The module has a stack of its own: the first MiB of the memory. */
    volatile uint8_t *stack = (uint8_t *)(1 << 20) - DEPTH;
#else
    volatile uint8_t stack[DEPTH];
#endif
    volatile uintptr_t bottom = (uintptr_t)stack;
    for (size_t i = 0; i < DEPTH; i++) stack[i] = PAINT;
    return bottom;
}

/* The deepest thing that a call leaves on the stack is its wipe, apart from the frames of the wipe's own calls. */
static void the_stack_is_wiped(void) {
    enum { SLACK = 384, WIPED = 15 << 10 };
    for (int step = 0; step < 7; step++) {
        REQUIRE(use_secrets(step) == TRI_OK);
        const volatile uint8_t *at = (uint8_t *)paint();
        REQUIRE(use_secrets(step) == TRI_OK && *at == PAINT);
        while (*at == PAINT) at++;
        for (size_t i = SLACK; i < WIPED; i++) REQUIRE(at[i] == 0);
    }
}

int main(void) {
    const uint8_t secret[TRI_SECRET_SIZE] = {2, 7, 1, 8};
    for (uint32_t i = 0; i < VALUES; i++) rows[i] = (float)(i * i * 2654435761u >> 12) * 0x1p-19f - 1;
    REQUIRE(tri_lattice_new(DIM, 0.4, &lattice) == TRI_OK);
    REQUIRE(tri_scheme_new(lattice, 0.5, secret, TRI_NORMALIZE, &scheme) == TRI_OK);
    float_modes_change_nothing();
    sizes_that_overflow_are_refused();
    the_stack_is_wiped();
    puts("float modes, sizes and wiping hold");
    return 0;
}
