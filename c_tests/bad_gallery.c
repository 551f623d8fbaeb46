/* Bad input to a gallery gets its status, and changes neither the outputs nor the gallery. */

#include "support/world.h"

enum { DIM = 20 };

static struct {
    tri_gallery *gallery;
    uint8_t entry[512], key[TRI_KEY_SIZE];
    tri_hit hits[PROBES];
    size_t found[PROBES];
    tri_status row_status[PROBES];
} out;

static void every_call_refuses(const world *w, tri_status status, tri_gallery *gallery, const char *id) {
    REFUSED(status, tri_gallery_seal(gallery, id, w->items, w->items_len, out.entry, w->entry_len));
    REFUSED(status, tri_gallery_append(gallery, id, w->entry, w->entry_len, w->items, w->items_len, out.entry,
                                       w->entry_len + w->items_len));
    REFUSED(status, tri_gallery_reseal(gallery, w->gallery, id, w->entry, w->entry_len, out.entry));
    REFUSED(status, tri_gallery_put(gallery, id, w->entry, w->entry_len));
    REFUSED(status, tri_gallery_remove(gallery, id));
    REFUSED(status, tri_gallery_reproduce(gallery, id, w->probes, DIM, out.key));
    REFUSED(status, tri_gallery_verify(gallery, id, MESSAGE, sizeof MESSAGE, w->signature, w->signature_size));
}

static void ids(const world *w) {
    /* On the heap and with no NUL, so that valgrind sees a read past it. */
    char *id = memset(allocate_blank(TRI_ID_SIZE), 'x', TRI_ID_SIZE);
    const char *bad[] = {"", id, "caf\xe9", "\xc0\x80", "\xed\xa0\x80"};
    for (size_t i = 0; i < LENGTH(bad); i++) every_call_refuses(w, TRI_ERR_ID, w->gallery, bad[i]);
    every_call_refuses(w, TRI_ERR_NULL, w->gallery, NULL);
    every_call_refuses(w, TRI_ERR_NULL, NULL, "0");

    id[TRI_ID_SIZE - 1] = '\0';
    REFUSED(TRI_ERR_ID, tri_gallery_remove(w->other_gallery, id));
    OK(tri_gallery_seal(w->other_gallery, id, w->items, w->items_len, out.entry, w->entry_len));
    OK(tri_gallery_put(w->other_gallery, id, out.entry, w->entry_len));
    OK(tri_gallery_identify(w->other_gallery, w->probes, DIM, 1, out.hits, 2, out.found));
    CHECK(out.found[0] == 1 && strcmp(out.hits[0].id, id) == 0 && is_blank(&out.hits[1], sizeof(tri_hit)));
    free(id);
}

static void entries(const world *w) {
    const uint8_t zeros[TRI_SECRET_SIZE] = {0};
    REFUSED(TRI_ERR_NULL, tri_gallery_new(w->scheme, NULL, &out.gallery));
    REFUSED(TRI_ERR_NULL, tri_gallery_new(NULL, SECRET, &out.gallery));
    REFUSED(TRI_ERR_ARGUMENT, tri_gallery_new(w->scheme, zeros, &out.gallery));
    CHECK(tri_entry_size(SIZE_MAX) == 0);
    REFUSED(TRI_ERR_BUFFER, tri_gallery_seal(w->gallery, "0", NULL, 0, out.entry, tri_entry_size(0)));
    REFUSED(TRI_ERR_BUFFER, tri_gallery_seal(w->gallery, "0", w->items, w->items_len, out.entry, w->entry_len + 1));
    REFUSED(TRI_ERR_BUFFER, tri_gallery_seal(w->gallery, "0", w->items, SIZE_MAX, out.entry, w->entry_len));
    REFUSED(TRI_ERR_ARGUMENT, tri_gallery_reseal(w->other_gallery, w->gallery, "0", w->entry, w->entry_len, w->entry));
    REFUSED(TRI_ERR_DAMAGED, tri_gallery_reseal(w->other_gallery, w->gallery, "1", w->entry, w->entry_len, out.entry));
    REFUSED(TRI_ERR_DAMAGED, tri_gallery_put(w->gallery, "1", w->entry, w->entry_len));
    REFUSED(TRI_ERR_DAMAGED, tri_gallery_put(w->gallery, "0", NULL, 0));
    REFUSED(TRI_ERR_SCHEME, tri_gallery_put(w->other_gallery, "0", w->entry, w->entry_len));
    REFUSED(TRI_ERR_FORMAT, tri_gallery_put(w->gallery, "0", w->items, w->items_len));
}

static void searches(world *w) {
    const tri_gallery *g = w->gallery;
    REFUSED(TRI_ERR_DIMENSION, tri_gallery_identify(g, w->probes, DIM + 1, 1, out.hits, 1, out.found));
    REFUSED(TRI_ERR_DIMENSION, tri_gallery_reproduce(g, "0", w->probes, 0, out.key));
    REFUSED(TRI_ERR_NULL, tri_gallery_identify(g, w->probes, DIM, 1, out.hits, 1, NULL));
    REFUSED(TRI_ERR_NULL, tri_gallery_identify(g, w->probes, DIM, 1, NULL, 1, out.found));
    REFUSED(TRI_ERR_BUFFER, tri_gallery_identify_batch(g, w->probes, 2, DIM, 1, out.hits, SIZE_MAX, out.found, NULL));
    REFUSED(TRI_ERR_FORMAT, tri_gallery_identify_signer(g, NULL, 0, w->items, w->items_len, 1, out.hits, 1, out.found));
    REFUSED(TRI_NO_MATCH, tri_gallery_reproduce(g, "10", w->probes, DIM, out.key));
    EXPECT(TRI_NO_MATCH, tri_gallery_identify(g, w->probes + 3 * DIM, DIM, 1, NULL, 0, out.found));
    CHECK(out.found[0] == 0);

    w->probes[0] = NAN;
    REFUSED(TRI_ERR_NOT_FINITE, tri_gallery_identify(g, w->probes, DIM, 1, out.hits, 1, out.found));
    REFUSED(TRI_ERR_NOT_FINITE, tri_gallery_reproduce(g, "0", w->probes, DIM, out.key));
    EXPECT(TRI_ERR_NOT_FINITE,
           tri_gallery_identify_batch(g, w->probes, PROBES, DIM, 1, out.hits, 1, out.found, out.row_status));
    const tri_status statuses[PROBES] = {TRI_ERR_NOT_FINITE, TRI_OK, TRI_OK, TRI_NO_MATCH};
    CHECK(memcmp(out.row_status, statuses, sizeof statuses) == 0 && is_blank(out.hits, sizeof(tri_hit)));
    CHECK(out.found[1] == 2 && (strcmp(out.hits[1].id, "10") == 0 || strcmp(out.hits[1].id, "11") == 0));
}

int main(void) {
    for (unsigned mode = 0; mode < MODES; mode++) {
        world *w = world_new(DIM, ENROLLED, 1, mode);
        entries(w);
        ids(w);
        searches(w);
        CHECK(tri_gallery_count(w->gallery) == ENROLLED);
        world_free(w);
    }
    return 0;
}
