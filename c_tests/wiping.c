/*
 * No call leaves a secret in the blocks that it frees or on the stack that it used.
 *
 * The files "secret" and "derived" hold a secret, and the five keys that a scheme of this DIM and SCALE and
 * its gallery derive from it, one set for each value of the flags.
 */

#include "support/leftovers.h"

#define SCALE 0.01
enum {
    DIM = 100,
    DERIVED_SIZE = 160,
    RECORD = DIM + 64,
    PUBLIC_KEY = DIM + 80,
    SIGNATURE = DIM + 128,
    ENTRY = RECORD + PUBLIC_KEY + 48
};

static tri_lattice *lattice;
static tri_scheme *scheme, *plain;
static uint32_t flags;
static float features[DIM];
static uint8_t secret[TRI_SECRET_SIZE], derived[DERIVED_SIZE], key[TRI_KEY_SIZE];
static uint8_t record[RECORD], moved[RECORD], public_key[PUBLIC_KEY], signature[SIGNATURE];
static uint8_t items[RECORD + PUBLIC_KEY], entry[ENTRY], longer[ENTRY + RECORD];
static uint8_t server_key[TRI_SERVER_KEY_SIZE], challenge[TRI_MIN_CHALLENGE_SIZE], response[DIM + 196];
static float merged[DIM];
static tri_gallery *gallery, *other_gallery;
static tri_hit hit;
static tri_match match;
static size_t found;

/* The quantised coordinates X = 256 a + c, as docs/formats.md defines them. */
static int32_t coords[DIM], integer_part[DIM];
static uint8_t sketch[DIM];

/* What is searched for. Small integers need a longer window than random bytes, or they would be found by chance. */
static const needle NEEDLES[] = {
    {"the key", key, sizeof key, WINDOW},
    {"the secret", secret, sizeof secret, WINDOW},
    {"a derived key", derived, sizeof derived, WINDOW},
    {"the features", features, sizeof features, WINDOW},
    {"the coordinates", coords, sizeof coords, WINDOW},
    {"the integer part", integer_part, sizeof integer_part, 2 * WINDOW},
    {"the sketch", sketch, sizeof sketch, WINDOW},
};

/* The derived keys that are searched for are the real ones: a scheme that is in use holds them. */
static void expect_derived_keys_in_a_live_scheme(void) {
    const needle keys = {"a derived key", derived, sizeof derived, WINDOW};
    CHECK(!is_in_live_blocks(&keys));
    OK(tri_scheme_new(lattice, SCALE, secret, flags, &scheme));
    CHECK(is_in_live_blocks(&keys));
    tri_scheme_free(scheme);
}

static void quantise(void) {
    double point[DIM], squares = 0, suffix = 0, later = 0;
    for (size_t i = 0; i < DIM; i++) squares += (double)features[i] * features[i];
    for (size_t i = 0; i < DIM; i++) point[i] = 256 * (flags ? features[i] / sqrt(squares) : features[i]);
    OK(tri_to_lattice(lattice, point, DIM, point));
    for (size_t i = DIM; i-- > 0; later = rint(suffix)) {
        suffix += point[i];
        coords[i] = (int32_t)(rint(suffix) - later);
        sketch[i] = (uint8_t)coords[i];
        integer_part[i] = (coords[i] - sketch[i]) / 256;
    }
    /* These are the library's own coordinates: a record without a secret shows their low bytes. */
    OK(tri_fe_generate(plain, features, DIM, record, RECORD, key));
    CHECK(memcmp(record + 32, sketch, DIM) == 0);
}

STEP(scheme_new, TRI_OK, tri_scheme_new(lattice, SCALE, secret, flags, &scheme))
STEP(generate, TRI_OK, tri_fe_generate(scheme, features, DIM, record, RECORD, key))
STEP(generate_batch, TRI_OK, tri_fe_generate_batch(scheme, features, 1, DIM, 1, record, RECORD, key, NULL))
STEP(reproduce, TRI_OK, tri_fe_reproduce(scheme, features, DIM, record, RECORD, key))
STEP(reproduce_damaged, TRI_NO_MATCH, tri_fe_reproduce(scheme, features, DIM, record, RECORD, key))
STEP(identify, TRI_OK, tri_identify(scheme, features, DIM, record, RECORD, 1, &match, 1, &found, NULL))
STEP(rekey, TRI_OK, tri_fe_rekey(plain, scheme, record, RECORD, moved, NULL))
STEP(keygen, TRI_OK, tri_fs_keygen(scheme, features, DIM, public_key, PUBLIC_KEY))
STEP(sign, TRI_OK, tri_fs_sign(scheme, features, DIM, NULL, 0, signature, SIGNATURE))
STEP(verify, TRI_OK, tri_fs_verify(scheme, public_key, PUBLIC_KEY, NULL, 0, signature, SIGNATURE))
STEP(respond, TRI_OK, tri_respond(scheme, ALL(server_key), ALL(challenge), features, DIM, ALL(response)))
STEP(template, TRI_OK, tri_template(scheme, features, 1, DIM, merged, NULL))

