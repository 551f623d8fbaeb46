/*
 * A login server that keeps its people in PostgreSQL. Any number of these can share one database. README.md shows how
 * to run it, and has the protocol.
 *
 *   server PORT SECRETS SERVER_SECRETS [PAGE_FOLDER]
 *
 * The gallery in memory is a copy of the table `entries`. Before each login the server applies the changes that the
 * database has announced. If it cannot be sure that it has them all, it loads the table again, and while it cannot do
 * that, it lets nobody in. SIGHUP makes it read the two files of secrets again.
 */

#define _DEFAULT_SOURCE

#include <pthread.h>
#include <signal.h>

#include "http.h"
#include "invitation.h"

enum { WORKERS = 16, REFUSAL_MILLISECONDS = 20 };

static const char *page_folder;

/* This lock guards the variables below it. A connection of libpq serves only one thread at a time. */
static pthread_mutex_t database_lock = PTHREAD_MUTEX_INITIALIZER;
static PGconn *database;
static struct secrets secrets;        /* These seal and open entries. */
static struct secrets server_secrets; /* These open responses. Terminals have the server key of the first. */
static PGresult *profile_row;         /* Its tag has been checked. */
static bool must_load = true;         /* The gallery may have missed a change. */
static bool left_someone_out;         /* An entry would not open. It may once the secrets have changed. */

/*
 * Threads can share a gallery without a lock, even while it changes. This lock only keeps `load` from freeing one that
 * a login is still using. To read the pointer, hold either lock. To replace it, hold both.
 */
static pthread_rwlock_t gallery_lock = PTHREAD_RWLOCK_INITIALIZER;
static tri_gallery *gallery;

/* ---- Following the database. These functions run under database_lock. ---- */

static void leave_out(const char *id, tri_status status) {
    log_failure("left out", id, tri_status_message(status));
    left_someone_out = true;
}

/* Puts every person of the table into `fresh`. An entry that will not open keeps only its own person out. */
static bool put_everyone(tri_gallery *fresh) {
    PGresult *rows = query(database, "SELECT id, entry FROM entries WHERE id <> ''", 0, NULL);
    if (!rows) return false;
    int count = PQntuples(rows);
    tri_person *people = allocate((size_t)count + 1, sizeof *people);
    tri_status *statuses = allocate((size_t)count + 1, sizeof *statuses);
    for (int i = 0; i < count; i++) {
        struct bytes id = value(rows, i, 0), entry = value(rows, i, 1);
        people[i] = (tri_person){(const char *)id.data, id.size, entry.data, entry.size};
    }
    tri_status status = tri_gallery_put_batch(fresh, people, (size_t)count, 0, statuses);
    left_someone_out = false;
    for (int i = 0; i < count; i++)
        if (statuses[i] != TRI_OK) leave_out(people[i].id, statuses[i]);
    free(statuses);
    free(people);
    PQclear(rows);
    return status == TRI_OK || left_someone_out;
}

/* Replaces the gallery with a new copy of the table. It listens before it reads, so no change can fall in between. */
static bool load(void) {
    if (execute(database, "LISTEN entry_changed", 0, NULL) < 0) return false;
    if (execute(database, "LISTEN entries_truncated", 0, NULL) < 0) return false;
    PGresult *row = query(database, SELECT_PROFILE, 0, NULL);
    tri_gallery *fresh = row ? open_gallery(row, &secrets) : NULL;
    if (!fresh || tri_gallery_set_server_secrets(fresh, server_secrets.data, server_secrets.size) != TRI_OK ||
        !put_everyone(fresh)) {
        tri_gallery_free(fresh);
        PQclear(row);
        return false;
    }
    PQclear(profile_row);
    profile_row = row;
    pthread_rwlock_wrlock(&gallery_lock);
    tri_gallery_free(gallery);
    gallery = fresh;
    pthread_rwlock_unlock(&gallery_lock);
    return true;
}

