/*
 * TRILATTICE_BACKEND sets the widest back end that a new lattice may use. The arguments are the back ends that this
 * CPU has, slowest first.
 */

#include "support/check.h"

static tri_lattice *out;

static void expect_backend(const char *value, const char *expected) {
    note("TRILATTICE_BACKEND=%s", value ? value : "(unset)");
    CHECK((value ? setenv("TRILATTICE_BACKEND", value, 1) : unsetenv("TRILATTICE_BACKEND")) == 0);
    OK(tri_lattice_new(8, 1, &out));
    CHECK(setenv("TRILATTICE_BACKEND", "scalar", 1) == 0);
    CHECK(strcmp(tri_lattice_backend(out), expected) == 0);
    tri_lattice_free(out);
}

int main(int argc, char **argv) {
    const char *names[] = {"scalar", "neon", "avx2", "avx512"}, *best = NULL;
    for (size_t i = 0; i < LENGTH(names); i++) {
        for (int arg = 1; arg < argc; arg++)
            if (strcmp(argv[arg], names[i]) == 0) best = names[i];
        CHECK(best);
        expect_backend(names[i], best);
    }
    expect_backend(NULL, best);
    expect_backend("", best);

    const char *bad[] = {"sse2", "avx", "avx2 ", "avx2,scalar", "\xff"};
    for (size_t i = 0; i < LENGTH(bad); i++) {
        note("TRILATTICE_BACKEND=%s", bad[i]);
        CHECK(setenv("TRILATTICE_BACKEND", bad[i], 1) == 0);
        REFUSED(TRI_ERR_ARGUMENT, tri_lattice_new(8, 1, &out));
    }
    return 0;
}