static void scheme_free(void) {
    tri_scheme_free(scheme);
}

STEP(gallery_new, TRI_OK, tri_gallery_new(scheme, secret, &gallery))
STEP(seal, TRI_OK, tri_gallery_seal(gallery, "ada", items, sizeof items, entry, ENTRY))
STEP(append, TRI_OK, tri_gallery_append(gallery, "ada", entry, ENTRY, items, RECORD, longer, sizeof longer))
STEP(reseal, TRI_OK, tri_gallery_reseal(other_gallery, gallery, "ada", entry, ENTRY, longer))
STEP(put, TRI_OK, tri_gallery_put(gallery, "ada", entry, ENTRY))
STEP(put_batch, TRI_OK, tri_gallery_put_batch(gallery, &(tri_person){"ada", 3, ALL(entry)}, 1, 1, NULL))
STEP(gallery_identify, TRI_OK, tri_gallery_identify(gallery, features, DIM, 1, &hit, 1, &found))
STEP(identify_signer, TRI_OK, tri_gallery_identify_signer(gallery, NULL, 0, signature, SIGNATURE, 1, &hit, 1, &found))
STEP(gallery_reproduce, TRI_OK, tri_gallery_reproduce(gallery, "ada", features, DIM, key))
STEP(gallery_verify, TRI_OK, tri_gallery_verify(gallery, "ada", NULL, 0, signature, SIGNATURE))
STEP(gallery_remove, TRI_OK, tri_gallery_remove(gallery, "ada"))

static void gallery_free(void) {
    tri_gallery_free(gallery);
}

#define EXPECT_CLEAN(step) expect_none_left(#step, step, NEEDLES, LENGTH(NEEDLES))

static void a_gallery_is_clean(void) {
    memcpy(items, record, RECORD);
    memcpy(items + RECORD, public_key, PUBLIC_KEY);
    items[RECORD - 1] ^= 1;
    OK(tri_gallery_new(scheme, (const uint8_t *)"the secret of another gallery...", &other_gallery));
    EXPECT_CLEAN(gallery_new);
    EXPECT_CLEAN(seal);
    EXPECT_CLEAN(append);
    EXPECT_CLEAN(reseal);

    /* A gallery holds each sketch twice: whole, and with the top half of each byte packed into its index. */
    uint8_t packed[64];
    for (size_t i = 0; i < 64; i++) packed[i] = (sketch[i] & 0xf0) | (i + 64 < DIM ? sketch[i + 64] >> 4 : 0);
    const needle whole = {"the sketch", ALL(sketch), WINDOW}, indexed = {"the index", ALL(packed), WINDOW};
    EXPECT_CLEAN(put);
    CHECK(is_in_live_blocks(&whole) && is_in_live_blocks(&indexed));
    EXPECT_CLEAN(gallery_remove);
    CHECK(!is_in_live_blocks(&whole) && !is_in_live_blocks(&indexed));

    EXPECT_CLEAN(put_batch);
    EXPECT_CLEAN(put);
    EXPECT_CLEAN(gallery_identify);
    EXPECT_CLEAN(identify_signer);
    EXPECT_CLEAN(gallery_reproduce);
    EXPECT_CLEAN(gallery_verify);
    EXPECT_CLEAN(gallery_free);
    tri_gallery_free(other_gallery);
}

int main(void) {
    memcpy(secret, read_file("secret", NULL), sizeof secret);
    const uint8_t *derived_by_flags = read_file("derived", NULL);
    uint64_t state = 1;
    for (size_t i = 0; i < DIM; i++) features[i] = (float)uniform(&state);
    OK(tri_lattice_new(DIM, SCALE, &lattice));
    OK(tri_server_key(ALL(secret), ALL(server_key)));
    track_blocks();

    for (flags = 0; flags <= TRI_NORMALIZE; flags++) {
        OK(tri_scheme_new(lattice, SCALE, NULL, flags, &plain));
        memcpy(derived, derived_by_flags + flags * sizeof derived, sizeof derived);
        quantise();
        expect_derived_keys_in_a_live_scheme();
        EXPECT_CLEAN(scheme_new);
        EXPECT_CLEAN(generate);
        EXPECT_CLEAN(generate_batch);
        EXPECT_CLEAN(reproduce);
        EXPECT_CLEAN(identify);
        EXPECT_CLEAN(rekey);
        record[RECORD - 1] ^= 1; /* This damages only the tag, so the right key is derived and then withheld. */
        EXPECT_CLEAN(reproduce_damaged);
        EXPECT_CLEAN(keygen);
        EXPECT_CLEAN(sign);
        EXPECT_CLEAN(verify);
        EXPECT_CLEAN(respond);
        EXPECT_CLEAN(template);
        a_gallery_is_clean();
        EXPECT_CLEAN(scheme_free);
        expect_all_found_without_wiping(NEEDLES, LENGTH(NEEDLES));
        tri_scheme_free(plain);
    }
    return 0;
}
