/* Bad input to the calls that set a server up, change it or load it gets its status, and changes nothing. */

#include "support/world.h"

enum { DIM = 20, SIZE = TRI_SECRET_SIZE };

static struct {
    tri_gallery *gallery;
    tri_status row_status[4];
    uint8_t bytes[512];
} out;

static world *w;

/* The server has the threshold and the secret that it started with. */
static void expect_unchanged(void) {
    CHECK(tri_gallery_max_distance(w->server) == w->max_distance && tri_gallery_count(w->server) == w->people_count);
    OK(tri_gallery_put(w->server, "ada", w->people->entry, w->people->entry_len));
    OK(tri_gallery_login(w->server, "ada", 3, ALL(CHALLENGE), w->response, w->response_size, NULL));
}

static void refused_secrets(tri_status status, const uint8_t *secrets, size_t len) {
    note("%zu bytes of secrets", len);
    REFUSED(status, tri_gallery_open(w->profile, w->profile_len, ALL(w->tag), secrets, len, &out.gallery));
    EXPECT(status, tri_gallery_set_secrets(w->server, secrets, len));
    EXPECT(status, tri_gallery_set_server_secrets(w->server, secrets, len));
    expect_unchanged();
    /* These two take exactly one secret. */
    if (len > SIZE) status = TRI_ERR_BUFFER;
    REFUSED(status, tri_server_key(secrets, len, out.bytes, TRI_SERVER_KEY_SIZE));
    REFUSED(status, tri_profile_tag(w->profile, w->profile_len, secrets, len, out.bytes, TRI_TAG_SIZE));
}

static void bad_secrets(void) {
    uint8_t many[TRI_MAX_SECRETS + 1][SIZE];
    const size_t lengths[] = {1, 16, SIZE - 1, SIZE + 1, 2 * SIZE - 1, sizeof many};
    for (size_t i = 0; i < LENGTH(lengths); i++) {
        /* A block of just this size, so that valgrind sees a read past it. */
        uint8_t *block = allocate_blank(lengths[i]);
        refused_secrets(TRI_ERR_BUFFER, block, lengths[i]);
        free(block);
    }
    refused_secrets(TRI_ERR_BUFFER, NULL, 0);
    refused_secrets(TRI_ERR_BUFFER, SECRET, SIZE_MAX - SIZE + 1);
    refused_secrets(TRI_ERR_NULL, NULL, SIZE);
    blank(many, sizeof many);
    memset(many[1], 0, SIZE);
    refused_secrets(TRI_ERR_ARGUMENT, many[1], SIZE);
    refused_secrets(TRI_ERR_ARGUMENT, many[0], 2 * SIZE);
    EXPECT(TRI_ERR_NULL, tri_gallery_set_secrets(NULL, ALL(SECRET)));
    EXPECT(TRI_ERR_NULL, tri_gallery_set_server_secrets(NULL, ALL(SECRET)));

    /* The last of as many secrets as there can be still opens the tag, entries and responses. */
    blank(many, sizeof many);
    memcpy(many[TRI_MAX_SECRETS - 1], SECRET, SIZE);
    OK(tri_gallery_set_secrets(w->server, many[0], TRI_MAX_SECRETS * SIZE));
    OK(tri_gallery_set_profile(w->server, w->profile, w->profile_len, ALL(w->tag)));
    expect_unchanged();
    OK(tri_gallery_set_secrets(w->server, ALL(SECRET)));
}

static void bad_outputs(void) {
    const uint8_t *profile = w->profile;
    size_t len = w->profile_len;
    EXPECT(TRI_ERR_NULL, tri_server_key(ALL(SECRET), NULL, TRI_SERVER_KEY_SIZE));
    EXPECT(TRI_ERR_NULL, tri_profile_tag(profile, len, ALL(SECRET), NULL, TRI_TAG_SIZE));
    EXPECT(TRI_ERR_NULL, tri_gallery_open(profile, len, ALL(w->tag), ALL(SECRET), NULL));
    for (size_t size = 31; size <= 33; size += 2) {
        REFUSED(TRI_ERR_BUFFER, tri_server_key(ALL(SECRET), out.bytes, size));
        REFUSED(TRI_ERR_BUFFER, tri_profile_tag(profile, len, ALL(SECRET), out.bytes, size));
    }
    REFUSED(TRI_ERR_ARGUMENT, tri_server_key(out.bytes + 31, SIZE, out.bytes, TRI_SERVER_KEY_SIZE));
    REFUSED(TRI_ERR_ARGUMENT, tri_profile_tag(profile, len, out.bytes + 31, SIZE, out.bytes, TRI_TAG_SIZE));
    EXPECT(TRI_ERR_ARGUMENT, tri_profile_tag(profile, len, ALL(SECRET), w->profile, TRI_TAG_SIZE));
    EXPECT(TRI_ERR_ARGUMENT, tri_gallery_open(profile, len, ALL(w->tag), ALL(SECRET), (void *)w->profile));
    REFUSED(TRI_ERR_ARGUMENT, tri_gallery_open(profile, len, ALL(w->tag), ALL(SECRET), shifted(&out.gallery, 1)));
}

