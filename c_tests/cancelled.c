/* A thread that is asked to cancel finishes every call, and ends only at its own next cancellation point. */

#include <pthread.h>

#include "support/calls.h"

static int finished;

static void *work(void *state) {
    int wanted = *(int *)state, found;
    CHECK(pthread_setcancelstate(wanted, &found) == 0 && pthread_cancel(pthread_self()) == 0);
    /* The request is pending, so the first cancellation point that is not guarded would act on it. */
    world *w = large_world_new(ENCRYPTED);
    try_calls(w, 0, 0);
    /* Whether a join has to wait, and so can be cancelled, is a matter of chance. */
    for (size_t threads = 2; threads < 5; threads++) try_calls(w, THREADED, threads);
    world_free(w);
    CHECK(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, &found) == 0 && found == wanted);
    finished++;
    pthread_testcancel();
    return NULL;
}

int main(void) {
    int states[] = {PTHREAD_CANCEL_ENABLE, PTHREAD_CANCEL_DISABLE};
    for (int round = 0; round < 2; round++) {
        pthread_t thread;
        void *result;
        CHECK(pthread_create(&thread, NULL, work, &states[round]) == 0 && pthread_join(thread, &result) == 0);
        CHECK(result == PTHREAD_CANCELED && finished == round + 1);
    }
    return 0;
}
