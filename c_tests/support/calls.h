/* One good call of each function that returns a status, so that a test can run them all under the same conditions. */

#ifndef CALLS_H
#define CALLS_H

#include "world.h"

/* Bits of a call's traits. */
enum {
    SINGLE = 1,   /* It maps one vector to another. */
    BULK = 2,     /* It takes many rows, records or public keys, and its memory does not grow with them. */
    THREADED = 4, /* It takes `threads`. */
    RANDOM = 8,   /* It draws random bytes. */
    CHOOSING = 16 /* It helps to choose a setting. */
};

typedef struct {
    const char *name;
    unsigned traits;
    /* Makes the call and nothing else, with all of its outputs in `out`. */
    tri_status (*run)(const world *w, size_t threads, void *out);
    /* Checks, and frees, outputs that differ from run to run. NULL if they are always the same bytes. */
    void (*confirm)(const world *w, void *out);
} call;

enum { CALL_COUNT = 53 };
extern const call CALLS[CALL_COUNT];

/* A call on a world, and what it gave on one thread under normal conditions. */
typedef struct {
    const world *w;
    const call *call;
    size_t out_size;
    void *expected;
} trial;

trial trial_new(const world *w, const call *call);
void trial_free(trial *t);

/* Checks the outputs of a run that succeeded. */
void trial_confirm(const trial *t, void *out);

/* Runs the call again, and checks that it gives the same. */
void trial_repeat(const trial *t, size_t threads);

/* Runs every call with all of `traits` on one thread and then on `threads`, and checks that they agree. */
void try_calls(const world *w, unsigned traits, size_t threads);

#endif
