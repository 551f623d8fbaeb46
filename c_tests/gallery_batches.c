/* A long batch of searches lets writers in, and needs little memory however many people match. */

#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>

#include "support/check.h"
#include "support/heap.h"

enum { DIM = 8, RECORD = DIM + 64, ENTRY = RECORD + 48, LONG_BATCH = 2048, PROBES = 256, CROWD = 20000 };

static const float FACE[DIM] = {3, -1, 4, 1, -5, 9, 2, -6};

static tri_scheme *scheme;
static tri_gallery *gallery;
static float probes[LONG_BATCH][DIM];
static tri_hit hits[LONG_BATCH];
static size_t found[LONG_BATCH];

/* Puts a person whose record is of FACE, moved by `offset` along the first axis. */
static void put(const char *id, float offset) {
    float features[DIM];
    uint8_t record[RECORD], key[TRI_KEY_SIZE], entry[ENTRY];
    memcpy(features, FACE, sizeof features);
    features[0] += offset;
    OK(tri_fe_generate(scheme, features, DIM, ALL(record), key));
    OK(tri_gallery_seal(gallery, id, ALL(record), ALL(entry)));
    OK(tri_gallery_put(gallery, id, ALL(entry)));
}

/*
 * The order of events is forced, not timed. When the batch is first about to release the gallery's lock, a writer
 * starts, and the batch waits until that writer asks for the lock. So the put is waiting while the batch is under way.
 */
static __thread int starts_a_writer;
static sem_t writer_is_waiting;
static pthread_t writer;

static void *put_a_newcomer(void *unused) {
    put("newcomer", 0);
    return unused;
}

static int call_libc(const char *name, pthread_rwlock_t *lock) {
    int (*real)(pthread_rwlock_t *);
    void *symbol = dlsym(RTLD_NEXT, name);
    memcpy(&real, &symbol, sizeof real);
    return real(lock);
}

int pthread_rwlock_wrlock(pthread_rwlock_t *lock) {
    CHECK(sem_post(&writer_is_waiting) == 0);
    return call_libc("pthread_rwlock_wrlock", lock);
}

int pthread_rwlock_unlock(pthread_rwlock_t *lock) {
    if (starts_a_writer) {
        starts_a_writer = 0;
        while (sem_trywait(&writer_is_waiting) == 0) continue; /* Those were earlier puts. */
        CHECK(pthread_create(&writer, NULL, put_a_newcomer, NULL) == 0 && sem_wait(&writer_is_waiting) == 0);
    }
    return call_libc("pthread_rwlock_unlock", lock);
}

static void a_put_gets_in_during_a_batch(void) {
    put("resident", 0.1f);
    starts_a_writer = 1;
    OK(tri_gallery_identify_batch(gallery, *probes, LONG_BATCH, DIM, 1, hits, 1, found, NULL));
    CHECK(!starts_a_writer && pthread_join(writer, NULL) == 0);

    CHECK(found[0] == 1 && found[LONG_BATCH - 1] == 2);
    for (size_t row = 1; row < LONG_BATCH; row++) {
        CHECK(found[row] >= found[row - 1]);
        CHECK(strcmp(hits[row].id, found[row] == 1 ? "resident" : "newcomer") == 0);
    }
}

static void memory_does_not_grow_with_the_matches(void) {
    for (int person = 2; person < CROWD; person++) {
        char id[TRI_ID_SIZE];
        snprintf(id, sizeof id, "%d", person);
        put(id, 0.05f + 1e-5f * (float)person);
    }
    heap_watch(0, 0);
    OK(tri_gallery_identify_batch(gallery, *probes, PROBES, DIM, 2, hits, 1, found, NULL));
    long peak = heap_report().peak_bytes;
    note("%ld bytes", peak);
    CHECK(peak > 0 && peak < 256 << 10);
    for (size_t row = 0; row < PROBES; row++) CHECK(found[row] == CROWD && strcmp(hits[row].id, "newcomer") == 0);
}

int main(void) {
    tri_lattice *lattice;
    const uint8_t secret[TRI_SECRET_SIZE] = "only for this test";
    CHECK(sem_init(&writer_is_waiting, 0, 0) == 0);
    OK(tri_lattice_new(DIM, 1, &lattice));
    OK(tri_scheme_new(lattice, 0.4, NULL, 0, &scheme));
    OK(tri_gallery_new(scheme, secret, &gallery));
    for (size_t row = 0; row < LONG_BATCH; row++) memcpy(probes[row], FACE, sizeof FACE);

    a_put_gets_in_during_a_batch();
    memory_does_not_grow_with_the_matches();
    return 0;
}
