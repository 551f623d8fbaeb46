/* A profile with a map, which the C library cannot make by itself. It suits a world of MAPPED_INPUTS values. */

#ifndef MAPPED_H
#define MAPPED_H

#include "check.h"

enum { MAPPED_INPUTS = 77, MAPPED_OUTPUTS = 11, MAP_VALUES = 1 + (1 + MAPPED_OUTPUTS) * MAPPED_INPUTS };
enum { MAPPED_PROFILE_SIZE = 96 + 4 * MAP_VALUES + 32 };

/* As docs/formats.md lays it out, on a little-endian machine. */
static inline void mapped_profile(uint32_t flags, uint8_t profile[MAPPED_PROFILE_SIZE]) {
    static const char checksums[2][33] = {
        "\xc0\x67\x5c\xee\x08\xc1\x9b\xe7\x4d\xdc\x84\x3c\xbe\x2e\x05\xad"
        "\x03\xce\x18\xbf\xe5\x7e\xaf\x87\x3f\x79\x80\x07\x4c\x46\x63\xc1",
        "\x17\x55\x8a\x88\x80\x60\x70\x35\x76\x16\x91\x88\xd4\xe0\x18\xf4"
        "\x62\xb5\x94\x73\x16\xc5\x22\x57\x61\xd0\x23\x67\x35\x9e\xd1\xcf",
    };
    const uint32_t sizes[] = {MAPPED_INPUTS, flags, MAPPED_OUTPUTS};
    const double scale = flags ? 0.005 : 0.9, settings[] = {scale, scale};
    float map[MAP_VALUES] = {1e6f};
    for (int i = 0; i < MAP_VALUES - 1; i++) map[1 + i] = (float)(i * i % 13 - 6) / 16;
    memset(profile, 0, 96);
    memcpy(profile, "TLP\1", 4);
    memcpy(profile + 4, sizes, sizeof sizes);
    memcpy(profile + 16, settings, sizeof settings);
    memcpy(profile + 96, map, sizeof map);
    memcpy(profile + 96 + sizeof map, checksums[flags], 32);
}

#endif
