/* Synthetic people. In your program, a camera and an embedding model take the place of this file. */

#ifndef PEOPLE_H
#define PEOPLE_H

#include <stddef.h>
#include <stdint.h>

/* The number of values in a feature vector. */
#define FEATURES 512

/* A repeatable random value from a bell curve between -2 and 2. It is not fit for secrets. */
static inline float bell(uint64_t *state) {
    uint64_t bits = *state += 0x9e3779b97f4a7c15u;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
    bits ^= bits >> 31;
    uint64_t sum = (bits & 0xffff) + (bits >> 16 & 0xffff) + (bits >> 32 & 0xffff) + (bits >> 48);
    return (float)sum / 65536.0f - 2.0f;
}

/* Writes a sample of a person: their own vector, plus noise that differs for each `take` from 0 to 255. */
static inline void capture(size_t person, unsigned take, float features[FEATURES]) {
    uint64_t identity = (uint64_t)person << 9, noise = identity + 1 + take;
    for (size_t i = 0; i < FEATURES; i++) features[i] = bell(&identity) + 1.1f * bell(&noise);
}

#endif
