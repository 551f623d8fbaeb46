/*
 * Threads log in, enrol, put and search while others change the secrets and the threshold. No honest login fails, and
 * no call sees half of a change. It is meant to be run under a race detector too.
 *
 * The argument is the least number of rounds that each of the serving threads makes.
 */

#include <pthread.h>
#include <sched.h>

#include "support/world.h"

enum { DIM = 20, NEIGHBOURS = 2 };

static world *w;
static long rounds;

/* The loose threshold takes in ada's neighbours, and the tight one only ada. */
static struct {
    double max_distance;
    uint8_t bytes[128], tag[TRI_TAG_SIZE];
} profiles[2];

/* A gallery for each secret, with that secret alone. */
static tri_gallery *only_under[2];

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int stopping;

static int is_stopping(int now) {
    CHECK(pthread_mutex_lock(&mutex) == 0);
    int result = stopping |= now;
    CHECK(pthread_mutex_unlock(&mutex) == 0);
    return result;
}

/* The terminal, the stored entries and the tags use SECRET, which is always there, first or second. */
static void *change_secrets(void *unused) {
    uint8_t secrets[3][TRI_SECRET_SIZE];
    for (size_t i = 0; i < 3; i++) memcpy(secrets[i], i == 1 ? OTHER_SECRET : SECRET, TRI_SECRET_SIZE);
    for (long step = 0; !is_stopping(0); step++, sched_yield()) {
        const uint8_t *first = secrets[step % 3 == 2];
        size_t len = (step % 3 == 0 ? 1 : 2) * TRI_SECRET_SIZE;
        OK(tri_gallery_set_secrets(w->server, first, len));
        /* At first the server keys follow the secrets. Later they have their own. */
        if (step > rounds / 2) OK(tri_gallery_set_server_secrets(w->server, first, len));
    }
    return unused;
}

static void *change_threshold(void *unused) {
    for (long step = 0; !is_stopping(0); step++, sched_yield()) {
        OK(tri_gallery_set_profile(w->server, ALL(profiles[step % 2].bytes), ALL(profiles[step % 2].tag)));
        CHECK(tri_gallery_max_distance(w->server) == profiles[step % 2].max_distance);
    }
    return unused;
}

/* Each thread counts the two outcomes that it can meet, and goes on until it has met both. */
static int goes_on(const long seen[2]) {
    sched_yield();
    return seen[0] + seen[1] < rounds || !seen[0] || !seen[1];
}

static void *log_in(void *unused) {
    for (long seen[2] = {0}; goes_on(seen);) {
        tri_hit hit;
        OK(tri_gallery_login(w->server, "ada", 3, ALL(CHALLENGE), w->response, w->response_size, &hit));
        tri_status status = tri_gallery_login_anyone(w->server, ALL(CHALLENGE), w->response, w->response_size, 1, &hit);
        CHECK((status == TRI_OK || status == TRI_ERR_AMBIGUOUS) && strcmp(hit.id, "ada") == 0);
        seen[status == TRI_OK]++;
    }
    return unused;
}

/* A search goes by one threshold from start to end, so it finds all of the neighbours or none. */
static void *search(void *unused) {
    for (long seen[2] = {0}; goes_on(seen);) {
        tri_hit hits[PROBES];
        size_t found[PROBES];
        OK(tri_gallery_identify_batch(w->server, w->probes, PROBES, DIM, 1, hits, 1, found, NULL));
        CHECK((found[0] == 1 || found[0] == 1 + NEIGHBOURS) && strcmp(hits[0].id, "ada") == 0);
        seen[found[0] == 1]++;
        OK(tri_gallery_put_batch(w->server, w->people, w->people_count, 1, NULL));
    }
    return unused;
}

/* Which secret sealed an entry. Its header and its cipher must be of the same one. */
static int secret_of(const uint8_t *entry, size_t len) {
    tri_status status[2];
    for (size_t i = 0; i < 2; i++) status[i] = tri_gallery_put(only_under[i], "ada", entry, len);
    int which = status[1] == TRI_OK;
    CHECK(status[which] == TRI_OK && status[!which] == TRI_ERR_SCHEME);
    return which;
}

static void *enrol(void *unused) {
    const tri_person *ada = w->people;
    uint8_t entry[512];
    for (long seen[2] = {0}; goes_on(seen);) {
        size_t lookalikes;
        OK(tri_gallery_enrol(w->server, "ada", 3, ALL(CHALLENGE), w->response, w->response_size, 1, entry,
                             w->enrolled_size, NULL, &lookalikes));
        CHECK(lookalikes == 0 || lookalikes == NEIGHBOURS);
        seen[secret_of(entry, w->enrolled_size)]++;
        OK(tri_gallery_reseal(w->server, w->server, "ada", ada->entry, ada->entry_len, entry));
        secret_of(entry, ada->entry_len);
        OK(tri_gallery_put(w->server, "ada", ada->entry, ada->entry_len));
    }
    return unused;
}

static void set_up(void) {
    for (size_t i = 0; i < 2; i++) {
        tri_scheme *scheme;
        profiles[i].max_distance = w->max_distance * (i ? 2 : 1);
        OK(tri_scheme_from_profile(w->profile, w->profile_len, profiles[i].max_distance, NULL, &scheme));
        OK(tri_scheme_profile(scheme, ALL(profiles[i].bytes)));
        OK(tri_profile_tag(ALL(profiles[i].bytes), ALL(SECRET), ALL(profiles[i].tag)));
        OK(tri_gallery_new(scheme, i ? OTHER_SECRET : SECRET, &only_under[i]));
        tri_scheme_free(scheme);
    }
    for (size_t i = 0; i < NEIGHBOURS; i++) {
        const char id[] = {(char)('A' + i), '\0'};
        float features[DIM];
        uint8_t items[2 * DIM + 64 + 80], entry[sizeof items + 48], key[TRI_KEY_SIZE];
        memcpy(features, w->probes, sizeof features);
        features[i] += (float)(1.5 * w->max_distance);
        OK(tri_fe_generate(w->terminal, features, DIM, items, w->record_size, key));
        OK(tri_fs_keygen(w->terminal, features, DIM, items + w->record_size, w->public_key_size));
        OK(tri_gallery_seal(w->server, id, ALL(items), ALL(entry)));
        OK(tri_gallery_put(w->server, id, ALL(entry)));
    }
    /* The first calls cache the CPU's features in atomics, which the race detector would take for plain variables. */
    OK(tri_gallery_login(w->server, "ada", 3, ALL(CHALLENGE), w->response, w->response_size, NULL));
}

int main(int argc, char **argv) {
    CHECK(argc == 2 && (rounds = atol(argv[1])) > 0);
    w = world_new(DIM, ENROLLED, 1, 0);
    set_up();

    enum { SERVING = 3 };
    void *(*const work[])(void *) = {log_in, search, enrol, change_secrets, change_threshold};
    pthread_t threads[LENGTH(work)];
    for (size_t i = 0; i < LENGTH(work); i++) CHECK(pthread_create(&threads[i], NULL, work[i], NULL) == 0);
    for (size_t i = 0; i < LENGTH(work); i++) {
        if (i == SERVING) is_stopping(1);
        CHECK(pthread_join(threads[i], NULL) == 0);
    }
    return 0;
}
