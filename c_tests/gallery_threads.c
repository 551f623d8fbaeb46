/*
 * Threads search a gallery while others put and remove. It is meant to be run under a race detector.
 *
 * An argument adds the control: a write to an entry while it is being put, which the detector must report.
 */

#include <pthread.h>
#include <sched.h>

#include "support/world.h"

enum { DIM = 20, ROUNDS = 30, COPIES = 520 };

static world *w;

/* Puts and removes one person, who has enough records to add a page and to grow the item table. */
static void *come_and_go(void *id) {
    size_t size = COPIES * w->record_size, entry_len = tri_entry_size(size);
    uint8_t *items = allocate_blank(size), *entry = allocate_blank(entry_len);
    for (size_t i = 0; i < COPIES; i++)
        memcpy(items + i * w->record_size, w->records + 4 * w->record_size, w->record_size);
    OK(tri_gallery_seal(w->gallery, id, items, size, entry, entry_len));
    for (int round = 0; round < ROUNDS; round++, sched_yield()) {
        if (round % 10 == 2) OK(tri_gallery_put(w->gallery, id, entry, entry_len));
        if (round % 10 == 7) OK(tri_gallery_remove(w->gallery, id));
        OK(tri_gallery_put(w->gallery, "0", w->entry, w->entry_len));
    }
    free(items);
    free(entry);
    return NULL;
}

static void *search(void *control) {
    for (int round = 0; round < ROUNDS; round++, sched_yield()) {
        tri_hit hits[PROBES];
        size_t found[PROBES];
        uint8_t key[TRI_KEY_SIZE];
        if (control) *(volatile uint8_t *)(w->entry + 40) = w->entry[40];
        OK(tri_gallery_identify_batch(w->gallery, w->probes, PROBES, DIM, 1, hits, 1, found, NULL));
        CHECK(found[0] == 2 && found[3] == 0 && tri_gallery_count(w->gallery) - ENROLLED <= 2);
        OK(tri_gallery_reproduce(w->gallery, "0", w->probes, DIM, key));
        CHECK(memcmp(key, w->keys[0], sizeof key) == 0);
        if (round % 10 != 0) continue;
        OK(tri_gallery_verify(w->gallery, "0", MESSAGE, sizeof MESSAGE, w->signature, w->signature_size));
        OK(tri_gallery_identify_signer(w->gallery, MESSAGE, sizeof MESSAGE, w->signature, w->signature_size, 1, hits,
                                       1, found));
    }
    return NULL;
}

int main(int argc, char **argv) {
    w = world_new(DIM, ENROLLED, 1, 0);
    /* The first calls cache the CPU's features in atomics, which the race detector would take for plain variables. */
    search(NULL);
    void *(*const work[])(void *) = {come_and_go, search, come_and_go, search};
    void *arguments[] = {"x", argc > 1 ? argv : NULL, "y", NULL};
    pthread_t threads[LENGTH(work)];
    for (size_t i = 0; i < LENGTH(work); i++) CHECK(pthread_create(&threads[i], NULL, work[i], arguments[i]) == 0);
    for (size_t i = 0; i < LENGTH(work); i++) CHECK(pthread_join(threads[i], NULL) == 0);
    world_free(w);
    return 0;
}
