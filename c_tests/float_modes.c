/* Rounding modes, flush-to-zero and unmasked traps change no bit of any result, and are left as found. */

#include <fenv.h>

#include "support/calls.h"

#if defined(__x86_64__)
/* MXCSR without its sticky flags. The two bits are flush-to-zero and denormals-are-zero. */
enum { FLUSH = 0x8040 };
static unsigned control(void) {
    return __builtin_ia32_stmxcsr() & ~0x3fu;
}
static void set_control(unsigned value) {
    __builtin_ia32_ldmxcsr(value);
}
#elif defined(__aarch64__)
enum { FLUSH = 1 << 24 };
static unsigned control(void) {
    uint64_t value;
    __asm__ volatile("mrs %0, fpcr" : "=r"(value));
    return (unsigned)value;
}
static void set_control(unsigned value) {
    __asm__ volatile("msr fpcr, %0" : : "r"((uint64_t)value));
}
#else
enum { FLUSH = 0 };
static unsigned control(void) {
    return (unsigned)fegetround();
}
static void set_control(unsigned value) {
    (void)value;
}
#endif

static const struct mode {
    int rounding, flush, traps;
} FLOAT_MODES[] = {
    {FE_UPWARD, 0, 0},    {FE_DOWNWARD, 0, 0},  {FE_TOWARDZERO, 0, 0},
    {FE_TONEAREST, 1, 0}, {FE_TONEAREST, 0, 1}, {FE_UPWARD, 1, 1},
};

static tri_status run_in(struct mode mode, const world *w, const call *call, void *out) {
    CHECK(feclearexcept(FE_ALL_EXCEPT) == 0 && fesetround(mode.rounding) == 0);
    if (mode.flush) set_control(control() | FLUSH);
    if (mode.traps) feenableexcept(FE_ALL_EXCEPT); /* Most ARM cores have no traps, and ignore this. */
    unsigned before = control();
    tri_status status = call->run(w, 3, out);
    unsigned after = control();
    int rounding = fegetround();
    CHECK(fesetenv(FE_DFL_ENV) == 0 && after == before && rounding == mode.rounding);
    return status;
}

static void same_in_every_mode(const world *w, unsigned traits) {
    for (const call *call = CALLS; call < CALLS + CALL_COUNT; call++) {
        if ((call->traits & traits) != traits) continue;
        trial t = trial_new(w, call);
        void *out = allocate_blank(t.out_size);
        for (size_t i = 0; i < LENGTH(FLOAT_MODES); i++) {
            note("%s at dim %zu in mode %zu", call->name, w->dim, i);
            blank(out, t.out_size);
            OK(run_in(FLOAT_MODES[i], w, call, out));
            trial_confirm(&t, out);
        }
        free(out);
        trial_free(&t);
    }
}

/* Every float is subnormal, so a call that flushed them would see zero vectors. Normalising makes them
 * usable. */
static void subnormal_input(void) {
    world *w = world_new(35, ENROLLED, 1, ENCRYPTED | NORMALIZED);
    for (size_t i = 0; i < w->rows * w->dim; i++) w->features[i] *= 0x1p-132f, w->targets[i] *= 0x1p-130;
    tri_lattice_free(w->lattice);
    OK(tri_lattice_new(w->dim, 1e-41, &w->lattice));
    same_in_every_mode(w, BULK | THREADED);
    world_free(w);
}

/* A floating-point exception inside a call, such as NaN raises, must not reach the caller as a trap. */
static void bad_input(void) {
    world *w = world_new(35, ENROLLED, 1, ENCRYPTED | NORMALIZED);
    w->targets[0] = w->features[0] = w->probes[0] = w->probes[2 * w->dim] = __builtin_nansf("");
    void *out = allocate_blank(1 << 16);
    for (const call *call = CALLS; call < CALLS + CALL_COUNT; call++) {
        tri_status status = call->run(w, 1, out);
        if (status == TRI_OK) continue;
        note("%s on NaN", call->name);
        EXPECT(TRI_ERR_NOT_FINITE, status);
        for (size_t i = 0; i < LENGTH(FLOAT_MODES); i++) EXPECT(status, run_in(FLOAT_MODES[i], w, call, out));
    }
    free(out);
    world_free(w);
}

int main(void) {
    same_in_every_mode(world_new(4, ENROLLED, 1, 0), BULK);
    same_in_every_mode(world_new(131, ENROLLED, 1, ENCRYPTED | NORMALIZED), 0);
    same_in_every_mode(world_new(2100, 130, 44, ENCRYPTED), THREADED);
    subnormal_input();
    bad_input();
    return 0;
}
