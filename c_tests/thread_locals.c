/* glibc takes a program's thread-local data out of each thread's stack. Workers still start, with enough left. */

#include <sys/resource.h>

#include "support/calls.h"

/* Nearly all of a worker thread's usual stack. */
__thread volatile char ballast[490 << 10] __attribute__((aligned(4096)));

/* The page faults of every thread that there has been but this one. */
static long faults_of_workers(void) {
    struct rusage all, own;
    CHECK(getrusage(RUSAGE_SELF, &all) == 0 && getrusage(RUSAGE_THREAD, &own) == 0);
    return all.ru_minflt - own.ru_minflt;
}

int main(void) {
    ballast[0] = 1;
    try_calls(world_new(2048, 130, 44, ENCRYPTED), THREADED, 3);
    CHECK(faults_of_workers() > 0);
    return 0;
}
