/* Bad input to the calls of a login gets its status, and changes no output. */

#include "support/world.h"

enum { DIM = 20, RESPONSE = DIM + 196, ENTRY = DIM + 80 + 48, HEADER = 20 };

static struct {
    tri_hit hit;
    size_t lookalikes;
    uint8_t entry[ENTRY + 1], response[RESPONSE + 1];
} out;

static world *w;

static tri_status respond(const uint8_t *key, size_t key_len, const uint8_t *challenge, size_t challenge_len,
                          uint8_t *response, size_t response_len) {
    return tri_respond(w->terminal, key, key_len, challenge, challenge_len, w->probes, DIM, response, response_len);
}

static void bad_random_buffers(void) {
    OK(tri_random(NULL, 0));
    REFUSED(TRI_OK, tri_random(out.entry, 0));
    EXPECT(TRI_ERR_NULL, tri_random(NULL, 1));
    REFUSED(TRI_ERR_BUFFER, tri_random(out.entry, SIZE_MAX));
}

static void bad_input_to_the_terminal(void) {
    const uint8_t *key = w->server_key;
    REFUSED(TRI_ERR_NULL, respond(NULL, 32, ALL(CHALLENGE), out.response, RESPONSE));
    REFUSED(TRI_ERR_NULL, respond(key, 32, NULL, 16, out.response, RESPONSE));
    REFUSED(TRI_ERR_NULL, respond(key, 32, ALL(CHALLENGE), NULL, RESPONSE));
    REFUSED(TRI_ERR_BUFFER, respond(NULL, 0, ALL(CHALLENGE), out.response, RESPONSE));
    REFUSED(TRI_ERR_BUFFER, respond(key, 31, ALL(CHALLENGE), out.response, RESPONSE));
    REFUSED(TRI_ERR_BUFFER, respond(w->response, 33, ALL(CHALLENGE), out.response, RESPONSE));
    REFUSED(TRI_ERR_BUFFER, respond(key, 32, CHALLENGE, SIZE_MAX, out.response, RESPONSE));
    REFUSED(TRI_ERR_BUFFER, respond(key, 32, ALL(CHALLENGE), out.response, RESPONSE - 1));
    REFUSED(TRI_ERR_BUFFER, respond(key, 32, ALL(CHALLENGE), out.response, RESPONSE + 1));
    REFUSED(TRI_ERR_ARGUMENT, respond(key, 32, NULL, 0, out.response, RESPONSE));
    REFUSED(TRI_ERR_ARGUMENT, respond(key, 32, CHALLENGE, TRI_MIN_CHALLENGE_SIZE - 1, out.response, RESPONSE));
    REFUSED(TRI_ERR_ARGUMENT, respond(out.response + RESPONSE - 1, 1, ALL(CHALLENGE), out.response, RESPONSE));
    REFUSED(TRI_ERR_ARGUMENT, respond(key, 32, out.response, 16, out.response, RESPONSE));
    REFUSED(TRI_ERR_ARGUMENT, respond(key, 32, ALL(CHALLENGE), (uint8_t *)w->probes, RESPONSE));

    /* With a point of small order the shared secret is zero, so anyone could read the response: 0, 1, and p - 1. */
    uint8_t weak[3][TRI_SERVER_KEY_SIZE] = {{0}, {1}};
    memset(weak[2], 0xff, sizeof weak[2]);
    weak[2][0] = 0xec, weak[2][31] = 0x7f;
    for (size_t i = 0; i < LENGTH(weak); i++)
        REFUSED(TRI_ERR_ARGUMENT, respond(ALL(weak[i]), ALL(CHALLENGE), out.response, RESPONSE));
}

/* The three calls that open a response all give this status. */
static void refused_response(tri_status status, const tri_gallery *gallery, const uint8_t *challenge,
                             size_t challenge_len, const uint8_t *response, size_t response_len) {
    REFUSED(status, tri_gallery_enrol(gallery, "ada", 3, challenge, challenge_len, response, response_len, 1, out.entry,
                                      ENTRY, &out.hit, &out.lookalikes));
    REFUSED(status, tri_gallery_login(gallery, "ada", 3, challenge, challenge_len, response, response_len, &out.hit));
    REFUSED(status, tri_gallery_login_anyone(gallery, challenge, challenge_len, response, response_len, 1, &out.hit));
}

