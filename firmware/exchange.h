/* What the test programs of the chip and of the server share. */
#ifndef EXCHANGE_H
#define EXCHANGE_H

#include <stdbool.h>
#include <trilattice.h>

#define REQUIRE(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

enum { DIM = 512, READINGS = 3, MAX_ITEM = 512, CHALLENGE_SIZE = 32 };

/* The responses that the chip makes, each to a challenge of its own. */
enum { ENROLMENT, LOGIN, STRANGER, RESPONSES };

/* What the server sends for them. */
struct invitation {
    uint8_t server_key[TRI_SERVER_KEY_SIZE], challenges[RESPONSES][CHALLENGE_SIZE];
};

/* Each program defines these two. `transfer` writes to its output file, or else reads from its input file. */
_Noreturn void fail(const char *file, int line, const char *condition);
void transfer(bool writing, void *bytes, size_t size);

/* The profile is a constant of the program, so on the chip it is in flash. */
extern const uint8_t PROFILE[], PROFILE_END[];
#define PROFILE_SIZE ((size_t)(PROFILE_END - PROFILE))

extern const uint8_t SECRET[TRI_SECRET_SIZE];

/* A noisy reading of one of several made-up chips. */
void read_chip(uint32_t chip, uint32_t reading, float values[DIM]);

/* The writer stores its answers, records and signatures. The reader must get the same answers, and open the rest. */
void exchange(bool writing);

#endif
