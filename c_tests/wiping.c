/*
 * No call leaves a secret in the blocks that it frees or on the stack that it used.
 *
 * The files "secret" and "derived" hold a secret, and the five keys that a scheme of this DIM and SCALE and
 * its gallery derive from it, one set for each value of the flags.
 */

#include <ucontext.h>

#include "support/check.h"
#include "support/heap.h"

#define SCALE 0.01
enum {
    DIM = 100,
    WINDOW = 16,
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
static tri_gallery *gallery, *other_gallery;
static tri_hit hit;
static tri_match match;
static size_t found;

/* The quantised coordinates X = 256 a + c, as docs/formats.md defines them. */
static int32_t coords[DIM], integer_part[DIM];
static uint8_t sketch[DIM];

static uint8_t stack[128 << 10], kept[1 << 20];
static size_t kept_size;

static void keep(void *block, size_t size) {
    CHECK(size <= sizeof kept - kept_size);
    memcpy(kept + kept_size, block, size);
    kept_size += size;
}

/* Runs `work` on `stack`, and copies each block that it frees to `kept`. */
static void observe(void (*work)(void)) {
    static ucontext_t caller, callee;
    memset(stack, 0, sizeof stack);
    kept_size = 0;
    CHECK(getcontext(&callee) == 0);
    callee.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    callee.uc_link = &caller;
    makecontext(&callee, work, 0);
    heap_on_free = keep;
    CHECK(swapcontext(&caller, &callee) == 0);
    heap_on_free = NULL;
}

static int holds_part(const uint8_t *memory, size_t size, const void *value, size_t value_size,
                      size_t window) {
    for (size_t at = 0; at + window <= value_size; at += WINDOW)
        if (memmem(memory, size, shifted(value, at), window)) return 1;
    return 0;
}

/* What is searched for. Small integers need a longer window than random bytes, not to be found by chance. */
static const struct needle {
    const char *name;
    const void *bytes;
    size_t size, window;
} NEEDLES[] = {
    {"the key", key, sizeof key, WINDOW},
    {"the secret", secret, sizeof secret, WINDOW},
    {"a derived key", derived, sizeof derived, WINDOW},
    {"the coordinates", coords, sizeof coords, WINDOW},
    {"the integer part", integer_part, sizeof integer_part, 2 * WINDOW},
    {"the sketch", sketch, sizeof sketch, WINDOW},
};

static void expect_left(int left, const char *name, void (*work)(void)) {
    observe(work);
    for (const struct needle *n = NEEDLES; n < NEEDLES + LENGTH(NEEDLES); n++) {
        note("%s after %s, flags %u", n->name, name, (unsigned)flags);
        CHECK(holds_part(kept, kept_size, n->bytes, n->size, n->window) == left);
        CHECK(holds_part(stack, sizeof stack, n->bytes, n->size, n->window) == left);
    }
}

/* The control, which leaves every value in both places. */
static void careless(void) {
    uint8_t local[2048], *volatile escape = local, *volatile block = allocate_blank(sizeof local);
    size_t at = 0;
    for (const struct needle *n = NEEDLES; n < NEEDLES + LENGTH(NEEDLES); at += n->size, n++)
        memcpy(escape + at, n->bytes, n->size);
    memcpy(block, escape, at);
    free(block);
}

/* The derived keys that are searched for are the real ones: a scheme that is in use holds them. */
static struct {
    void *start;
    size_t size;
} blocks[32];
static size_t block_count;

static void list(void *block, size_t size) {
    CHECK(block_count < LENGTH(blocks));
    blocks[block_count].start = block;
    blocks[block_count++].size = size;
}

static void expect_derived_keys_in_a_live_scheme(void) {
    block_count = kept_size = 0;
    heap_on_allocate = list;
    OK(tri_scheme_new(lattice, SCALE, secret, flags, &scheme));
    heap_on_allocate = NULL;
    for (size_t i = 0; i < block_count; i++) keep(blocks[i].start, blocks[i].size);
    CHECK(holds_part(kept, kept_size, derived, sizeof derived, WINDOW));
    tri_scheme_free(scheme);
}

static void clear(void *block, size_t size) {
    memset(block, 0, size);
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

#define STEP(name, status, ...)      \
    static void name(void) {         \
        EXPECT(status, __VA_ARGS__); \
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

static void scheme_free(void) {
    tri_scheme_free(scheme);
}

STEP(gallery_new, TRI_OK, tri_gallery_new(scheme, secret, &gallery))
STEP(seal, TRI_OK, tri_gallery_seal(gallery, "ada", items, sizeof items, entry, ENTRY))
STEP(append, TRI_OK, tri_gallery_append(gallery, "ada", entry, ENTRY, items, RECORD, longer, sizeof longer))
STEP(reseal, TRI_OK, tri_gallery_reseal(other_gallery, gallery, "ada", entry, ENTRY, longer))
STEP(put, TRI_OK, tri_gallery_put(gallery, "ada", entry, ENTRY))
STEP(gallery_identify, TRI_OK, tri_gallery_identify(gallery, features, DIM, 1, &hit, 1, &found))
STEP(identify_signer, TRI_OK, tri_gallery_identify_signer(gallery, NULL, 0, signature, SIGNATURE, 1, &hit, 1, &found))
STEP(gallery_reproduce, TRI_OK, tri_gallery_reproduce(gallery, "ada", features, DIM, key))
STEP(gallery_verify, TRI_OK, tri_gallery_verify(gallery, "ada", NULL, 0, signature, SIGNATURE))
STEP(gallery_remove, TRI_OK, tri_gallery_remove(gallery, "ada"))

static void gallery_free(void) {
    tri_gallery_free(gallery);
}

#define EXPECT_CLEAN(step) expect_left(0, #step, step)

static void list_pages(void *block, size_t size) {
    memset(block, 0, size);
    if (size > 16384) list(block, size);
}

static int pages_hold(const void *value, size_t size) {
    kept_size = 0;
    for (size_t i = 0; i < block_count; i++) keep(blocks[i].start, blocks[i].size);
    return holds_part(kept, kept_size, value, size, WINDOW);
}

static void a_gallery_is_clean(void) {
    memcpy(items, record, RECORD);
    memcpy(items + RECORD, public_key, PUBLIC_KEY);
    items[RECORD - 1] ^= 1;
    OK(tri_gallery_new(scheme, (const uint8_t *)"the secret of another gallery...", &other_gallery));
    EXPECT_CLEAN(gallery_new);
    EXPECT_CLEAN(seal);
    EXPECT_CLEAN(append);
    EXPECT_CLEAN(reseal);

    uint8_t packed[64];
    for (size_t i = 0; i < 64; i++) packed[i] = (sketch[i] & 0xf0) | (i + 64 < DIM ? sketch[i + 64] >> 4 : 0);
    block_count = 0;
    heap_on_allocate = list_pages;
    EXPECT_CLEAN(put);
    heap_on_allocate = clear;
    CHECK(pages_hold(sketch, sizeof sketch) && pages_hold(packed, sizeof packed));
    EXPECT_CLEAN(gallery_remove);
    CHECK(!pages_hold(sketch, sizeof sketch) && !pages_hold(packed, sizeof packed));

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

    for (flags = 0; flags <= TRI_NORMALIZE; flags++) {
        OK(tri_scheme_new(lattice, SCALE, NULL, flags, &plain));
        memcpy(derived, derived_by_flags + flags * sizeof derived, sizeof derived);
        quantise();
        expect_derived_keys_in_a_live_scheme();
        heap_on_allocate = clear; /* So that a block holds only what its last owner wrote. */
        EXPECT_CLEAN(scheme_new);
        EXPECT_CLEAN(generate);
        EXPECT_CLEAN(generate_batch);
        EXPECT_CLEAN(reproduce);
        EXPECT_CLEAN(identify);
        EXPECT_CLEAN(rekey);
        record[RECORD - 1] ^= 1; /* Only the tag, so the right key is derived and then withheld. */
        EXPECT_CLEAN(reproduce_damaged);
        EXPECT_CLEAN(keygen);
        EXPECT_CLEAN(sign);
        EXPECT_CLEAN(verify);
        a_gallery_is_clean();
        EXPECT_CLEAN(scheme_free);
        CHECK(kept_size > 0);
        expect_left(1, "the control", careless);
        tri_scheme_free(plain);
    }
    return 0;
}