/* Takes a new threshold from the database. The library refuses a profile whose tag was not made with our secret. */
static bool update_profile(void) {
    PGresult *result = query(database, SELECT_PROFILE, 0, NULL);
    struct bytes profile = profile_in(result);
    const uint8_t *tag = profile.data + profile.size;
    bool is_set = profile.size && !tri_gallery_set_profile(gallery, profile.data, profile.size, tag, TRI_TAG_SIZE);
    PQclear(is_set ? profile_row : result);
    if (is_set) profile_row = result;
    return is_set;
}

/* Makes one person in the gallery what they now are in the table. So it is harmless to apply a change twice. */
static bool update_person(const char *id) {
    PGresult *rows = query(database, "SELECT entry FROM entries WHERE id = $1", 1, (struct bytes[]){text(id)});
    if (!rows) return false;
    tri_status status = TRI_ERR_ID;
    if (PQntuples(rows)) {
        struct bytes entry = value(rows, 0, 0);
        status = tri_gallery_put(gallery, id, entry.data, entry.size);
        if (status != TRI_OK) leave_out(id, status);
    }
    if (status != TRI_OK) tri_gallery_remove(gallery, id);
    PQclear(rows);
    return true;
}

/* Brings the gallery up to date with all that has been committed. If it returns false, the gallery must not be used. */
static bool follow(void) {
    /* The notifications that are due arrive with the answer to any statement. Those of a lost connection are gone. */
    if (execute(database, "SELECT", 0, NULL) < 0) {
        PQreset(database);
        must_load = true;
    }
    /* Past this many changes, one query for the whole table is quicker than a query for each. */
    size_t most = 1000 + tri_gallery_count(gallery) / 10, count = 0;
    for (PGnotify *change; (change = PQnotifies(database)); PQfreemem(change)) {
        if (must_load || ++count > most || strcmp(change->relname, "entry_changed") != 0) must_load = true;
        else must_load = !(*change->extra ? update_person(change->extra) : update_profile());
    }
    if (must_load) must_load = !load();
    return !must_load;
}

/*
 * Uses up the challenge at the start of a request, and splits off the response that follows it. Deleting the row is
 * what makes a challenge good for one attempt: of two servers that try at once, only one gets it. For an invitation to
 * enrol, `invited` gets the id. The result is an HTTP status.
 */
static int take_challenge(const struct request *request, const char *purpose, struct bytes *response, char *invited) {
    if (!follow()) return HTTP_UNAVAILABLE;
    *response = (struct bytes){request->body + CHALLENGE_SIZE, tri_gallery_response_size(gallery)};
    if (request->size < CHALLENGE_SIZE + response->size) return HTTP_FORBIDDEN;
    PGresult *rows = query(database,
                           "WITH used AS (DELETE FROM challenges WHERE digest = sha256($1) RETURNING *) "
                           "SELECT id FROM used WHERE purpose = $2 AND expires > clock_timestamp()",
                           2, (struct bytes[]){{request->body, CHALLENGE_SIZE}, text(purpose)});
    int status = !rows ? HTTP_UNAVAILABLE : PQntuples(rows) ? HTTP_OK : HTTP_FORBIDDEN;
    if (status == HTTP_OK && invited) snprintf(invited, TRI_ID_SIZE, "%s", PQgetvalue(rows, 0, 0));
    PQclear(rows);
    return status;
}

/* ---- Requests ---- */

/* A terminal needs the server key and the profile, and neither is secret. */
static void send_settings(int client) {
    pthread_mutex_lock(&database_lock);
    struct bytes profile = follow() ? profile_in(profile_row) : text("");
    uint8_t *settings = allocate(TRI_SERVER_KEY_SIZE + profile.size, 1);
    CHECK(tri_server_key(server_secrets.data, TRI_SECRET_SIZE, settings, TRI_SERVER_KEY_SIZE));
    memcpy(settings + TRI_SERVER_KEY_SIZE, profile.data, profile.size);
    pthread_mutex_unlock(&database_lock);
    struct bytes body = {settings, TRI_SERVER_KEY_SIZE + profile.size};
    if (profile.size) http_reply(client, HTTP_OK, "application/octet-stream", body);
    else http_refuse(client, HTTP_UNAVAILABLE);
    free(settings);
}

