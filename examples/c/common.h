/* Helpers for the C examples: stopping on an error, memory, a clock, and reading a count. */

#ifndef COMMON_H
#define COMMON_H

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#ifdef _WIN32
#include <windows.h>
#endif

#include <trilattice.h>

static inline void fail(const char *format, ...) {
    va_list arguments;
    fflush(stdout);
    fputs("error: ", stderr);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(EXIT_FAILURE);
}

/* Stops unless a call of the library succeeds. */
#define CHECK(call)                                                                \
    do {                                                                           \
        tri_status status_ = (call);                                               \
        if (status_ != TRI_OK) fail("%s: %s", #call, tri_status_message(status_)); \
    } while (0)

/* Returns zeroed memory, or stops the program. */
static inline void *allocate(size_t count, size_t size) {
    void *memory = calloc(count, size);
    if (!memory) fail("no memory for %zu elements of %zu bytes", count, size);
    return memory;
}

/* Clears a secret. The compiler may drop a plain memset of bytes that are not read again. */
static inline void wipe(void *secret, size_t size) {
    volatile unsigned char *bytes = secret;
    while (size--) *bytes++ = 0;
}

/* The time on a clock that never goes back. */
static inline double seconds(void) {
#ifdef _WIN32
    LARGE_INTEGER ticks, per_second;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&per_second);
    return (double)ticks.QuadPart / (double)per_second.QuadPart;
#else
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
#endif
}

static inline void print_indented(const char *lines) {
    while (*lines) {
        size_t length = strcspn(lines, "\n");
        printf("  %.*s\n", (int)length, lines);
        lines += length + (lines[length] == '\n');
    }
}

/* Reads a command-line argument that must be a whole number. */
static inline size_t parse_count(const char *name, const char *text, size_t largest) {
    unsigned long long value = strtoull(text, NULL, 10);
    if (text[strspn(text, "0123456789")] != '\0' || value < 1 || value > largest)
        fail("%s must be a whole number from 1 to %zu, not '%s'", name, largest, text);
    return (size_t)value;
}

#endif
