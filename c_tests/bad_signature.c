/* Bad input to key generation, signing and verifying. Bad feature vectors are in bad_features.c. */

#include "support/world.h"

enum { DIM = 21, KEY = DIM + 80, SIGNATURE = DIM + 128, TEXT = sizeof MESSAGE };

static struct {
    tri_match match;
    size_t found;
    uint8_t bytes[SIGNATURE + 1];
} out;

static void bad_outputs(const world *w) {
#define KEYGEN(...) tri_fs_keygen(w->scheme, w->probes, DIM, __VA_ARGS__)
    EXPECT(TRI_ERR_NULL, KEYGEN(NULL, KEY));
    EXPECT(TRI_ERR_BUFFER, KEYGEN(NULL, 0));
    REFUSED(TRI_ERR_BUFFER, KEYGEN(out.bytes, KEY - 1));
    REFUSED(TRI_ERR_BUFFER, KEYGEN(out.bytes, KEY + 1));
    REFUSED(TRI_ERR_BUFFER, KEYGEN(out.bytes, SIZE_MAX));
    EXPECT(TRI_ERR_ARGUMENT, KEYGEN((uint8_t *)w->probes, KEY));

#define SIGN(...) tri_fs_sign(w->scheme, w->probes, DIM, __VA_ARGS__)
    EXPECT(TRI_ERR_NULL, SIGN(MESSAGE, TEXT, NULL, SIGNATURE));
    REFUSED(TRI_ERR_NULL, SIGN(NULL, TEXT, out.bytes, SIGNATURE));
    REFUSED(TRI_ERR_BUFFER, SIGN(MESSAGE, SIZE_MAX, out.bytes, SIGNATURE));
    REFUSED(TRI_ERR_BUFFER, SIGN(MESSAGE, TEXT, out.bytes, SIGNATURE - 1));
    REFUSED(TRI_ERR_BUFFER, SIGN(MESSAGE, TEXT, out.bytes, SIGNATURE + 1));
    REFUSED(TRI_ERR_ARGUMENT, SIGN(out.bytes + SIGNATURE - 1, 2, out.bytes, SIGNATURE));
}

/* Verifying and searching give the same verdict. */
static void verdict(tri_status status, const tri_scheme *scheme, const uint8_t *key, const uint8_t *message,
                    size_t message_len, const uint8_t *signature, size_t len) {
    EXPECT(status, tri_fs_verify(scheme, key, KEY, message, message_len, signature, len));
    blank(&out, sizeof out);
    EXPECT(status, tri_fs_identify(scheme, key, KEY, message, message_len, signature, len, 1, &out.match, 1,
                                   &out.found, NULL));
    CHECK(status <= TRI_NO_MATCH ? out.found == (status == TRI_OK) : is_blank(&out, sizeof out));
}

static void bad_verification(const world *w) {
    const uint8_t *key = w->public_keys, *signature = w->signature;
    verdict(TRI_OK, w->scheme, key, MESSAGE, TEXT, signature, SIGNATURE);
    verdict(TRI_NO_MATCH, w->scheme, key + 2 * KEY, MESSAGE, TEXT, signature, SIGNATURE);
    verdict(TRI_NO_MATCH, w->scheme, key, MESSAGE, TEXT - 1, signature, SIGNATURE);
    verdict(TRI_NO_MATCH, w->scheme, key, NULL, 0, signature, SIGNATURE);
    verdict(TRI_ERR_SCHEME, w->other, key, MESSAGE, TEXT, signature, SIGNATURE);
    verdict(TRI_ERR_NULL, NULL, key, MESSAGE, TEXT, signature, SIGNATURE);
    verdict(TRI_ERR_NULL, w->scheme, NULL, MESSAGE, TEXT, signature, SIGNATURE);
    verdict(TRI_ERR_NULL, w->scheme, key, NULL, TEXT, signature, SIGNATURE);
    verdict(TRI_ERR_NULL, w->scheme, key, MESSAGE, TEXT, NULL, SIGNATURE);
    verdict(TRI_ERR_BUFFER, w->scheme, key, MESSAGE, TEXT, NULL, 0);
    verdict(TRI_ERR_BUFFER, w->scheme, key, MESSAGE, TEXT, signature, SIGNATURE - 1);
    verdict(TRI_ERR_BUFFER, w->scheme, key, MESSAGE, SIZE_MAX, signature, SIGNATURE);
    verdict(TRI_ERR_FORMAT, w->scheme, signature, MESSAGE, TEXT, signature, SIGNATURE);
    verdict(TRI_ERR_FORMAT, w->scheme, key, MESSAGE, TEXT, key, SIGNATURE);
    EXPECT(TRI_ERR_BUFFER, tri_fs_verify(w->scheme, key, KEY - 1, MESSAGE, TEXT, signature, SIGNATURE));
    EXPECT(TRI_ERR_BUFFER, tri_fs_verify(w->scheme, key, 2 * KEY, MESSAGE, TEXT, signature, SIGNATURE));

    uint8_t changed[SIGNATURE];
    for (size_t at = 32; at < SIGNATURE; at += 16) {
        memcpy(changed, signature, SIGNATURE);
        changed[at] ^= 1;
        verdict(TRI_NO_MATCH, w->scheme, key, MESSAGE, TEXT, changed, SIGNATURE);
    }
    for (size_t at = 32; at < KEY; at += 16) {
        memcpy(changed, key, KEY);
        changed[at] ^= 1;
        EXPECT(TRI_ERR_FORMAT, tri_fs_verify(w->scheme, changed, KEY, MESSAGE, TEXT, signature, SIGNATURE));
    }

    OK(SIGN(NULL, 0, changed, SIGNATURE));
    verdict(TRI_OK, w->scheme, key, NULL, 0, changed, SIGNATURE);
    verdict(TRI_OK, w->scheme, key, MESSAGE, 0, changed, SIGNATURE);
}

int main(void) {
    for (unsigned mode = 0; mode < MODES; mode++) {
        world *w = world_new(DIM, ENROLLED, 1, mode);
        note("mode %u", mode);
        bad_outputs(w);
        bad_verification(w);
        world_free(w);
    }
    return 0;
}
