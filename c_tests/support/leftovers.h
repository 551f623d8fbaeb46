/* Finds what a call leaves on its stack and in the blocks that it frees. A program that uses it also links heap.c. */

#ifndef LEFTOVERS_H
#define LEFTOVERS_H

#include "check.h"

/* A secret to search for. It counts as found if any of its windows is. Windows start every WINDOW bytes. */
typedef struct {
    const char *name;
    const void *bytes;
    size_t size, window;
} needle;

enum { WINDOW = 16 };

/* Defines a function for `observe` that makes one call and checks its status. */
#define STEP(name, status, ...)      \
    static void name(void) {         \
        EXPECT(status, __VA_ARGS__); \
    }

/* From now on, new blocks start as zeros, and are searched by `is_in_live_blocks` until they are freed. */
void track_blocks(void);

/* Runs `work` on a stack of its own, and copies each block that it frees. */
void observe(void (*work)(void));

/* These three are about the latest `observe`. */
int is_on_stack(const needle *n);
int is_in_freed_blocks(const needle *n);
/* Whether all that it wrote below the top 8 KiB of its stack has been wiped, secret or not. */
int deep_stack_is_wiped(void);

int is_in_live_blocks(const needle *n);

/* Runs `work`, and checks that it leaves none of the needles on its stack or in a block that it frees. */
void expect_none_left(const char *name, void (*work)(void), const needle *needles, size_t count);

/* The control: checks that each needle is found in both places after a function that does not wipe. */
void expect_all_found_without_wiping(const needle *needles, size_t count);

#endif
