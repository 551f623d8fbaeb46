/* QEMU's mps2-an386, a Cortex-M4: files and printing through semihosting, a heap, and an instruction counter. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Prints with %s and %u. A number after the % is the least width. */
__attribute__((format(printf, 1, 2))) void print(const char *format, ...);

_Noreturn void stop(bool success);

/* Counts up in steps of 40, and wraps after 671 million. QEMU must run with `-icount shift=0`. */
uint32_t instructions_since_restart(void);
void restart_instruction_count(void);

extern uint8_t stack_bottom[], stack_top[];

/* The state of the four tri_host_* functions, through which the tests watch them and make them fail. */
extern struct host {
    uint8_t heap[24 << 10];
    /* How far into the heap any block has reached, and how many blocks are in use. */
    size_t heap_peak, blocks;
    /* If this is n > 0, the n-th allocation from now fails. */
    unsigned failing_allocation;
    int random_result;
    bool expects_bug;
} host;

#endif