/* Anyone may ask for a challenge to log in. One to enrol comes only from `admin invite`. */
static void send_challenge(int client) {
    uint8_t bytes[CHALLENGE_SIZE];
    struct bytes challenge = {bytes, sizeof bytes};
    const char *insert = "INSERT INTO challenges VALUES (sha256($1), 'login', NULL, now() + interval '1 minute')";
    pthread_mutex_lock(&database_lock);
    bool is_issued = !tri_random(bytes, sizeof bytes) && follow() && execute(database, insert, 1, &challenge) == 1;
    pthread_mutex_unlock(&database_lock);
    if (is_issued) http_reply(client, HTTP_OK, "application/octet-stream", challenge);
    else http_refuse(client, HTTP_UNAVAILABLE);
}

/*
 * Every refusal looks the same, and says nothing of the distance or of whether the id exists. The library is a little
 * quicker to refuse an unknown id than a wrong face, so a refusal also waits until a fixed time after `started`.
 */
static void send_verdict(int client, int status, const char *id, double started) {
    double wait = started + REFUSAL_MILLISECONDS / 1e3 - seconds();
    if (status != HTTP_OK && wait > 0) usleep((useconds_t)(wait * 1e6));
    if (status == HTTP_OK) http_reply(client, status, "text/plain; charset=utf-8", text(id));
    else http_refuse(client, status);
}

/* The body is the challenge, the response and, for a login by name, the id. Your server would start a session here. */
static void log_in(int client, const struct request *request, bool by_name) {
    struct bytes response;
    tri_hit hit = {0};
    pthread_mutex_lock(&database_lock);
    int status = take_challenge(request, "login", &response, NULL);
    pthread_rwlock_rdlock(&gallery_lock);
    pthread_mutex_unlock(&database_lock);

    double started = seconds();
    if (status == HTTP_OK) {
        const uint8_t *challenge = request->body;
        const char *id = (const char *)response.data + response.size;
        size_t size = response.size, id_size = request->size - CHALLENGE_SIZE - size;
        tri_status verdict =
            by_name ? tri_gallery_login(gallery, id, id_size, challenge, CHALLENGE_SIZE, response.data, size, &hit)
                    : tri_gallery_login_anyone(gallery, challenge, CHALLENGE_SIZE, response.data, size, 0, &hit);
        if (verdict != TRI_OK) status = HTTP_FORBIDDEN;
    }
    pthread_rwlock_unlock(&gallery_lock);
    send_verdict(client, status, hit.id, started);
}

/* Writes a new person to the table. The gallery gets them as every other server's does, from the notification. */
static int insert_person(const char *id, const uint8_t *challenge, struct bytes response) {
    size_t size = tri_gallery_enrolled_size(gallery), lookalikes = 0;
    uint8_t *entry = allocate(size, 1);
    tri_status status = tri_gallery_enrol(gallery, id, strlen(id), challenge, CHALLENGE_SIZE, response.data,
                                          response.size, 0, entry, size, NULL, &lookalikes);
    int inserted = 0;
    if (status != TRI_OK) {
        log_failure("did not enrol", id, tri_status_message(status));
    } else if (lookalikes) {
        /* With one face under two ids, neither could log in without giving a name. */
        log_failure("did not enrol", id, "the face matches someone who is enrolled");
    } else {
        inserted = execute(database, "INSERT INTO entries VALUES ($1, $2) ON CONFLICT DO NOTHING", 2,
                           (struct bytes[]){text(id), {entry, size}});
        if (inserted == 0) log_failure("did not enrol", id, "the id is taken");
    }
    free(entry);
    return inserted < 0 ? HTTP_UNAVAILABLE : inserted ? HTTP_OK : HTTP_FORBIDDEN;
}

/*
 * The body is the invitation and the response to it. The id is the invitation's, so a client cannot choose one. The
 * lock is held throughout, so that after a change of secrets no entry of the old one is still on its way to the table.
 */
