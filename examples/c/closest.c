/* Finds the closest lattice point of many vectors, and proves each answer. */

#define _DEFAULT_SOURCE

#include <math.h>

#include "common.h"
#include "people.h"

/*
 * Checks in O(dim), without the library, that `coords` is a closest point. The errors are the target's lattice
 * coordinates minus `coords`, plus one more, `hidden`, that makes them sum to zero. The point is a closest one exactly
 * if the largest error is at most 1 above the smallest.
 */
static int is_closest(const float *target, const int32_t *coords, size_t dim, double scale) {
    double low = INFINITY, high = -INFINITY, largest = 1, suffix = 0, hidden = 0;
    for (size_t i = dim; i-- > 0;) {
        double k = (double)i + 1, term = 2 * (target[i] / scale) / sqrt(2 * k * (k + 1));
        double x = k * term - suffix;
        low = fmin(low, x - coords[i]);
        high = fmax(high, x - coords[i]);
        largest = fmax(largest, fabs(x));
        suffix += term;
        hidden += coords[i];
    }
    hidden -= suffix;
    return fmax(high, hidden) - fmin(low, hidden) <= 1 + 1e-12 * largest; /* The margin allows for rounding. */
}

int main(void) {
    size_t dim = FEATURES, count = 20000;
    float *targets = allocate(count, dim * sizeof *targets);
    for (size_t row = 0; row < count; row++) capture(row, 0, targets + row * dim);

    double scale = 1; /* About the size of a value. At a much larger scale every answer would be the origin. */
    tri_lattice *lattice;
    tri_status status = tri_lattice_new(dim, scale, &lattice);
    if (status == TRI_ERR_ARGUMENT) fail("TRILATTICE_BACKEND must be scalar, neon, avx2 or avx512");
    CHECK(status);

    /* The caller owns every buffer. An output that is not wanted, here the Cartesian points, is NULL. */
    int32_t *coords = allocate(count, dim * sizeof *coords);
    float *distances = allocate(count, sizeof *distances);
    size_t threads = 1; /* 0 would use every core. */
    double elapsed = 0;
    /* The first pass also waits for the system to map the buffers, so the second is the one that is reported. */
    for (int pass = 0; pass < 2; pass++) {
        double start = seconds();
        CHECK(tri_cvp_lin_batch_f32(lattice, targets, count, dim, threads, NULL, coords, distances, NULL));
        elapsed = seconds() - start;
    }

    double total = 0;
    for (size_t row = 0; row < count; row++) {
        if (!is_closest(targets + row * dim, coords + row * dim, dim, scale))
            fail("row %zu failed the proof", row);
        total += distances[row];
    }
    printf("closest lattice points of %zu vectors of dimension %zu\n", count, dim);
    printf("  %.0f ns each on one thread, with the %s back end; mean distance %.6g\n", 1e9 * elapsed / (double)count,
           tri_lattice_backend(lattice), total / (double)count);
    printf("  all %zu answers passed the optimality proof\n", count);

    tri_lattice_free(lattice);
    free(distances);
    free(coords);
    free(targets);
    return 0;
}
