/*
 * A login leaves no secret behind, and a gallery keeps nothing of a secret that it has dropped.
 *
 * It runs twice, with the same random bytes. Given an argument, it only writes its response to the file "response".
 * The Rust test opens that by RFC 9180, and writes every key that it met on the way, and the signature, to the file
 * "known". The second run searches for those.
 */

#include "support/entropy.h"
#include "support/leftovers.h"

enum { DIM = 100, SIZE = 32, SIGNATURE_BODY = DIM + 96 };

static struct {
    uint8_t secret[SIZE], entry_cipher[SIZE], key_seed[SIZE], private_key[SIZE];
    uint8_t exchanged[SIZE], shared_secret[SIZE], response_cipher[SIZE], signature_body[SIGNATURE_BODY];
} known;

enum { SECRET, ENTRY_CIPHER, PRIVATE_KEY, FIRST_TRANSIENT };

static const needle NEEDLES[] = {
    [SECRET] = {"the secret", ALL(known.secret), WINDOW},
    [ENTRY_CIPHER] = {"the key of the entries", ALL(known.entry_cipher), WINDOW},
    /* X25519 changes bits of the first and the last byte, so those are left out. */
    [PRIVATE_KEY] = {"the private key", known.private_key + 1, SIZE - 2, WINDOW},
    [FIRST_TRANSIENT] = {"the seed of the private key", ALL(known.key_seed), WINDOW},
    {"the result of X25519", ALL(known.exchanged), WINDOW},
    {"the shared secret", ALL(known.shared_secret), WINDOW},
    {"the key of the response", ALL(known.response_cipher), WINDOW},
    {"the signature", ALL(known.signature_body), WINDOW},
};

static const uint8_t NEXT_SECRET[SIZE] = "the secret that comes next", CHALLENGE[16] = "who goes there?";

static tri_scheme *terminal;
static tri_gallery *gallery;
static float features[DIM];
static uint8_t profile[128], tag[TRI_TAG_SIZE], key[TRI_SERVER_KEY_SIZE], both_secrets[2 * SIZE];
static uint8_t response[DIM + 196], entry[DIM + 80 + 48], drawn[SIZE];
static tri_hit hit;

static ssize_t fixed_entropy(void *bytes, size_t size) {
    uint64_t state = 7;
    for (size_t i = 0; i < size; i++) ((uint8_t *)bytes)[i] = (uint8_t)(128 * uniform(&state) + 128);
    return (ssize_t)size;
}

STEP(random_bytes, TRI_OK, tri_random(ALL(drawn)))
STEP(server_key, TRI_OK, tri_server_key(ALL(known.secret), ALL(key)))
STEP(profile_tag, TRI_OK, tri_profile_tag(ALL(profile), ALL(known.secret), ALL(tag)))
STEP(respond, TRI_OK, tri_respond(terminal, ALL(key), ALL(CHALLENGE), features, DIM, ALL(response)))
STEP(open_gallery, TRI_OK, tri_gallery_open(ALL(profile), ALL(tag), ALL(known.secret), &gallery))
STEP(set_profile, TRI_OK, tri_gallery_set_profile(gallery, ALL(profile), ALL(tag)))
STEP(enrol, TRI_OK, tri_gallery_enrol(gallery, "ada", 3, ALL(CHALLENGE), ALL(response), 1, ALL(entry), NULL, NULL))
STEP(enrol_and_search, TRI_OK,
     tri_gallery_enrol(gallery, "bob", 3, ALL(CHALLENGE), ALL(response), 1, ALL(entry), &hit, NULL))
STEP(log_in, TRI_OK, tri_gallery_login(gallery, "ada", 3, ALL(CHALLENGE), ALL(response), &hit))
STEP(log_in_anyone, TRI_OK, tri_gallery_login_anyone(gallery, ALL(CHALLENGE), ALL(response), 1, &hit))
STEP(log_in_nobody, TRI_NO_MATCH, tri_gallery_login_anyone(gallery, ALL(CHALLENGE), ALL(response), 1, &hit))
STEP(log_in_unknown_id, TRI_ERR_ID, tri_gallery_login(gallery, "eve", 3, ALL(CHALLENGE), ALL(response), &hit))
STEP(log_in_replayed, TRI_NO_MATCH, tri_gallery_login(gallery, "ada", 3, NEXT_SECRET, 16, ALL(response), &hit))
STEP(add_secret, TRI_OK, tri_gallery_set_secrets(gallery, ALL(both_secrets)))
STEP(drop_secret, TRI_OK, tri_gallery_set_secrets(gallery, ALL(NEXT_SECRET)))
STEP(add_server_secret, TRI_OK, tri_gallery_set_server_secrets(gallery, ALL(both_secrets)))
STEP(drop_server_secret, TRI_OK, tri_gallery_set_server_secrets(gallery, ALL(NEXT_SECRET)))