static void bad_responses(void) {
    const tri_gallery *g = w->server;
    refused_response(TRI_ERR_NULL, NULL, ALL(CHALLENGE), w->response, RESPONSE);
    refused_response(TRI_ERR_NULL, g, NULL, 16, w->response, RESPONSE);
    refused_response(TRI_ERR_NULL, g, ALL(CHALLENGE), NULL, RESPONSE);
    refused_response(TRI_ERR_ARGUMENT, g, NULL, 0, w->response, RESPONSE);
    refused_response(TRI_ERR_ARGUMENT, g, CHALLENGE, TRI_MIN_CHALLENGE_SIZE - 1, w->response, RESPONSE);
    refused_response(TRI_ERR_BUFFER, g, CHALLENGE, SIZE_MAX, w->response, RESPONSE);
    refused_response(TRI_ERR_BUFFER, g, ALL(CHALLENGE), NULL, 0);
    refused_response(TRI_ERR_BUFFER, g, ALL(CHALLENGE), w->response, SIZE_MAX);
    refused_response(TRI_ERR_FORMAT, g, ALL(CHALLENGE), w->signature, w->signature_size);
    refused_response(TRI_NO_MATCH, g, SECRET, 16, w->response, RESPONSE);

    const size_t lengths[] = {1, HEADER - 1, HEADER, HEADER + 32, RESPONSE - 1, RESPONSE + 1};
    for (size_t i = 0; i < LENGTH(lengths); i++) {
        /* A block of just this size, so that valgrind sees a read past it. */
        uint8_t *block = memcpy(allocate_blank(lengths[i]), w->response, lengths[i] < RESPONSE ? lengths[i] : RESPONSE);
        refused_response(TRI_ERR_BUFFER, g, ALL(CHALLENGE), block, lengths[i]);
        free(block);
    }

    /* The ends of each field. The top bit of the ephemeral key is one that X25519 itself ignores. */
    const size_t places[] = {0, 3, 4, HEADER - 1, HEADER, HEADER + 31, HEADER + 32, RESPONSE - 17, RESPONSE - 1};
    uint8_t changed[RESPONSE], other_key[TRI_SERVER_KEY_SIZE];
    for (size_t i = 0; i < LENGTH(places); i++) {
        size_t at = places[i];
        note("byte %zu", at);
        memcpy(changed, w->response, RESPONSE);
        changed[at] ^= 0x80;
        refused_response(at < 4 ? TRI_ERR_FORMAT : at < HEADER ? TRI_ERR_SCHEME : TRI_NO_MATCH, g, ALL(CHALLENGE),
                         ALL(changed));
    }
    memset(changed + HEADER, 0, RESPONSE - HEADER);
    refused_response(TRI_NO_MATCH, g, ALL(CHALLENGE), ALL(changed));
    OK(tri_server_key(ALL(OTHER_SECRET), ALL(other_key)));
    OK(respond(ALL(other_key), ALL(CHALLENGE), ALL(changed)));
    refused_response(TRI_NO_MATCH, g, ALL(CHALLENGE), ALL(changed));
}

static tri_status enrol(const char *id, size_t id_len, uint8_t *entry, size_t entry_len, tri_hit *lookalike,
                        size_t *lookalikes) {
    return tri_gallery_enrol(w->server, id, id_len, ALL(CHALLENGE), w->response, RESPONSE, 1, entry, entry_len,
                             lookalike, lookalikes);
}

static tri_status log_in(const char *id, size_t id_len, tri_hit *hit) {
    return tri_gallery_login(w->server, id, id_len, ALL(CHALLENGE), w->response, RESPONSE, hit);
}

static tri_status log_in_anyone(tri_hit *hit) {
    return tri_gallery_login_anyone(w->server, ALL(CHALLENGE), w->response, RESPONSE, 1, hit);
}

static void refused_id(tri_status status, const char *id, size_t id_len) {
    REFUSED(status, enrol(id, id_len, out.entry, ENTRY, &out.hit, &out.lookalikes));
    REFUSED(status, log_in(id, id_len, &out.hit));
    EXPECT(status, tri_gallery_contains(w->server, id, id_len));
    tri_person person = {id, id_len, w->people->entry, w->people->entry_len};
    EXPECT(status, tri_gallery_put_batch(w->server, &person, 1, 1, NULL));
}

