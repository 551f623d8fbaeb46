/* A program that links heap.c replaces glibc's allocation functions, for itself and for the library. */

#ifndef HEAP_H
#define HEAP_H

#include <stddef.h>

typedef struct {
    long allocations, refusals;
    long blocks, bytes, peak_bytes; /* In use, beyond those that were in use when the watch began. */
} heap_use;

/* Starts counting. Allocations are numbered from 1, and those from `first_refused` to `last_refused` fail. */
void heap_watch(long first_refused, long last_refused);

/* Returns the counts so far, and lets every allocation succeed again. */
heap_use heap_report(void);

/* If set, these are shown each block as it is handed out, and as it is given back. */
extern void (*volatile heap_on_allocate)(void *block, size_t size);
extern void (*volatile heap_on_free)(void *block, size_t size);

#endif
