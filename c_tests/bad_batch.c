/* Bad input to the two batch calls for closest points. */

#include <float.h>

#include "support/world.h"

enum { ROWS = 35, MAX_DIM = 37 };

/* The two calls differ only in the size of a value, which is `width` bytes. */
static size_t width, dim;
static const tri_lattice *lattice;

static struct outputs {
    double closest[ROWS * MAX_DIM], distances[ROWS];
    int32_t coords[ROWS * MAX_DIM];
    tri_status row_status[ROWS];
} out, good;

#define OUTPUTS(o) (o).closest, (o).coords, (o).distances, (o).row_status

static tri_status batch(const void *targets, size_t count, size_t n, void *closest, void *coords,
                        void *distances, void *row_status) {
    if (width == sizeof(float))
        return tri_cvp_lin_batch_f32(lattice, targets, count, n, 0, closest, coords, distances, row_status);
    return tri_cvp_lin_batch(lattice, targets, count, n, 0, closest, coords, distances, row_status);
}

static void set(void *values, size_t index, double value) {
    float narrow = (float)value;
    memcpy(shifted(values, index * width), width == sizeof narrow ? (void *)&narrow : &value, width);
}

static void bad_sizes(const void *targets) {
    REFUSED(TRI_ERR_NULL, batch(NULL, ROWS, dim, OUTPUTS(out)));
    REFUSED(TRI_ERR_NULL, batch(NULL, ROWS, dim, NULL, out.coords, NULL, NULL));
    REFUSED(TRI_OK, batch(NULL, 0, dim, OUTPUTS(out)));
    OK(batch(NULL, 0, dim, NULL, NULL, NULL, NULL));
    REFUSED(TRI_ERR_DIMENSION, batch(targets, ROWS, 0, OUTPUTS(out)));
    REFUSED(TRI_ERR_DIMENSION, batch(targets, 1, dim + 1, OUTPUTS(out)));
    /* First the number of values overflows, then the number of bytes, and then that is too large for any object. */
    const size_t counts[] = {SIZE_MAX, SIZE_MAX / dim + 1, SIZE_MAX / dim / width + 1,
                             SIZE_MAX / dim / width};
    for (size_t i = 0; i < LENGTH(counts); i++)
        REFUSED(TRI_ERR_BUFFER, batch(targets, counts[i], dim, OUTPUTS(out)));
}

static void overlapping_and_misaligned(const void *targets) {
    for (size_t a = 0; a < 5; a++) {
        void *p[] = {(void *)targets, OUTPUTS(out)};
        void *own = p[a];
        p[a] = shifted(own, 1);
        REFUSED(TRI_ERR_ARGUMENT, batch(p[0], 4, dim, p[1], p[2], p[3], p[4]));
        for (size_t b = a + 1; b < 5; b++) {
            p[a] = shifted(p[b], 8);
            REFUSED(TRI_ERR_ARGUMENT, batch(p[0], 4, dim, p[1], p[2], p[3], p[4]));
        }
    }
    REFUSED(TRI_ERR_ARGUMENT, batch(out.coords, 4, dim, NULL, out.coords, NULL, NULL));
}

/* Each output is the same whether it is asked for alone or with the others, or the points overwrite the targets. */
static void optional_outputs(const void *targets) {
    blank(&out, sizeof out);
    OK(batch(targets, ROWS, dim, out.closest, NULL, NULL, NULL));
    OK(batch(targets, ROWS, dim, NULL, out.coords, NULL, NULL));
    OK(batch(targets, ROWS, dim, NULL, NULL, out.distances, NULL));
    OK(batch(targets, ROWS, dim, NULL, NULL, NULL, out.row_status));
    CHECK(memcmp(&out, &good, sizeof out) == 0);
    blank(&out, sizeof out);
    OK(batch(memcpy(out.closest, targets, ROWS * dim * width), ROWS, dim, OUTPUTS(out)));
    CHECK(memcmp(&out, &good, sizeof out) == 0);
}

static void bad_rows(const void *targets, size_t first, double value, tri_status status) {
    static struct outputs expected;
    static double spoiled[ROWS * MAX_DIM];
    const size_t rows[] = {first, ROWS - 1}, row_size = dim * width;
    memcpy(spoiled, targets, ROWS * row_size);
    set(spoiled, first * dim + first % dim, value);
    set(spoiled, ROWS * dim - 1, -1e30);
    memcpy(&expected, &good, sizeof good);
    expected.row_status[first] = status;
    expected.row_status[ROWS - 1] = TRI_ERR_RANGE;
    for (size_t i = 0; i < LENGTH(rows); i++) {
        blank(shifted(expected.closest, rows[i] * row_size), row_size);
        blank(shifted(expected.distances, rows[i] * width), width);
        blank(expected.coords + rows[i] * dim, dim * sizeof(int32_t));
    }
    blank(&out, sizeof out);
    EXPECT(status, batch(spoiled, ROWS, dim, OUTPUTS(out)));
    CHECK(memcmp(&out, &expected, sizeof out) == 0);
    EXPECT(status, batch(spoiled, ROWS, dim, NULL, NULL, NULL, NULL));

    for (size_t i = 0; i < LENGTH(rows); i++)
        memcpy(shifted(expected.closest, rows[i] * row_size), shifted(spoiled, rows[i] * row_size), row_size);
    EXPECT(status, batch(spoiled, ROWS, dim, spoiled, NULL, NULL, NULL));
    CHECK(memcmp(spoiled, expected.closest, ROWS * row_size) == 0);
}

static void a_point_too_large_for_a_float(void) {
    tri_lattice *coarse;
    float target = FLT_MAX, out[2];
    OK(tri_lattice_new(1, 0.6 * FLT_MAX, &coarse));
    REFUSED(TRI_ERR_RANGE, tri_cvp_lin_batch_f32(coarse, &target, 1, 1, 1, out, NULL, out + 1, NULL));
    tri_lattice_free(coarse);
}

int main(void) {
    const size_t dims[] = {3, MAX_DIM};
    for (size_t i = 0; i < LENGTH(dims); i++) {
        world *w = world_new(dim = dims[i], ROWS, 1, 0);
        for (width = sizeof(float); width <= sizeof(double); width *= 2) {
            const void *targets = width == sizeof(float) ? (void *)w->features : w->targets;
            note("dim %zu, %zu bytes a value", dim, width);
            lattice = NULL;
            REFUSED(TRI_ERR_NULL, batch(targets, ROWS, dim, OUTPUTS(out)));
            lattice = w->lattice;
            blank(&good, sizeof good);
            OK(batch(targets, ROWS, dim, OUTPUTS(good)));
            bad_sizes(targets);
            overlapping_and_misaligned(targets);
            optional_outputs(targets);
            for (size_t row = 0; row < ROWS - 1; row++) {
                bad_rows(targets, row, row % 2 ? NAN : -INFINITY, TRI_ERR_NOT_FINITE);
                bad_rows(targets, row, 0x1.0001p26 * w->scale, TRI_ERR_RANGE);
            }
        }
        world_free(w);
    }
    a_point_too_large_for_a_float();
    return 0;
}
