/* Without random bytes nothing is enrolled or signed. Short and interrupted reads are not failures. */

#include <errno.h>

#include "support/calls.h"
#include "support/entropy.h"

enum { DIM = 21, SIZE = DIM + 64 };

static struct {
    uint8_t records[2 * SIZE], keys[2 * TRI_KEY_SIZE];
} out;

static size_t delivered;

static ssize_t broken(void *bytes, size_t size) {
    (void)bytes, (void)size;
    errno = EIO;
    return -1;
}

/* Gives one byte, and then fails. */
static ssize_t breaking(void *bytes, size_t size) {
    return delivered++ == 0 ? kernel_entropy(bytes, size > 0) : broken(bytes, size);
}

/* Gives one byte at a time, and is interrupted before each. */
static ssize_t halting(void *bytes, size_t size) {
    static int interrupted;
    errno = EINTR;
    if ((interrupted ^= 1)) return -1;
    delivered++;
    return kernel_entropy(bytes, size > 0);
}

static long draws_left;

static ssize_t running_out(void *bytes, size_t size) {
    return draws_left-- > 0 ? kernel_entropy(bytes, size) : broken(bytes, size);
}

/* Whichever of a call's draws is the first to fail, the call fails and writes nothing. */
static void each_draw_may_fail(const world *w, const call *call) {
    entropy_source = NULL;
    trial t = trial_new(w, call);
    blank(t.expected, t.out_size);
    entropy_source = running_out;
    for (long draws = 0;; draws++) {
        draws_left = draws;
        tri_status status = call->run(w, 1, t.expected);
        if (draws_left >= 0) {
            CHECK(draws > 0 && status == TRI_OK);
            break;
        }
        CHECK(status == TRI_ERR_RANDOM && is_blank(t.expected, t.out_size));
    }
    trial_free(&t);
}

int main(void) {
    world *w = world_new(DIM, ENROLLED, 1, ENCRYPTED);
    for (const call *call = CALLS; call < CALLS + CALL_COUNT; call++)
        if ((call->traits & (RANDOM | BULK)) == RANDOM) each_draw_may_fail(w, call);

    entropy_source = breaking;
    REFUSED(TRI_ERR_RANDOM, tri_random(out.keys, sizeof out.keys));
    CHECK(delivered == 2);

    entropy_source = broken;
    tri_status enrolled[2], moved[2];
    REFUSED(TRI_ERR_RANDOM, tri_fe_generate_batch(w->scheme, w->features, 2, DIM, 1, out.records, 2 * SIZE,
                                                  out.keys, enrolled));
    CHECK(enrolled[0] == TRI_ERR_RANDOM && enrolled[1] == TRI_ERR_RANDOM);

    /* A record that cannot move is copied as it is, so that it is not lost. */
    EXPECT(TRI_ERR_RANDOM, tri_fe_rekey(w->other, w->scheme, w->records, 2 * SIZE, out.records, moved));
    CHECK(moved[0] == TRI_ERR_RANDOM && moved[1] == TRI_ERR_RANDOM &&
          memcmp(out.records, w->records, 2 * SIZE) == 0);

    for (const call *call = CALLS; call < CALLS + CALL_COUNT; call++) {
        entropy_source = call->traits & RANDOM ? halting : broken;
        delivered = 0;
        trial t = trial_new(w, call);
        CHECK(!(call->traits & RANDOM) || delivered >= 12);
        trial_free(&t);
    }
    world_free(w);
    return 0;
}