static void free_gallery(void) {
    tri_gallery_free(gallery);
}

/* The needles cannot cover every value inside the cryptographic crates, so this also checks the depth of the wipe. */
#define EXPECT_CLEAN(step) (expect_none_left(#step, step, NEEDLES, LENGTH(NEEDLES)), CHECK(deep_stack_is_wiped()))

/* Which of a gallery's keys are on the heap. That they can be found also shows that the needles are the real keys. */
static void expect_held(int secret, int private_key) {
    CHECK(is_in_live_blocks(&NEEDLES[SECRET]) == secret && is_in_live_blocks(&NEEDLES[ENTRY_CIPHER]) == secret);
    CHECK(is_in_live_blocks(&NEEDLES[PRIVATE_KEY]) == private_key);
}

static void logins_leave_nothing(void) {
    EXPECT_CLEAN(enrol);
    EXPECT_CLEAN(log_in_nobody);
    /* Until the entry is put, nothing of the response stays in memory. */
    for (size_t i = FIRST_TRANSIENT; i < LENGTH(NEEDLES); i++) CHECK(!is_in_live_blocks(&NEEDLES[i]));
    OK(tri_gallery_put(gallery, "ada", ALL(entry)));
    EXPECT_CLEAN(enrol_and_search);
    EXPECT_CLEAN(log_in);
    EXPECT_CLEAN(log_in_anyone);
    EXPECT_CLEAN(log_in_unknown_id);
    EXPECT_CLEAN(log_in_replayed);
}

static void dropped_secrets_are_gone(void) {
    expect_held(1, 1);
    EXPECT_CLEAN(add_secret);
    EXPECT_CLEAN(log_in);
    EXPECT_CLEAN(drop_secret);
    expect_held(0, 0);

    EXPECT_CLEAN(add_server_secret);
    expect_held(0, 1);
    EXPECT_CLEAN(drop_server_secret);
    expect_held(0, 0);
    /* With server secrets of its own, a gallery keeps no private key for the others. */
    EXPECT_CLEAN(add_secret);
    expect_held(1, 0);

    EXPECT_CLEAN(add_server_secret);
    expect_none_left("free_gallery", free_gallery, NEEDLES, LENGTH(NEEDLES));
    for (size_t i = 0; i < LENGTH(NEEDLES); i++) CHECK(!is_in_live_blocks(&NEEDLES[i]));
}

int main(int argc, char **argv) {
    (void)argv;
    size_t size;
    const void *file = read_file("known", &size);
    CHECK(size == (argc > 1 ? SIZE : sizeof known));
    memcpy(&known, file, size);
    memcpy(both_secrets, NEXT_SECRET, SIZE);
    memcpy(both_secrets + SIZE, known.secret, SIZE);

    tri_lattice *lattice;
    uint64_t state = 1;
    for (size_t i = 0; i < DIM; i++) features[i] = (float)uniform(&state);
    OK(tri_lattice_new(DIM, 0.01, &lattice));
    OK(tri_scheme_new(lattice, 0.01, NULL, TRI_NORMALIZE, &terminal));
    OK(tri_scheme_profile(terminal, ALL(profile)));
    entropy_source = fixed_entropy;
    if (argc > 1) {
        server_key();
        respond();
        write_file("response", ALL(response));
        return 0;
    }
    const void *first_response = read_file("response", NULL);

    track_blocks();
    expect_all_found_without_wiping(NEEDLES, LENGTH(NEEDLES));
    expect_none_left("random_bytes", random_bytes, &(needle){"the random bytes", ALL(drawn), WINDOW}, 1);
    EXPECT_CLEAN(server_key);
    EXPECT_CLEAN(profile_tag);
    EXPECT_CLEAN(respond);
    CHECK(memcmp(response, first_response, sizeof response) == 0);
    EXPECT_CLEAN(open_gallery);
    EXPECT_CLEAN(set_profile);
    logins_leave_nothing();
    dropped_secrets_are_gone();
    return 0;
}
