/* What every example needs: stopping on an error, memory, a clock, random bytes, and reading a count. */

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

#include <ntsecapi.h>
#elif defined(__APPLE__)
#include <sys/random.h>
#else
#include <unistd.h>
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

/* Zeroed memory. */
static inline void *allocate(size_t count, size_t size) {
    void *memory = calloc(count, size);
    if (!memory) fail("no memory for %zu items of %zu bytes", count, size);
    return memory;
}

/* Clears a secret. The compiler may drop a plain memset of bytes that are not read again. */
static inline void wipe(void *secret, size_t size) {
    volatile unsigned char *bytes = secret;
    while (size--) *bytes++ = 0;
}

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

/* Up to 256 bytes from the system that are fit for a secret. */
static inline void random_bytes(void *bytes, size_t size) {
#ifdef _WIN32
    if (!RtlGenRandom(bytes, (ULONG)size)) fail("no random bytes");
#else
    if (getentropy(bytes, size) != 0) fail("no random bytes: %s", strerror(errno));
#endif
}

static inline size_t parse_count(const char *name, const char *text, size_t largest) {
    unsigned long long value = strtoull(text, NULL, 10);
    if (text[strspn(text, "0123456789")] != '\0' || value < 1 || value > largest)
        fail("%s must be a whole number from 1 to %zu, not '%s'", name, largest, text);
    return (size_t)value;
}

#endif
