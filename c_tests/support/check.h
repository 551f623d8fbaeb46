/* Assertions and small tools. A test program prints nothing unless it fails. */

#ifndef CHECK_H
#define CHECK_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <trilattice.h>

#define LENGTH(array) (sizeof(array) / sizeof(array)[0])
/* An array and its size in bytes, as two arguments. */
#define ALL(array) array, sizeof(array)

#define CHECK(condition) ((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))
#define EXPECT(status, call) check_status(__FILE__, __LINE__, #call, status, call)
#define OK(call) check_status(__FILE__, __LINE__, #call, TRI_OK, call)

/* The call returns `status`, and writes no byte of `out`: one object that holds all of its outputs. */
#define REFUSED(status, call)                                                        \
    (blank(&out, sizeof out), check_status(__FILE__, __LINE__, #call, status, call), \
     CHECK(is_blank(&out, sizeof out)))

void check_failed(const char *file, int line, const char *text) __attribute__((noreturn));
void check_status(const char *file, int line, const char *text, tri_status expected, tri_status status);

/* Names the case at hand, for the message of a failure on this thread. */
void note(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Outputs start out filled with a pattern, so that a write shows. */
void blank(void *bytes, size_t size);
int is_blank(const void *bytes, size_t size);
void *allocate_blank(size_t size);

/* `pointer` moved by some bytes, whatever that does to its alignment. */
void *shifted(const void *pointer, size_t bytes);

/* A repeatable value in [-1, 1). */
double uniform(uint64_t *state);

/* Whole files, by which the Rust test and its C program exchange data. `size` may be NULL. */
void *read_file(const char *name, size_t *size);
void write_file(const char *name, const void *bytes, size_t size);

#endif
