/* The heap that a batch or a search needs does not grow with its rows, its records or its matches. */

#include "support/calls.h"
#include "support/heap.h"

/* Blocks are counted as the allocator hands them out, and it may round one up. */
enum { SLACK = 256 };

static long peak(const world *w, const call *call, size_t threads) {
    trial t = trial_new(w, call);
    heap_watch(0, 0);
    OK(call->run(w, threads, t.expected));
    long bytes = heap_report().peak_bytes;
    trial_free(&t);
    return bytes;
}

/* Fills the deleted slots among the first `slots` with items that the searches will match. */
static void fill_with_matches(world *w, size_t slots) {
    for (size_t slot = 0; slot < slots; slot++) {
        if (slot % w->stride == 0) continue;
        memcpy(w->records + slot * w->record_size, w->records + (ENROLLED - 1) * w->stride * w->record_size,
               w->record_size);
        memcpy(w->public_keys + slot * w->public_key_size, w->public_keys, w->public_key_size);
    }
}

int main(void) {
    /* Both have over 4 MiB of points, because from that size on a batch needs a small staging buffer. */
    world *small = world_new(512, 2100, 1, ENCRYPTED), *large = world_new(512, 8400, 400, ENCRYPTED);
    for (const call *call = CALLS; call < CALLS + CALL_COUNT; call++) {
        if (!(call->traits & BULK)) continue;
        if (strcmp(call->name, "tri_identify") == 0) fill_with_matches(large, 2000);
        long few = peak(small, call, 1), many = peak(large, call, 1), threaded = peak(large, call, 3);
        note("%s: %ld bytes, then %ld, and %ld on three threads", call->name, few, many, threaded);
        CHECK(few > 0 && few < 64 << 10);
        CHECK(many <= few + SLACK);
        CHECK(threaded <= 3 * (few + 4 * SLACK));
    }
    return 0;
}
