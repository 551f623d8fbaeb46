/*
 * The native side of the test. It runs before the chip, and again after it.
 *
 *   server write   writes the file from-server
 *   server check   reads the file from-chip, and enrols and logs in from the responses there
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "exchange.h"

static FILE *file;

void fail(const char *source, int line, const char *condition) {
    fprintf(stderr, "server: %s:%d: %s\n", source, line, condition);
    exit(1);
}

void transfer(bool writing, void *bytes, size_t size) {
    REQUIRE((writing ? fwrite(bytes, 1, size, file) : fread(bytes, 1, size, file)) == size);
}

/* The challenges are fixed, so that both runs know them. A real server takes each from tri_random. */
static struct invitation invite(void) {
    struct invitation invitation = {.challenges = {{1}, {2}, {3}}};
    REQUIRE(tri_server_key(SECRET, sizeof SECRET, invitation.server_key, TRI_SERVER_KEY_SIZE) == TRI_OK);
    return invitation;
}

static void check_responses(const struct invitation *sent) {
    uint8_t responses[RESPONSES][MAX_ITEM], tag[TRI_TAG_SIZE], entry[MAX_ITEM];
    tri_scheme *scheme;
    tri_gallery *gallery;
    tri_hit hit;

    REQUIRE(tri_scheme_from_profile(PROFILE, PROFILE_SIZE, 0, NULL, &scheme) == TRI_OK);
    const size_t size = tri_response_size(scheme), entry_size = tri_entry_size(tri_fs_public_key_size(scheme));
    tri_scheme_free(scheme);
    transfer(false, responses, sizeof responses);

    REQUIRE(tri_profile_tag(PROFILE, PROFILE_SIZE, SECRET, sizeof SECRET, tag, sizeof tag) == TRI_OK);
    REQUIRE(tri_gallery_open(PROFILE, PROFILE_SIZE, tag, sizeof tag, SECRET, sizeof SECRET, &gallery) == TRI_OK);
    REQUIRE(tri_gallery_enrol(gallery, "door", 4, sent->challenges[ENROLMENT], CHALLENGE_SIZE, responses[ENROLMENT],
                              size, 1, entry, entry_size, NULL, NULL) == TRI_OK);
    REQUIRE(tri_gallery_put(gallery, "door", entry, entry_size) == TRI_OK);

    for (int challenge = LOGIN; challenge < RESPONSES; challenge++) {
        for (int response = ENROLMENT; response < RESPONSES; response++) {
            const tri_status expected = challenge == LOGIN && response == LOGIN ? TRI_OK : TRI_NO_MATCH;
            REQUIRE(tri_gallery_login(gallery, "door", 4, sent->challenges[challenge], CHALLENGE_SIZE,
                                      responses[response], size, &hit) == expected);
        }
    }
    tri_gallery_free(gallery);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 2);
    const bool writing = strcmp(argv[1], "write") == 0;
    struct invitation invitation = invite();
    REQUIRE((file = writing ? fopen("from-server", "wb") : fopen("from-chip", "rb")) != NULL);

    exchange(writing);
    if (writing) {
        transfer(true, &invitation, sizeof invitation);
    } else {
        check_responses(&invitation);
        REQUIRE(fgetc(file) == EOF);
        puts("The server has the chip's bits, opens its records, and accepts its response and no stranger's.");
    }
    REQUIRE(fclose(file) == 0);
    return 0;
}
