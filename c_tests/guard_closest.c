/* The closest-point calls stay inside buffers that end, or start, at a guard page. */

#include "support/check.h"
#include "support/guard.h"

typedef tri_status (*single)(const tri_lattice *, const double *, size_t, double *);

static void singles(const tri_lattice *lattice, const double *target, size_t dim, guard_side side) {
    const single maps[] = {tri_cvp_lin, tri_cvp_qlin, tri_cvp_conventional, tri_to_lattice, tri_to_cartesian};
    size_t size = dim * sizeof *target;
    const double *input = guarded_input(side, target, size);
    double *output = guarded(side, size), *in_place = guarded(side, size);
    for (size_t i = 0; i < LENGTH(maps); i++) {
        OK(maps[i](lattice, input, dim, output));
        OK(maps[i](lattice, memcpy(in_place, target, size), dim, in_place));
        CHECK(memcmp(output, in_place, size) == 0);
    }
    release_guarded();
}

/*
 * Each row of a batch must equal the single call's answer. The values are floats, so that holds for both
 * types. A batch of many rows includes a bad row, because that takes other code paths.
 */
#define DEFINE_BATCH(name, type, function)                                                               \
    static void name(const tri_lattice *lattice, const double *targets, size_t rows, size_t dim,         \
                     guard_side side) {                                                                  \
        size_t size = rows * dim * sizeof(type), bad = rows > 16 ? rows / 2 : rows;                      \
        tri_status status = bad < rows ? TRI_ERR_NOT_FINITE : TRI_OK;                                    \
        type *in_place = guarded(side, size), *closest = guarded(side, size);                            \
        for (size_t i = 0; i < rows * dim; i++) in_place[i] = (type)(i == bad * dim ? NAN : targets[i]); \
        type *distances = guarded(side, rows * sizeof(type));                                            \
        int32_t *coords = guarded(side, rows * dim * sizeof(int32_t));                                   \
        tri_status *row_status = guarded(side, rows * sizeof(tri_status));                               \
        const type *input = guarded_input(side, in_place, size);                                         \
        EXPECT(status, function(lattice, input, rows, dim, 2, closest, coords, distances, row_status));  \
        EXPECT(status, function(lattice, in_place, rows, dim, 1, in_place, NULL, NULL, NULL));           \
        double *point = guarded(side, dim * sizeof(double));                                             \
        for (size_t row = 0, at = 0; row < rows; row++, at += dim) {                                     \
            EXPECT(row == bad ? status : TRI_OK, row_status[row]);                                       \
            if (row == bad) {                                                                            \
                CHECK(is_blank(closest + at, dim * sizeof(type)));                                       \
                continue;                                                                                \
            }                                                                                            \
            OK(tri_cvp_lin(lattice, targets + at, dim, point));                                          \
            for (size_t i = 0; i < dim; i++) CHECK(closest[at + i] == (type)point[i]);                   \
            CHECK(memcmp(closest + at, in_place + at, dim * sizeof(type)) == 0);                         \
        }                                                                                                \
        release_guarded();                                                                               \
    }

DEFINE_BATCH(batch_f64, double, tri_cvp_lin_batch)
DEFINE_BATCH(batch_f32, float, tri_cvp_lin_batch_f32)

static void try_shape(size_t rows, size_t dim) {
    tri_lattice *lattice;
    OK(tri_lattice_new(dim, 0.7, &lattice));
    double *targets = allocate_blank(rows * dim * sizeof *targets);
    uint64_t state = dim;
    for (size_t i = 0; i < rows * dim; i++) targets[i] = (float)(100 * uniform(&state));
    for (guard_side side = AT_END; side <= AT_START; side++) {
        note("%zu rows of dim %zu, side %d", rows, dim, (int)side);
        if (rows == 1) singles(lattice, targets, dim, side);
        batch_f64(lattice, targets, rows, dim, side);
        batch_f32(lattice, targets, rows, dim, side);
    }
    free(targets);
    tri_lattice_free(lattice);
}

int main(void) {
    const size_t long_dims[] = {63, 64, 65, 127, 128, 129, 511, 513, 2047, 2048, 2049}, rows[] = {1, 8, 19};
    for (size_t i = 0; i < LENGTH(rows); i++) {
        for (size_t dim = 1; dim <= 34; dim++) try_shape(rows[i], dim);
        for (size_t j = 0; j < LENGTH(long_dims); j++) try_shape(rows[i], long_dims[j]);
    }
    /* Over 4 MiB of points, even as floats, so that the batch writes them with non-temporal stores. */
    try_shape(28501, 37);
    try_shape(2053, 512);
    return 0;
}
