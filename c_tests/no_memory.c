/* Each allocation of each call fails in turn. The call does without it, or is TRI_ERR_MEMORY and changes nothing. */

#include <limits.h>

#include "support/calls.h"
#include "support/heap.h"

/* Returns whether the call got as far as allocation `first`. */
static int attempt(const trial *t, size_t threads, long first, long last, void *out) {
    note("%s at dim %zu, threads = %zu, refusing %ld to %ld", t->call->name, t->w->dim, threads, first, last);
    heap_watch(first, last);
    tri_status status = t->call->run(t->w, threads, out);
    heap_use use = heap_report();
    if (status == TRI_OK) {
        trial_confirm(t, out);
        blank(out, t->out_size);
    } else {
        EXPECT(TRI_ERR_MEMORY, status);
        CHECK(use.refusals > 0 && is_blank(out, t->out_size));
    }
    CHECK(heap_report().blocks == 0);
    return use.refusals > 0;
}

static void refuse_each_allocation(world *w, unsigned traits, size_t threads) {
    for (const call *call = CALLS; call < CALLS + CALL_COUNT; call++) {
        if ((call->traits & traits) != traits) continue;
        trial t = trial_new(w, call);
        trial_repeat(&t, threads); /* glibc keeps some memory for each thread that it has ever had at once. */
        void *out = allocate_blank(t.out_size);
        /* Memory runs out for good, and then only once. Calibration is slow, so it gets only the first kind. */
        for (long n = 1; attempt(&t, threads, n, LONG_MAX, out); n++)
            if (!(call->traits & CHOOSING)) attempt(&t, threads, n, n, out);
        free(out);
        trial_free(&t);
    }
    world_free(w);
}

static void the_library_uses_this_heap(void) {
    tri_lattice *out;
    heap_watch(1, LONG_MAX);
    REFUSED(TRI_ERR_MEMORY, tri_lattice_new(8, 1, &out));
    CHECK(heap_report().refusals > 0);
}

/* A gallery that has to grow for an entry keeps the old one if it cannot. */
static void a_put_happens_whole_or_not_at_all(world *w) {
    enum { COPIES = 600 };
    size_t items_len = COPIES * w->items_len, entry_len = tri_entry_size(items_len);
    uint8_t *items = allocate_blank(items_len), *entry = allocate_blank(entry_len), key[TRI_KEY_SIZE];
    for (size_t i = 0; i < COPIES; i++) memcpy(items + i * w->items_len, w->items, w->items_len);
    OK(tri_gallery_seal(w->gallery, "10", items, items_len, entry, entry_len));
    for (long refused = 1;; refused++) {
        tri_gallery *gallery;
        uint8_t small[512];
        size_t small_len = tri_entry_size(w->record_size);
        OK(tri_gallery_new(w->scheme, SECRET, &gallery));
        OK(tri_gallery_seal(gallery, "10", w->records + 10 * w->record_size, w->record_size, small, small_len));
        OK(tri_gallery_put(gallery, "10", small, small_len));
        heap_watch(refused, refused);
        tri_status status = tri_gallery_put(gallery, "10", entry, entry_len);
        int failed = heap_report().refusals > 0;
        EXPECT(failed ? TRI_ERR_MEMORY : TRI_OK, status);
        OK(tri_gallery_reproduce(gallery, "10", w->probes + (failed ? w->dim : 0), w->dim, key));
        CHECK(memcmp(key, w->keys[failed ? 10 : 0], sizeof key) == 0 && tri_gallery_count(gallery) == 1);
        tri_gallery_free(gallery);
        if (!failed) break;
    }
    free(items);
    free(entry);
    world_free(w);
}

/* If a change of secrets fails, the old secret still opens entries and responses. If it succeeds, it opens neither. */
static void secrets_change_whole_or_not_at_all(world *w) {
    const tri_person *ada = w->people;
    for (long refused = 1;; refused++) {
        heap_watch(refused, refused);
        tri_status status = tri_gallery_set_secrets(w->server, OTHER_SECRET, sizeof OTHER_SECRET);
        int failed = heap_report().refusals > 0;
        EXPECT(failed ? TRI_ERR_MEMORY : TRI_OK, status);
        EXPECT(failed ? TRI_OK : TRI_ERR_SCHEME, tri_gallery_put(w->server, "ada", ada->entry, ada->entry_len));
        EXPECT(failed ? TRI_OK : TRI_NO_MATCH, tri_gallery_login(w->server, "ada", 3, CHALLENGE, sizeof CHALLENGE,
                                                                 w->response, w->response_size, NULL));
        if (!failed) break;
    }
    world_free(w);
}

/* While a gallery grows, each row's status says truly whether that person was put. */
static void a_batch_tells_who_was_put(world *w) {
    tri_status *row_status = allocate_blank(w->people_count * sizeof *row_status);
    int partly_put = 0;
    for (long refused = 1, done = 0; !done; refused++) {
        tri_gallery *gallery;
        OK(tri_gallery_new(w->terminal, SECRET, &gallery));
        blank(row_status, w->people_count * sizeof *row_status);
        heap_watch(refused, LONG_MAX);
        tri_status status = tri_gallery_put_batch(gallery, w->people, w->people_count, 1, row_status);
        done = heap_report().refusals == 0;
        size_t count = tri_gallery_count(gallery);
        EXPECT(count == w->people_count ? TRI_OK : TRI_ERR_MEMORY, status);
        for (size_t row = 0; row < w->people_count; row++) {
            int is_there = tri_gallery_contains(gallery, w->people[row].id, w->people[row].id_len) == TRI_OK;
            CHECK(is_there == (row_status[row] == TRI_OK));
        }
        partly_put |= count > 0 && count < w->people_count;
        tri_gallery_free(gallery);
    }
    CHECK(partly_put);
    free(row_status);
    world_free(w);
}

int main(void) {
    the_library_uses_this_heap();
    a_put_happens_whole_or_not_at_all(world_new(70, ENROLLED, 1, 0));
    secrets_change_whole_or_not_at_all(world_new(70, ENROLLED, 1, 0));
    a_batch_tells_who_was_put(world_new(70, ENROLLED, 30, 0));
    refuse_each_allocation(world_new(70, ENROLLED, 1, ENCRYPTED | NORMALIZED), 0, 1);
    refuse_each_allocation(world_new(2049, ENROLLED, 1, 0), SINGLE, 1);
    refuse_each_allocation(world_new(2049, 130, 44, 0), THREADED, 3);
    refuse_each_allocation(world_new(2048, 260, 1, ENCRYPTED), THREADED, 2);
    return 0;
}