static void enrol(int client, const struct request *request) {
    struct bytes response;
    char id[TRI_ID_SIZE] = "";
    pthread_mutex_lock(&database_lock);
    int status = take_challenge(request, "enrol", &response, id);
    double started = seconds();
    if (status == HTTP_OK && !is_invited(request->body, id, &secrets)) {
        log_failure("did not enrol", id, "the invitation was not made with one of our secrets");
        status = HTTP_FORBIDDEN;
    }
    if (status == HTTP_OK) status = insert_person(id, request->body, response);
    pthread_mutex_unlock(&database_lock);
    send_verdict(client, status, id, started);
}

static void answer(int client, const struct request *request) {
    if (strcmp(request->route, "GET /settings") == 0) send_settings(client);
    else if (strcmp(request->route, "POST /challenge") == 0) send_challenge(client);
    else if (strcmp(request->route, "POST /login") == 0) log_in(client, request, true);
    else if (strcmp(request->route, "POST /login-anyone") == 0) log_in(client, request, false);
    else if (strcmp(request->route, "POST /enrol") == 0) enrol(client, request);
    else if (!http_send_page(client, page_folder, request->route)) http_refuse(client, HTTP_NOT_FOUND);
}

static void *serve(void *listener) {
    struct request *request = allocate(1, sizeof *request);
    for (;;) {
        int client = accept(*(int *)listener, NULL, NULL);
        FILE *input = client < 0 ? NULL : fdopen(client, "rb");
        if (input && http_read(client, input, request)) answer(client, request);
        else if (input && *request->route) http_refuse(client, HTTP_BAD_REQUEST);
        if (input) fclose(input);
        else if (client >= 0) close(client);
    }
    return NULL;
}

/* ---- Starting, and changing the secrets ---- */

/* Runs under database_lock. The people in memory stay. If either file is unusable, nothing changes. */
static bool change_secrets(const char *path, const char *server_path) {
    struct secrets fresh;
    bool are_read = read_secrets(path, &fresh) && read_secrets(server_path, &server_secrets);
    if (are_read) secrets = fresh;
    wipe(&fresh, sizeof fresh);
    if (are_read && !must_load)
        must_load = left_someone_out || tri_gallery_set_secrets(gallery, secrets.data, secrets.size) != TRI_OK ||
                    tri_gallery_set_server_secrets(gallery, server_secrets.data, server_secrets.size) != TRI_OK;
    return are_read;
}

int main(int argc, char **argv) {
    if (argc != 4 && argc != 5) fail("usage: server PORT SECRETS SERVER_SECRETS [PAGE_FOLDER]");
    unsigned port = strcmp(argv[1], "0") == 0 ? 0 : (unsigned)parse_count("PORT", argv[1], 65535);
    page_folder = argv[4];
    setvbuf(stdout, NULL, _IOLBF, 0);

    /* The other threads inherit this mask, so only the loop below receives SIGHUP. */
    sigset_t hangup;
    sigemptyset(&hangup);
    sigaddset(&hangup, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &hangup, NULL);
    signal(SIGPIPE, SIG_IGN);

    database = connect_to_database();
    if (!change_secrets(argv[2], argv[3]) || !follow()) fail("the server cannot start");
    int listener = http_listen(&port);
    printf("serving %zu people at http://127.0.0.1:%u/\n", tri_gallery_count(gallery), port);
    for (int i = 0; i < WORKERS; i++) {
        pthread_t worker;
        if (pthread_create(&worker, NULL, serve, &listener) != 0) fail("cannot start a thread");
    }

    /* An idle server follows too, or its notifications would pile up and removed people would stay in memory. */
    for (;;) {
        bool is_hangup = sigtimedwait(&hangup, NULL, &(struct timespec){.tv_sec = 5}) == SIGHUP;
        pthread_mutex_lock(&database_lock);
        if (follow()) execute(database, "DELETE FROM challenges WHERE expires < now()", 0, NULL);
        if (is_hangup) puts(change_secrets(argv[2], argv[3]) ? "changed the secrets" : "kept the old secrets");
        pthread_mutex_unlock(&database_lock);
    }
}
