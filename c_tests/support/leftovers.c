#include "leftovers.h"

#include <ucontext.h>

#include "heap.h"

static uint8_t stack[128 << 10] __attribute__((aligned(64))), freed[1 << 20];
static size_t freed_size;
static int is_observing;

static struct block {
    void *start;
    size_t size;
} live[256];
static size_t live_count;

static void on_allocate(void *block, size_t size) {
    CHECK(live_count < LENGTH(live));
    live[live_count++] = (struct block){memset(block, 0, size), size};
}

static void on_free(void *block, size_t size) {
    for (size_t i = 0; i < live_count; i++)
        if (live[i].start == block) live[i] = live[--live_count];
    if (!is_observing) return;
    CHECK(size <= sizeof freed - freed_size);
    memcpy(freed + freed_size, block, size);
    freed_size += size;
}

void track_blocks(void) {
    heap_on_allocate = on_allocate;
    heap_on_free = on_free;
}

void observe(void (*work)(void)) {
    static ucontext_t caller, callee;
    blank(stack, sizeof stack);
    freed_size = 0;
    CHECK(heap_on_free == on_free && getcontext(&callee) == 0);
    callee.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    callee.uc_link = &caller;
    makecontext(&callee, work, 0);
    is_observing = 1;
    CHECK(swapcontext(&caller, &callee) == 0);
    is_observing = 0;
}

static int is_in(const void *memory, size_t size, const needle *n) {
    for (size_t at = 0; at + n->window <= n->size; at += WINDOW)
        if (memmem(memory, size, shifted(n->bytes, at), n->window)) return 1;
    return 0;
}

int is_on_stack(const needle *n) {
    return is_in(stack, sizeof stack, n);
}

int is_in_freed_blocks(const needle *n) {
    return is_in(freed, freed_size, n);
}

int is_in_live_blocks(const needle *n) {
    for (size_t i = 0; i < live_count; i++)
        if (is_in(live[i].start, live[i].size, n)) return 1;
    return 0;
}

static int holds_data(const uint8_t *word) {
    static const uint8_t zeros[sizeof(void *)];
    return !is_blank(word, sizeof zeros) && memcmp(word, zeros, sizeof zeros) != 0;
}

int deep_stack_is_wiped(void) {
    /* The top holds the frames that call a wipe. Each wipe also leaves one word below its zeros: the return address of
     * its call to memset. So it takes two words in a row to count as data. */
    const size_t top = 8 << 10, word = sizeof(void *);
    for (const uint8_t *at = stack; at < stack + sizeof stack - top; at += word)
        if (holds_data(at) && holds_data(at + word)) return 0;
    return 1;
}

void expect_none_left(const char *name, void (*work)(void), const needle *needles, size_t count) {
    note("%s", name);
    observe(work);
    for (const needle *n = needles; n < needles + count; n++) {
        note("%s after %s", n->name, name);
        CHECK(!is_in_freed_blocks(n));
        CHECK(!is_on_stack(n));
    }
}

static const needle *to_leave;

static void leave_a_needle(void) {
    uint8_t local[32 << 10], *volatile on_stack = local, *volatile block = allocate_blank(to_leave->size);
    memcpy(on_stack, to_leave->bytes, to_leave->size);
    memcpy(block, on_stack, to_leave->size);
    free(block);
}

void expect_all_found_without_wiping(const needle *needles, size_t count) {
    for (to_leave = needles; to_leave < needles + count; to_leave++) {
        note("%s after the control", to_leave->name);
        observe(leave_a_needle);
        CHECK(is_in_freed_blocks(to_leave) && is_on_stack(to_leave) && !deep_stack_is_wiped());
    }
}
