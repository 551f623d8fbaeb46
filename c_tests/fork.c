/* After threaded calls, a child of fork can make every call, and draws other random bytes than its parent. */

#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/calls.h"

enum { DIM = 40, CHILDREN = 2, DRAWS = 8, NONCE_AT = 20, NONCE_SIZE = 12, SEED_AT = 32 + DIM };

/* The first bytes of each nonce, seed and key that one process drew. */
typedef uint8_t draws[DRAWS][NONCE_SIZE];

static void draw(const world *encrypted, const world *plain, draws drawn) {
    uint8_t bytes[DIM + 196], key[TRI_KEY_SIZE];
    const world *w = encrypted;
    OK(tri_fe_generate(w->scheme, w->features, DIM, bytes, w->record_size, key));
    memcpy(drawn[0], bytes + NONCE_AT, NONCE_SIZE);
    memcpy(drawn[1], key, NONCE_SIZE);
    OK(tri_fe_generate_batch(plain->scheme, w->features, 1, DIM, 0, bytes, w->record_size, NULL, NULL));
    memcpy(drawn[2], bytes + SEED_AT, NONCE_SIZE);
    OK(tri_fe_rekey(w->other, w->scheme, w->records, w->record_size, bytes, NULL));
    memcpy(drawn[3], bytes + NONCE_AT, NONCE_SIZE);
    OK(tri_fs_keygen(w->scheme, w->features, DIM, bytes, w->public_key_size));
    memcpy(drawn[4], bytes + NONCE_AT, NONCE_SIZE);
    OK(tri_fs_sign(w->scheme, w->features, DIM, MESSAGE, sizeof MESSAGE, bytes, w->signature_size));
    memcpy(drawn[5], bytes + NONCE_AT, NONCE_SIZE);
    /* A response has its ephemeral key where the others have their nonce. */
    OK(tri_respond(w->terminal, w->server_key, sizeof w->server_key, CHALLENGE, sizeof CHALLENGE, w->features, DIM,
                   bytes, w->response_size));
    memcpy(drawn[6], bytes + NONCE_AT, NONCE_SIZE);
    OK(tri_random(drawn[7], NONCE_SIZE));
}

int main(void) {
    world *large = large_world_new(ENCRYPTED);
    world *encrypted = world_new(DIM, ENROLLED, 1, ENCRYPTED), *plain = world_new(DIM, ENROLLED, 1, 0);
    draws *drawn =
        mmap(NULL, (CHILDREN + 1) * sizeof(draws), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(drawn != MAP_FAILED);
    try_calls(large, THREADED, 3);

    for (size_t child = 0; child < CHILDREN; child++) {
        pid_t id = fork();
        CHECK(id >= 0);
        if (id == 0) {
            draw(encrypted, plain, drawn[child]);
            if (child == 0) try_calls(large, 0, 3);
            _exit(0);
        }
        int status;
        CHECK(waitpid(id, &status, 0) == id && status == 0);
    }
    draw(encrypted, plain, drawn[CHILDREN]);

    for (size_t a = 0; a < (CHILDREN + 1) * DRAWS; a++)
        for (size_t b = 0; b < a; b++)
            CHECK(memcmp(drawn[a / DRAWS][a % DRAWS], drawn[b / DRAWS][b % DRAWS], NONCE_SIZE) != 0);
    return 0;
}
