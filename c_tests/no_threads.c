/* A call does its work without threads that cannot start, joins those that can, and starts none unless asked to. */

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>

#include "support/calls.h"

static int allowed, asked, started, joined;

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                   void *argument) {
    int (*real)(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
    void *symbol = dlsym(RTLD_NEXT, "pthread_create");
    memcpy(&real, &symbol, sizeof real);
    if (asked++ >= allowed) return EAGAIN;
    started++;
    return real(thread, attributes, run, argument);
}

int pthread_join(pthread_t thread, void **result) {
    int (*real)(pthread_t, void **);
    void *symbol = dlsym(RTLD_NEXT, "pthread_join");
    memcpy(&real, &symbol, sizeof real);
    joined++;
    return real(thread, result);
}

static void repeat(const trial *t, size_t threads, int may_start) {
    allowed = may_start;
    asked = started = joined = 0;
    trial_repeat(t, threads);
    CHECK(joined == started);
}

int main(void) {
    world *large = large_world_new(ENCRYPTED), *small = world_new(64, ENROLLED, 1, ENCRYPTED);
    for (const call *call = CALLS; call < CALLS + CALL_COUNT; call++) {
        if (!(call->traits & THREADED)) continue;
        trial big = trial_new(large, call), little = trial_new(small, call);
        for (int may_start = 0; may_start <= 2; may_start++) {
            repeat(&big, 3, may_start);
            CHECK(asked > 0 && asked <= 2 && started == may_start);
        }
        repeat(&big, SIZE_MAX, 1);
        repeat(&big, 0, 0);
        repeat(&big, 1, 8);
        CHECK(asked == 0);
        repeat(&little, 8, 8);
        CHECK(asked == 0);
        trial_free(&big);
        trial_free(&little);
    }
    return 0;
}
