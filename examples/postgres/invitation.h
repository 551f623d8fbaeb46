/*
 * An invitation is a challenge with which one person can enrol under one id. Its first half is random, and its second
 * half is an HMAC of that and the id, under the secret. So someone who can write to the database, but has no secret,
 * cannot invite themselves.
 */

#ifndef INVITATION_H
#define INVITATION_H

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include "database.h"

enum { NONCE_SIZE = CHALLENGE_SIZE / 2 };

/* Writes the second half of an invitation, from its first. */
static inline void sign_invitation(uint8_t *invitation, const char *id, const uint8_t *secret) {
    struct {
        char label[32];
        uint8_t nonce[NONCE_SIZE];
        char id[TRI_ID_SIZE];
    } message = {"login server: invitation", {0}, {0}};
    memcpy(message.nonce, invitation, NONCE_SIZE);
    snprintf(message.id, sizeof message.id, "%s", id);
    uint8_t mac[EVP_MAX_MD_SIZE];
    if (!HMAC(EVP_sha256(), secret, TRI_SECRET_SIZE, (const uint8_t *)&message, sizeof message, mac, NULL))
        fail("cannot compute an HMAC");
    memcpy(invitation + NONCE_SIZE, mac, CHALLENGE_SIZE - NONCE_SIZE);
}

static inline bool is_invited(const uint8_t *invitation, const char *id, const struct secrets *secrets) {
    uint8_t expected[CHALLENGE_SIZE];
    memcpy(expected, invitation, NONCE_SIZE);
    for (size_t at = 0; at < secrets->size; at += TRI_SECRET_SIZE) {
        sign_invitation(expected, id, secrets->data + at);
        if (CRYPTO_memcmp(expected, invitation, sizeof expected) == 0) return true;
    }
    return false;
}

#endif
