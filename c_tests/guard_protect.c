/* The calls on records and signatures stay inside buffers that end, or start, at a guard page. */

#include "support/guard.h"
#include "support/world.h"

enum { ROWS = 9 };

static guard_side side;

#define INPUT(bytes, size) guarded_input(side, bytes, size)
#define OUTPUT(size) guarded(side, size)

static void extractor(const world *w) {
    size_t dim = w->dim, size = w->record_size;
    const float *sample = INPUT(w->features, dim * sizeof(float));
    uint8_t *record = OUTPUT(size), *key = OUTPUT(TRI_KEY_SIZE), *opened = OUTPUT(TRI_KEY_SIZE);
    tri_scheme **scheme = OUTPUT(sizeof *scheme);
    OK(tri_scheme_new(w->lattice, w->max_distance, w->secret ? INPUT(SECRET, sizeof SECRET) : NULL, w->flags,
                      scheme));
    OK(tri_fe_generate(*scheme, sample, dim, record, size, key));
    OK(tri_fe_reproduce(w->scheme, sample, dim, record, size, opened));
    CHECK(memcmp(key, opened, TRI_KEY_SIZE) == 0);
    EXPECT(TRI_ERR_BUFFER, tri_fe_reproduce(w->scheme, sample, dim, INPUT(record, 3), 3, opened));
    EXPECT(TRI_ERR_BUFFER,
           tri_fe_reproduce(w->scheme, sample, dim, INPUT(record, size - 1), size - 1, opened));
    tri_scheme_free(*scheme);

    uint8_t *records = OUTPUT(ROWS * size), *moved = OUTPUT(ROWS * size), *keys = OUTPUT(ROWS * TRI_KEY_SIZE);
    tri_status *row_status = OUTPUT(ROWS * sizeof(tri_status));
    const float *rows = INPUT(w->features, ROWS * dim * sizeof(float));
    OK(tri_fe_generate_batch(w->scheme, rows, ROWS, dim, 1, records, ROWS * size, keys, row_status));
    OK(tri_fe_rekey(w->other, w->scheme, records, ROWS * size, moved, row_status));
    OK(tri_fe_reproduce(w->other, rows + (ROWS - 1) * dim, dim, moved + (ROWS - 1) * size, size, opened));
    CHECK(memcmp(keys + (ROWS - 1) * TRI_KEY_SIZE, opened, TRI_KEY_SIZE) == 0);
    release_guarded();
}

static void signatures(const world *w) {
    const float *sample = INPUT(w->features, w->dim * sizeof(float));
    const uint8_t *message = INPUT(MESSAGE, sizeof MESSAGE);
    uint8_t *key = OUTPUT(w->public_key_size), *signature = OUTPUT(w->signature_size);
    OK(tri_fs_keygen(w->scheme, sample, w->dim, key, w->public_key_size));
    OK(tri_fs_sign(w->scheme, sample, w->dim, message, sizeof MESSAGE, signature, w->signature_size));
    OK(tri_fs_verify(w->scheme, key, w->public_key_size, message, sizeof MESSAGE, signature,
                     w->signature_size));
    release_guarded();
}

/* An array of `count` items that starts `offset` bytes into its buffer. Only its first and last are of person 0. */
static const uint8_t *array_of(const uint8_t *items, size_t size, size_t count, size_t offset) {
    uint8_t *bytes = allocate_blank(offset + count * size);
    for (size_t i = 0; i < count; i++)
        memcpy(bytes + offset + i * size, items + (i % (count - 1) ? 5 * size : 0), size);
    const uint8_t *copy = INPUT(bytes, offset + count * size);
    free(bytes);
    return copy + offset;
}

static void searches(const world *w, size_t count, size_t offset) {
    size_t dim = w->dim, *found = OUTPUT(sizeof *found), *unreadable = OUTPUT(sizeof *unreadable);
    const uint8_t *records = array_of(w->records, w->record_size, count, offset);
    const uint8_t *keys = array_of(w->public_keys, w->public_key_size, count, offset);
    tri_match *matches = OUTPUT(2 * sizeof *matches);
    OK(tri_identify(w->scheme, INPUT(w->probes, dim * sizeof(float)), dim, records, count * w->record_size, 1,
                    matches, 2, found, unreadable));
    CHECK(*found == 2 && *unreadable == 0 && matches[0].index == 0 && matches[1].index == count - 1);

    blank(matches, 2 * sizeof *matches);
    OK(tri_fs_identify(w->scheme, keys, count * w->public_key_size, INPUT(MESSAGE, sizeof MESSAGE),
                       sizeof MESSAGE, INPUT(w->signature, w->signature_size), w->signature_size, 1, matches,
                       2, found, unreadable));
    CHECK(*found == 2 && *unreadable == 0 && matches[0].index == 0 && matches[1].index == count - 1);

    matches = OUTPUT(PROBES * 2 * sizeof *matches);
    found = OUTPUT(PROBES * sizeof *found);
    OK(tri_identify_batch(w->scheme, INPUT(w->probes, PROBES * dim * sizeof(float)), PROBES, dim, records,
                          count * w->record_size, 1, matches, 2, found, unreadable,
                          OUTPUT(PROBES * sizeof(tri_status))));
    CHECK(found[0] == 2 && found[PROBES - 1] == 0 && matches[1].index == count - 1);
    release_guarded();
}

static void calibration(const world *w) {
    const float *features = INPUT(w->features, ENROLLED * w->dim * sizeof(float));
    const uint32_t *labels = INPUT(w->labels, sizeof w->labels);
    tri_calibration *result = OUTPUT(sizeof *result);
    if (w->dim == 65 && w->secret)
        OK(tri_calibrate(features, ENROLLED, w->dim, labels, 0.01, w->flags, result));
    OK(tri_evaluate(features, ENROLLED, w->dim, labels, w->max_distance, w->scale, w->flags, result));
    CHECK(result->people == ENROLLED / 2 && result->false_rejects.events == 0);
    char text[TRI_REPORT_SIZE];
    OK(tri_calibration_report(result, text, sizeof text));
    OK(tri_calibration_report(result, OUTPUT(strlen(text) + 1), strlen(text) + 1));
    release_guarded();
}

int main(void) {
    const size_t dims[] = {3, 8, 15, 33, 63, 64, 65, 127, 512, 1025};
    for (size_t i = 0; i < LENGTH(dims); i++) {
        for (unsigned mode = 0; mode < MODES; mode++) {
            world *w = world_new(dims[i], ENROLLED, 1, mode);
            for (side = AT_END; side <= AT_START; side++) {
                note("dim %zu, mode %u, side %d", w->dim, mode, (int)side);
                extractor(w);
                signatures(w);
                calibration(w);
                searches(w, 2, 0);
                searches(w, 131, 0);
            }
            side = AT_START;
            if (w->dim == 64)
                for (size_t offset = 1; offset < 64; offset += 2) searches(w, 17, offset);
            world_free(w);
        }
    }
    return 0;
}