static void bad_ids(void) {
    char *longest = memset(allocate_blank(TRI_ID_SIZE), 'x', TRI_ID_SIZE);
    refused_id(TRI_ERR_NULL, NULL, 3);
    refused_id(TRI_ERR_BUFFER, "ada", SIZE_MAX);
    refused_id(TRI_ERR_ID, NULL, 0);
    refused_id(TRI_ERR_ID, "ada", 0);
    refused_id(TRI_ERR_ID, "ada", 4);
    refused_id(TRI_ERR_ID, "ada\0x", 5);
    refused_id(TRI_ERR_ID, "caf\xc3\xa9", 4);
    refused_id(TRI_ERR_ID, "\xed\xa0\x80", 3);
    refused_id(TRI_ERR_ID, longest, TRI_ID_SIZE);
    REFUSED(TRI_ERR_ID, log_in("ada", 2, &out.hit));
    EXPECT(TRI_ERR_ID, tri_gallery_contains(w->server, "ada", 2));
    EXPECT(TRI_ERR_NULL, tri_gallery_contains(NULL, "ada", 3));

    OK(log_in("adam", 3, &out.hit));
    CHECK(strcmp(out.hit.id, "ada") == 0);
    OK(enrol(longest + 1, TRI_ID_SIZE - 1, out.entry, ENTRY, NULL, NULL));
    free(longest);
}

static void bad_outputs(void) {
    REFUSED(TRI_ERR_NULL, enrol("bob", 3, NULL, ENTRY, &out.hit, &out.lookalikes));
    REFUSED(TRI_ERR_BUFFER, enrol("bob", 3, out.entry, ENTRY - 1, &out.hit, &out.lookalikes));
    REFUSED(TRI_ERR_BUFFER, enrol("bob", 3, out.entry, ENTRY + 1, &out.hit, &out.lookalikes));
    REFUSED(TRI_ERR_ARGUMENT, enrol("bob", 3, w->response, ENTRY, &out.hit, &out.lookalikes));
    REFUSED(TRI_ERR_ARGUMENT, enrol("bob", 3, out.entry, ENTRY, (void *)out.entry, NULL));
    REFUSED(TRI_ERR_ARGUMENT, enrol("bob", 3, out.entry, ENTRY, &out.hit, (void *)&out.hit));
    REFUSED(TRI_ERR_ARGUMENT, enrol("bob", 3, out.entry, ENTRY, shifted(&out.hit, 1), NULL));
    REFUSED(TRI_ERR_ARGUMENT, enrol("bob", 3, out.entry, ENTRY, NULL, shifted(&out.hit, 1)));
    REFUSED(TRI_ERR_ARGUMENT, log_in("ada", 3, shifted(&out.hit, 1)));
    REFUSED(TRI_ERR_ARGUMENT, log_in("ada", 3, (void *)w->response));
    REFUSED(TRI_ERR_ARGUMENT, log_in_anyone(shifted(&out.hit, 1)));
    REFUSED(TRI_ERR_ARGUMENT, log_in_anyone((void *)w->response));
    EXPECT(TRI_ERR_NULL, log_in_anyone(NULL));
    OK(log_in_anyone(&out.hit));
    EXPECT(TRI_ERR_ARGUMENT, log_in(out.hit.id, 3, &out.hit));
}

static void strangers_and_twins(void) {
    REFUSED(TRI_NO_MATCH, log_in("other 1", 7, &out.hit));

    /* A person is not their own lookalike, and each of the two outputs can be asked for alone. */
    OK(enrol("ada", 3, out.entry, ENTRY, &out.hit, &out.lookalikes));
    CHECK(out.lookalikes == 0 && out.hit.id[0] == '\0');
    OK(enrol("twin", 4, out.entry, ENTRY, &out.hit, NULL));
    OK(enrol("twin", 4, out.entry, ENTRY, NULL, &out.lookalikes));
    CHECK(out.lookalikes == 1 && strcmp(out.hit.id, "ada") == 0);

    OK(tri_gallery_put(w->server, "twin", out.entry, ENTRY));
    REFUSED(TRI_ERR_AMBIGUOUS, log_in_anyone(&out.hit));
    OK(tri_gallery_remove(w->server, "twin"));
    OK(tri_gallery_remove(w->server, "ada"));
    REFUSED(TRI_NO_MATCH, log_in_anyone(&out.hit));
}

int main(void) {
    bad_random_buffers();
    for (unsigned mode = 0; mode <= NORMALIZED; mode++) {
        w = world_new(DIM, ENROLLED, 1, mode);
        bad_input_to_the_terminal();
        bad_responses();
        bad_ids();
        bad_outputs();
        strangers_and_twins();
        world_free(w);
    }
    return 0;
}
