/* What server.c and admin.c share: queries with parameters, reading files, and opening the gallery. */

#ifndef DATABASE_H
#define DATABASE_H

#include <stdbool.h>
#include <sys/stat.h>

#include <libpq-fe.h>

#include "../c/common.h"

enum { CHALLENGE_SIZE = 32 };

/* Bytes that belong to someone else, such as a part of a request or a value in a query's result. */
struct bytes {
    const uint8_t *data;
    size_t size;
};

static inline struct bytes text(const char *string) {
    return (struct bytes){(const uint8_t *)string, strlen(string)};
}

/* Logs a failure. Control characters in the id are replaced, so that it cannot forge a line or steer a terminal. */
static inline void log_failure(const char *what, const char *id, const char *cause) {
    char shown[TRI_ID_SIZE];
    snprintf(shown, sizeof shown, "%.*s", TRI_ID_SIZE - 1, id);
    for (unsigned char *c = (unsigned char *)shown; *c; c++) {
        if (c[0] == 0xc2 && c[1] >= 0x80 && c[1] < 0xa0) c[0] = c[1] = '?'; /* U+0080 to U+009F */
        if (*c < ' ' || *c == 0x7f) *c = '?';
    }
    fprintf(stderr, "%s%s%s: %s\n", what, *id ? " " : "", shown, cause);
}

/* Connects to the database that libpq's environment variables name: PGHOST, PGDATABASE, PGUSER and so on. */
static inline PGconn *connect_to_database(void) {
    const char *names[] = {"client_encoding", "connect_timeout", "tcp_user_timeout", NULL};
    const char *values[] = {"UTF8", "5", "5000", NULL};
    PGconn *database = PQconnectdbParams(names, values, 0);
    if (PQstatus(database) != CONNECTION_OK) fail("%s", PQerrorMessage(database));
    return database;
}

/*
 * Runs one statement. It returns the result, or logs the error and returns NULL. The parameters travel apart from the
 * SQL, so no id is ever read as SQL. They and the result are in binary form, which for text and bytea is the bytes.
 * There may be up to three.
 */
static inline PGresult *query(PGconn *database, const char *sql, int count, const struct bytes *parameters) {
    const char *values[3] = {NULL};
    int sizes[3] = {0}, binary[3] = {1, 1, 1};
    for (int i = 0; i < count; i++) values[i] = (const char *)parameters[i].data, sizes[i] = (int)parameters[i].size;
    PGresult *result = PQexecParams(database, sql, count, NULL, values, sizes, binary, 1);
    if (PQresultStatus(result) == PGRES_TUPLES_OK || PQresultStatus(result) == PGRES_COMMAND_OK) return result;
    const char *cause = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    log_failure("a query failed", "", cause ? cause : "there is no connection to the database");
    PQclear(result);
    return NULL;
}

/* Runs a statement whose rows are not needed. It returns how many rows it affected, or -1 for an error. */
static inline int execute(PGconn *database, const char *sql, int count, const struct bytes *parameters) {
    PGresult *result = query(database, sql, count, parameters);
    int rows = result ? atoi(PQcmdTuples(result)) : -1;
    PQclear(result);
    return rows;
}

static inline struct bytes value(const PGresult *result, int row, int column) {
    return (struct bytes){(const uint8_t *)PQgetvalue(result, row, column), (size_t)PQgetlength(result, row, column)};
}

/* Reads a whole file into memory that the caller frees. If it cannot, it logs why and the data is NULL. */
static inline struct bytes read_file(const char *path) {
    FILE *file = fopen(path, "rb");
    struct stat about;
    uint8_t *data = file && fstat(fileno(file), &about) == 0 ? malloc((size_t)about.st_size + 1) : NULL;
    if (!data) log_failure("cannot read", path, strerror(errno));
    size_t size = data ? fread(data, 1, (size_t)about.st_size, file) : 0;
    if (file) fclose(file);
    return (struct bytes){data, size};
}

/* The contents of a file of secrets. The extra byte shows whether the file is too long. */
struct secrets {
    uint8_t data[TRI_MAX_SECRETS * TRI_SECRET_SIZE + 1];
    size_t size;
};

/* Reads secrets that stand back to back in a file. If the file is unusable, this logs why and changes nothing. */
static inline bool read_secrets(const char *path, struct secrets *secrets) {
    struct secrets fresh = {0};
    FILE *file = fopen(path, "rb");
    const char *fault = file ? NULL : strerror(errno);
    if (file) {
        setbuf(file, NULL); /* A buffer would keep a copy that nobody wipes. */
        fresh.size = fread(fresh.data, 1, sizeof fresh.data, file);
        fclose(file);
        if (fresh.size == 0 || fresh.size % TRI_SECRET_SIZE) fault = "it must hold 1 to 16 secrets of 32 bytes";
    }
    uint8_t key[TRI_SERVER_KEY_SIZE]; /* Making a server key is a way to have the library check a secret. */
    for (size_t at = 0; !fault && at < fresh.size; at += TRI_SECRET_SIZE)
        if (tri_server_key(fresh.data + at, TRI_SECRET_SIZE, key, sizeof key) != TRI_OK)
            fault = "a secret is all zeros";
    if (fault) log_failure("cannot use", path, fault);
    else *secrets = fresh;
    wipe(&fresh, sizeof fresh);
    return !fault;
}

#define SELECT_PROFILE "SELECT entry FROM entries WHERE id = ''"

/* The profile in the result of SELECT_PROFILE, or nothing if there is none. Its tag stands right after it. */
static inline struct bytes profile_in(const PGresult *result) {
    struct bytes row = PQntuples(result) ? value(result, 0, 0) : text("");
    return (struct bytes){row.data, row.size > TRI_TAG_SIZE ? row.size - TRI_TAG_SIZE : 0};
}

/* Opens an empty gallery from the result of SELECT_PROFILE. If the tag is wrong, it logs that and returns NULL. */
static inline tri_gallery *open_gallery(const PGresult *result, const struct secrets *secrets) {
    struct bytes profile = profile_in(result);
    tri_gallery *gallery = NULL;
    if (!profile.size) {
        log_failure("cannot open the gallery", "", "the database has no profile. `admin profile` sets one");
        return NULL;
    }
    tri_status status = tri_gallery_open(profile.data, profile.size, profile.data + profile.size, TRI_TAG_SIZE,
                                         secrets->data, secrets->size, &gallery);
    if (status != TRI_OK) log_failure("cannot open the gallery", "", tri_status_message(status));
    return gallery;
}

#endif
