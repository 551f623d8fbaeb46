/* Writes the results of the closest-point calls for the files "targets" and "targets_f32". The arguments are DIM
 * and SCALE. */

#include "support/check.h"

typedef tri_status (*single)(const tri_lattice *, const double *, size_t, double *);

static tri_lattice *lattice;
static size_t dim, rows;

static void map_rows(const char *name, single map, const double *targets) {
    double *results = allocate_blank(rows * dim * sizeof *results);
    for (size_t at = 0; at < rows * dim; at += dim) (void)map(lattice, targets + at, dim, results + at);
    write_file(name, results, rows * dim * sizeof *results);
    free(results);
}

/* The outputs lie back to back: points, distances, coordinates, row statuses, and the call's own status. */
#define BATCH(name, type, function, targets)                                                         \
    do {                                                                                             \
        size_t size = (rows * dim + rows) * (sizeof(type) + 4) + 4;                                  \
        type *closest = allocate_blank(size), *distances = closest + rows * dim;                     \
        int32_t *coords = (int32_t *)(distances + rows), *status = coords + rows * dim;              \
        status[rows] = function(lattice, targets, rows, dim, 0, closest, coords, distances, status); \
        write_file(name, closest, size);                                                             \
        free(closest);                                                                               \
    } while (0)

int main(int argc, char **argv) {
    CHECK(argc == 3);
    size_t size;
    double *targets = read_file("targets", &size);
    float *targets_f32 = read_file("targets_f32", NULL);
    dim = strtoul(argv[1], NULL, 10);
    rows = size / sizeof *targets / dim;
    OK(tri_lattice_new(dim, strtod(argv[2], NULL), &lattice));

    map_rows("lin", tri_cvp_lin, targets);
    map_rows("qlin", tri_cvp_qlin, targets);
    map_rows("conventional", tri_cvp_conventional, targets);
    map_rows("to_lattice", tri_to_lattice, targets);
    map_rows("to_cartesian", tri_to_cartesian, targets);
    BATCH("batch", double, tri_cvp_lin_batch, targets);
    BATCH("batch_f32", float, tri_cvp_lin_batch_f32, targets_f32);

    tri_lattice_free(lattice);
    free(targets_f32);
    free(targets);
    return 0;
}
