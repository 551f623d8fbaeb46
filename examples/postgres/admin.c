/*
 * The operator's side of server.c. Running servers follow what it changes.
 *
 *   admin invite SECRETS ID          prints a challenge with which one person can enrol under this id
 *   admin remove ID
 *   admin profile SECRETS PROFILE    sets the first profile, or one with a new threshold
 *   admin reseal SECRETS             moves the profile's tag and every entry to the first secret
 */

#define _DEFAULT_SOURCE

#include "invitation.h"

static PGconn *database;
static struct secrets secrets;

/* Like `execute`, but an error ends the program. */
static int run(const char *sql, int count, const struct bytes *parameters) {
    int rows = execute(database, sql, count, parameters);
    if (rows < 0) exit(EXIT_FAILURE);
    return rows;
}

/* Whoever has the invitation can enrol their face under the id. So check who they are before you hand it over. */
static void invite(const char *id) {
    uint8_t challenge[CHALLENGE_SIZE];
    if (!*id || strlen(id) >= TRI_ID_SIZE) fail("an id is 1 to %d bytes of UTF-8", TRI_ID_SIZE - 1);
    CHECK(tri_random(challenge, NONCE_SIZE));
    sign_invitation(challenge, id, secrets.data);
    if (!run("INSERT INTO challenges SELECT sha256($1), 'enrol', $2, now() + interval '10 minutes' "
             "WHERE NOT EXISTS (SELECT FROM entries WHERE id = $2)",
             2, (struct bytes[]){{challenge, sizeof challenge}, text(id)}))
        fail("this id is taken");
    for (size_t i = 0; i < sizeof challenge; i++) printf("%02x", challenge[i]);
    putchar('\n');
}

/* This also withdraws the id's invitations, with which a removed person could come back. */
static void remove_person(const char *id) {
    struct bytes parameter = text(id);
    int invitations = run("DELETE FROM challenges WHERE id = $1", 1, &parameter);
    int people = run("DELETE FROM entries WHERE id = $1 AND id <> ''", 1, &parameter);
    if (!people && !invitations) fail("nobody has this id");
}

/* Starts a transaction and reads the profile's row, which nobody else can change until the transaction ends. */
static PGresult *lock_profile(void) {
    run("BEGIN", 0, NULL);
    PGresult *row = query(database, SELECT_PROFILE " FOR UPDATE", 0, NULL);
    if (!row) exit(EXIT_FAILURE);
    return row;
}

/* Tags a profile with the first secret, stores it, and ends the transaction. `gallery` is NULL in a new database. */
static void commit_profile(tri_gallery *gallery, struct bytes profile) {
    uint8_t tag[TRI_TAG_SIZE];
    CHECK(tri_profile_tag(profile.data, profile.size, secrets.data, TRI_SECRET_SIZE, tag, sizeof tag));
    /* Try it here first, so that the servers never meet a profile under which the entries would not open. */
    tri_gallery *first = NULL;
    tri_status status =
        gallery ? tri_gallery_set_profile(gallery, profile.data, profile.size, tag, sizeof tag)
                : tri_gallery_open(profile.data, profile.size, tag, sizeof tag, secrets.data, secrets.size, &first);
    tri_gallery_free(first);
    if (status == TRI_ERR_SCHEME)
        fail("the profile differs in more than its threshold: use `trilattice calibrate --keep`");
    if (status != TRI_OK) fail("cannot use the profile: %s", tri_status_message(status));
    run("INSERT INTO entries VALUES ('', $1::bytea || $2::bytea) ON CONFLICT (id) DO UPDATE SET entry = excluded.entry",
        2, (struct bytes[]){profile, {tag, sizeof tag}});
    run("COMMIT", 0, NULL);
}

static void set_profile(const char *path) {
    struct bytes profile = read_file(path);
    if (!profile.data) exit(EXIT_FAILURE);
    PGresult *row = lock_profile();
    tri_gallery *gallery = PQntuples(row) ? open_gallery(row, &secrets) : NULL;
    if (PQntuples(row) && !gallery) fail("these are not the secrets of the database, or its profile has been changed");
    commit_profile(gallery, profile);
    tri_gallery_free(gallery);
    PQclear(row);
    free((void *)profile.data);
}

/* This is safe to interrupt and to run again. Until it has succeeded, the old secret is still needed. */
static void reseal(void) {
    /* Opening the gallery checks the old tag, so a profile that someone has edited does not get a new one. */
    PGresult *row = lock_profile();
    tri_gallery *gallery = open_gallery(row, &secrets);
    if (!gallery) exit(EXIT_FAILURE);
    commit_profile(gallery, profile_in(row));

    PGresult *rows = query(database, "SELECT id, entry FROM entries WHERE id <> ''", 0, NULL);
    if (!rows) exit(EXIT_FAILURE);
    int moved = 0, failed = 0;
    for (int i = 0; i < PQntuples(rows); i++) {
        const char *id = PQgetvalue(rows, i, 0);
        struct bytes entry = value(rows, i, 1);
        uint8_t *resealed = allocate(entry.size + 1, 1);
        tri_status status = tri_gallery_reseal(gallery, gallery, id, entry.data, entry.size, resealed);
        if (status != TRI_OK) {
            log_failure("cannot reseal", id, tri_status_message(status));
            failed++;
        } else if (memcmp(resealed, entry.data, entry.size) != 0) {
            /* The last condition leaves alone a person who has been removed or enrolled again since the SELECT. */
            moved += run("UPDATE entries SET entry = $3 WHERE id = $1 AND entry = $2", 3,
                         (struct bytes[]){text(id), entry, {resealed, entry.size}});
        }
        free(resealed);
    }
    printf("resealed %d of %d entries\n", moved, PQntuples(rows));
    if (failed) fail("%d of the entries did not open", failed);
    PQclear(rows);
    PQclear(row);
    tri_gallery_free(gallery);
}

int main(int argc, char **argv) {
    const char *action = argc > 1 ? argv[1] : "";
    bool is_invite = strcmp(action, "invite") == 0, is_remove = strcmp(action, "remove") == 0;
    bool is_profile = strcmp(action, "profile") == 0, is_reseal = strcmp(action, "reseal") == 0;
    if (!(is_invite || is_remove || is_profile || is_reseal) || argc != (is_invite || is_profile ? 4 : 3))
        fail("usage: admin invite SECRETS ID | remove ID | profile SECRETS PROFILE | reseal SECRETS");
    if (!is_remove && !read_secrets(argv[2], &secrets)) return EXIT_FAILURE;

    database = connect_to_database();
    if (is_invite) invite(argv[3]);
    if (is_remove) remove_person(argv[2]);
    if (is_profile) set_profile(argv[3]);
    if (is_reseal) reseal();
    PQfinish(database);
    wipe(&secrets, sizeof secrets);
    return EXIT_SUCCESS;
}
