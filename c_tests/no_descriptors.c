/* No call leaves a descriptor open, and workers that close theirs and open a file still make different keys. */

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/calls.h"

enum { DESCRIPTORS = 256 };

static void close_all(void) {
    for (int descriptor = 3; descriptor < DESCRIPTORS; descriptor++) close(descriptor);
}

int main(void) {
    close_all();
    world *w = large_world_new(ENCRYPTED);
    try_calls(w, 0, 0);
    for (int descriptor = 3; descriptor < DESCRIPTORS; descriptor++) CHECK(fcntl(descriptor, F_GETFD) == -1);

    uint8_t *keys = mmap(NULL, 2 * TRI_KEY_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(keys != MAP_FAILED);
    for (int worker = 0, status; worker < 2; worker++) {
        if (fork() == 0) {
            close_all();
            CHECK(open("/dev/zero", O_RDONLY) == 3);
            _exit(tri_fe_generate(w->scheme, w->features, w->dim, w->records, w->record_size,
                                  keys + worker * TRI_KEY_SIZE));
        }
        CHECK(wait(&status) > 0 && status == 0);
    }
    CHECK(memcmp(keys, keys + TRI_KEY_SIZE, TRI_KEY_SIZE) != 0);
    return 0;
}
