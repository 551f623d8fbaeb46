/* Bad arrays of items and bad outputs, given to each of the three low-level searches. */

#include "support/world.h"

enum { DIM = 21 };

static enum { ONE_PROBE, MANY_PROBES, SIGNER } kind;
static world *w;

static struct {
    tri_match matches[4];
    size_t found, unreadable;
} out;

#define OUTPUTS out.matches, 4, &out.found, &out.unreadable

/* Looks for person 0, who is in the first two slots of the world's arrays. */
static tri_status search(const uint8_t *items, size_t len, tri_match *matches, size_t capacity,
                         size_t *found, size_t *unreadable) {
    if (kind == ONE_PROBE)
        return tri_identify(w->scheme, w->probes, DIM, items, len, 0, matches, capacity, found, unreadable);
    if (kind == SIGNER)
        return tri_fs_identify(w->scheme, items, len, MESSAGE, sizeof MESSAGE, w->signature,
                               w->signature_size, 0, matches, capacity, found, unreadable);
    tri_status row_status = -1;
    tri_status status = tri_identify_batch(w->scheme, w->probes, 1, DIM, items, len, 0, matches, capacity,
                                           found, unreadable, &row_status);
    CHECK(status != TRI_NO_MATCH && (status == TRI_OK) == (row_status != -1));
    return status == TRI_OK ? row_status : status;
}

static void expect_found(const uint8_t *items, size_t len, size_t found, size_t unreadable) {
    blank(&out, sizeof out);
    EXPECT(found ? TRI_OK : TRI_NO_MATCH, search(items, len, OUTPUTS));
    CHECK(out.found == found && out.unreadable == unreadable);
    CHECK(is_blank(out.matches + found, (4 - found) * sizeof(tri_match)));
}

static void bad_buffers(uint8_t *items, size_t len) {
    REFUSED(TRI_ERR_NULL, search(NULL, len, OUTPUTS));
    REFUSED(TRI_ERR_NULL, search(items, len, NULL, 4, &out.found, &out.unreadable));
    REFUSED(TRI_ERR_NULL, search(items, len, out.matches, 4, NULL, &out.unreadable));
    REFUSED(TRI_ERR_BUFFER, search(items, len - 1, OUTPUTS));
    REFUSED(TRI_ERR_BUFFER, search(items, SIZE_MAX, OUTPUTS));
    REFUSED(TRI_ERR_BUFFER,
            search(items, len, out.matches, SIZE_MAX / sizeof(tri_match) + 1, &out.found, NULL));
    REFUSED(TRI_ERR_ARGUMENT, search(items, len, shifted(out.matches, 1), 1, &out.found, NULL));
    REFUSED(TRI_ERR_ARGUMENT, search(items, len, out.matches, 4, shifted(&out.found, 1), NULL));
    REFUSED(TRI_ERR_ARGUMENT, search(items, len, out.matches, 4, &out.found, &out.found));
    REFUSED(TRI_ERR_ARGUMENT, search(items, len, out.matches, 4, &out.matches[3].index, NULL));
    REFUSED(TRI_ERR_ARGUMENT, search(items, len, shifted(items, 0), 1, &out.found, NULL));
}

static void more_matches_than_capacity(const uint8_t *items, size_t len) {
    expect_found(items, len, 2, 0);
    tri_match nearest = out.matches[0];
    CHECK(nearest.index + out.matches[1].index == 1 && nearest.distance <= out.matches[1].distance);
    blank(&out, sizeof out);
    OK(search(items, len, out.matches, 1, &out.found, NULL));
    CHECK(out.found == 2 && out.matches[0].index == nearest.index &&
          is_blank(&out.matches[1], sizeof(tri_match)));
    out.found = 0;
    OK(search(items, len, NULL, 0, &out.found, NULL));
    CHECK(out.found == 2);
}

static void bad_items(uint8_t *items, size_t size) {
    expect_found(NULL, 0, 0, 0);
    expect_found(items + 2 * size, 8 * size, 0, 0);
    items[2 * size + 3] = 0xff; /* The version. */
    items[3 * size + 4] ^= 1;   /* The fingerprint. */
    memset(items + 4 * size, 0, size);
    expect_found(items, 8 * size, 2, 2);
    expect_found(items + 2 * size, 4 * size, 0, 2);
    expect_found(items + 4 * size, size, 0, 0);
    REFUSED(TRI_ERR_FORMAT, search(items + 2 * size, 3 * size, OUTPUTS));
    REFUSED(TRI_ERR_SCHEME, search(items + 3 * size, 2 * size, OUTPUTS));
    items[size - 1] ^= 1; /* The tag. */
    expect_found(items, 2 * size, 1, 0);
    CHECK(out.matches[0].index == 1);
}

static void bad_probe_counts(void) {
#define BATCH(probes, count, ...) \
    tri_identify_batch(w->scheme, probes, count, DIM, w->records, w->records_len, 0, __VA_ARGS__)
    OK(BATCH(NULL, 0, NULL, 4, NULL, NULL, NULL));
    REFUSED(TRI_ERR_BUFFER, BATCH(w->probes, SIZE_MAX / DIM + 1, OUTPUTS, NULL));
    REFUSED(TRI_ERR_BUFFER, BATCH(w->probes, 2, out.matches, SIZE_MAX / 2 + 1, &out.found, NULL, NULL));
}

int main(void) {
    for (unsigned mode = 0; mode < MODES; mode++) {
        for (kind = ONE_PROBE; kind <= SIGNER; kind++) {
            w = world_new(DIM, ENROLLED, 1, mode);
            uint8_t *items = kind == SIGNER ? w->public_keys : w->records;
            size_t size = kind == SIGNER ? w->public_key_size : w->record_size;
            note("mode %u, search %d", mode, (int)kind);
            if (kind == MANY_PROBES) bad_probe_counts();
            bad_buffers(items, ENROLLED * size);
            more_matches_than_capacity(items, ENROLLED * size);
            bad_items(items, size);
            world_free(w);
        }
    }
    return 0;
}
