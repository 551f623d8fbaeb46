#include "heap.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_memalign(size_t alignment, size_t size);
void __libc_free(void *block);

void (*volatile heap_on_allocate)(void *block, size_t size);
void (*volatile heap_on_free)(void *block, size_t size);

static heap_use use;
static long refuse_from, refuse_to;

#define ADD(counter, amount) __atomic_add_fetch(&(counter), amount, __ATOMIC_SEQ_CST)

void heap_watch(long first_refused, long last_refused) {
    use = (heap_use){0, 0, 0, 0, 0};
    refuse_from = first_refused;
    refuse_to = last_refused;
}

heap_use heap_report(void) {
    refuse_from = refuse_to = 0;
    return use;
}

static int refused(void) {
    long number = ADD(use.allocations, 1);
    if (number < refuse_from || number > refuse_to) return 0;
    ADD(use.refusals, 1);
    errno = ENOMEM;
    return 1;
}

static void *counted(void *block) {
    if (!block) return NULL;
    size_t size = malloc_usable_size(block);
    ADD(use.blocks, 1);
    long bytes = ADD(use.bytes, (long)size), peak = 0;
    while (peak < bytes && !__atomic_compare_exchange_n(&use.peak_bytes, &peak, bytes, 0, __ATOMIC_SEQ_CST,
                                                        __ATOMIC_SEQ_CST)) {
    }
    if (heap_on_allocate) heap_on_allocate(block, size);
    return block;
}

void *malloc(size_t size) {
    return refused() ? NULL : counted(__libc_malloc(size));
}

void *calloc(size_t count, size_t size) {
    return refused() ? NULL : counted(__libc_calloc(count, size));
}

void *memalign(size_t alignment, size_t size) {
    return refused() ? NULL : counted(__libc_memalign(alignment, size));
}

void *aligned_alloc(size_t alignment, size_t size) {
    return memalign(alignment, size);
}

int posix_memalign(void **out, size_t alignment, size_t size) {
    void *block = memalign(alignment, size);
    if (block) *out = block;
    return block ? 0 : ENOMEM;
}

void free(void *block) {
    if (!block) return;
    size_t size = malloc_usable_size(block);
    if (heap_on_free) heap_on_free(block, size);
    ADD(use.blocks, -1);
    ADD(use.bytes, -(long)size);
    __libc_free(block);
}

/* It always moves the block, so that whatever a move could leave behind is seen. */
void *realloc(void *block, size_t size) {
    size_t old_size = malloc_usable_size(block);
    void *moved = malloc(size);
    if (moved && block) {
        memcpy(moved, block, old_size < size ? old_size : size);
        free(block);
    }
    return moved;
}