static void refused_profile(tri_status status, const uint8_t *profile, size_t len, const uint8_t *tag, size_t tag_len) {
    REFUSED(status, tri_gallery_open(profile, len, tag, tag_len, ALL(SECRET), &out.gallery));
    EXPECT(status, tri_gallery_set_profile(w->server, profile, len, tag, tag_len));
    CHECK(tri_gallery_max_distance(w->server) == w->max_distance);
}

/* Writes the profile of a scheme on the world's lattice. It is as long as the world's. */
static void write_profile(double max_distance, uint32_t flags, uint8_t *profile) {
    tri_scheme *scheme;
    OK(tri_scheme_new(w->lattice, max_distance, NULL, flags, &scheme));
    OK(tri_scheme_profile(scheme, profile, w->profile_len));
    tri_scheme_free(scheme);
}

static void bad_profiles(void) {
    size_t len = w->profile_len;
    uint8_t *other = allocate_blank(len), tag[TRI_TAG_SIZE];
    REFUSED(TRI_ERR_NULL, tri_profile_tag(NULL, len, ALL(SECRET), out.bytes, TRI_TAG_SIZE));
    REFUSED(TRI_ERR_FORMAT, tri_profile_tag(w->profile, len - 1, ALL(SECRET), out.bytes, TRI_TAG_SIZE));
    EXPECT(TRI_ERR_NULL, tri_gallery_set_profile(NULL, w->profile, len, ALL(w->tag)));
    refused_profile(TRI_ERR_NULL, NULL, len, ALL(w->tag));
    refused_profile(TRI_ERR_NULL, w->profile, len, NULL, TRI_TAG_SIZE);
    refused_profile(TRI_ERR_DAMAGED, NULL, 0, ALL(w->tag));
    refused_profile(TRI_ERR_DAMAGED, w->profile, len - 1, ALL(w->tag));
    /* No part of the right tag will do, and least of all an empty one. */
    refused_profile(TRI_ERR_BUFFER, w->profile, len, NULL, 0);
    refused_profile(TRI_ERR_BUFFER, w->profile, len, w->tag, TRI_TAG_SIZE - 1);
    for (size_t at = 0; at < TRI_TAG_SIZE; at++) {
        memcpy(tag, w->tag, sizeof tag);
        tag[at] ^= 1;
        refused_profile(TRI_ERR_DAMAGED, w->profile, len, ALL(tag));
    }

    /* Someone who can edit the profile, but has not the secret, raises the threshold. */
    write_profile(2 * w->max_distance, w->flags, other);
    refused_profile(TRI_ERR_DAMAGED, other, len, ALL(w->tag));
    OK(tri_profile_tag(other, len, ALL(OTHER_SECRET), ALL(tag)));
    refused_profile(TRI_ERR_DAMAGED, other, len, ALL(tag));
    /* A secret that only opens responses does not vouch for profiles. */
    OK(tri_gallery_set_server_secrets(w->server, ALL(OTHER_SECRET)));
    refused_profile(TRI_ERR_DAMAGED, other, len, ALL(tag));
    OK(tri_gallery_set_server_secrets(w->server, ALL(SECRET)));

    write_profile(2 * w->max_distance, w->flags ^ TRI_NORMALIZE, other);
    OK(tri_profile_tag(other, len, ALL(SECRET), ALL(tag)));
    EXPECT(TRI_ERR_SCHEME, tri_gallery_set_profile(w->server, other, len, ALL(tag)));
    expect_unchanged();
    free(other);
}

/* Enrolment refuses a threshold that is too fine for the scale. It goes by the one in force, not by the first. */
static void enrolment_follows_the_threshold(void) {
    size_t len = w->profile_len;
    uint8_t *fine = allocate_blank(len), tag[TRI_TAG_SIZE];
    tri_gallery *galleries[2] = {w->server};
    write_profile(w->scale / 65, w->flags, fine);
    OK(tri_profile_tag(fine, len, ALL(SECRET), ALL(tag)));
    OK(tri_gallery_open(fine, len, ALL(tag), ALL(SECRET), &galleries[1]));
    for (size_t i = 0; i < LENGTH(galleries); i++) {
        OK(tri_gallery_set_profile(galleries[i], fine, len, ALL(tag)));
        REFUSED(TRI_ERR_ARGUMENT, tri_gallery_enrol(galleries[i], "ada", 3, ALL(CHALLENGE), w->response,
                                                    w->response_size, 1, out.bytes, w->enrolled_size, NULL, NULL));
        REFUSED(TRI_ERR_ARGUMENT,
                tri_gallery_seal(galleries[i], "ada", w->items, w->items_len, out.bytes, w->entry_len));
        OK(tri_gallery_set_profile(galleries[i], w->profile, len, ALL(w->tag)));
        OK(tri_gallery_enrol(galleries[i], "ada", 3, ALL(CHALLENGE), w->response, w->response_size, 1, out.bytes,
                             w->enrolled_size, NULL, NULL));
        OK(tri_gallery_seal(galleries[i], "ada", w->items, w->items_len, out.bytes, w->entry_len));
    }
    tri_gallery_free(galleries[1]);
    free(fine);
}

static void bad_batches(void) {
    tri_gallery *gallery;
    const tri_person ada = w->people[0], other = w->people[1];
    tri_person people[4] = {ada, ada, ada, other};
    OK(tri_gallery_new(w->terminal, SECRET, &gallery));
    REFUSED(TRI_OK, tri_gallery_put_batch(gallery, NULL, 0, 1, out.row_status));
    REFUSED(TRI_ERR_NULL, tri_gallery_put_batch(NULL, people, 4, 1, out.row_status));
    REFUSED(TRI_ERR_NULL, tri_gallery_put_batch(gallery, NULL, 4, 1, out.row_status));
    REFUSED(TRI_ERR_BUFFER, tri_gallery_put_batch(gallery, people, SIZE_MAX / 8, 1, out.row_status));
    REFUSED(TRI_ERR_ARGUMENT, tri_gallery_put_batch(gallery, shifted(people, 1), 3, 1, out.row_status));
    REFUSED(TRI_ERR_ARGUMENT, tri_gallery_put_batch(gallery, people, 4, 1, shifted(out.row_status, 1)));
    REFUSED(TRI_ERR_ARGUMENT, tri_gallery_put_batch(gallery, people, 4, 1, (void *)&people[3]));

    /* A fault in a pointer of a later row fails the whole call. */
    const struct {
        tri_status status;
        tri_person person;
    } faults[] = {
        {TRI_ERR_NULL, {NULL, 3, ada.entry, ada.entry_len}},
        {TRI_ERR_NULL, {"ada", 3, NULL, ada.entry_len}},
        {TRI_ERR_BUFFER, {"ada", 3, ada.entry, SIZE_MAX}},
        {TRI_ERR_ARGUMENT, {(char *)out.row_status, 3, ada.entry, ada.entry_len}},
        {TRI_ERR_ARGUMENT, {"ada", 3, (uint8_t *)out.row_status + 15, 100}},
    };
    for (size_t i = 0; i < LENGTH(faults); i++) {
        people[2] = faults[i].person;
        REFUSED(faults[i].status, tri_gallery_put_batch(gallery, people, 4, 1, out.row_status));
    }
    CHECK(tri_gallery_count(gallery) == 0);

    people[1] = (tri_person){"eve", 3, ada.entry, ada.entry_len};
    people[2] = (tri_person){"ada", 3, w->items, w->items_len};
    const tri_status statuses[] = {TRI_OK, TRI_ERR_DAMAGED, TRI_ERR_FORMAT, TRI_OK};
    EXPECT(TRI_ERR_DAMAGED, tri_gallery_put_batch(gallery, people, 4, 1, out.row_status));
    CHECK(memcmp(out.row_status, statuses, sizeof statuses) == 0 && tri_gallery_count(gallery) == 2);
    OK(tri_gallery_login(gallery, "ada", 3, ALL(CHALLENGE), w->response, w->response_size, NULL));
    tri_gallery_free(gallery);
}

int main(void) {
    w = world_new(DIM, ENROLLED, 1, NORMALIZED);
    bad_secrets();
    bad_outputs();
    bad_profiles();
    bad_batches();
    enrolment_follows_the_threshold();
    world_free(w);
    return 0;
}
