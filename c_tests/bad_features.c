/* Every function that takes a feature vector refuses a bad one in the same way. */

#include "support/world.h"

enum { DIM = 21 };

static struct {
    tri_match matches[2];
    size_t found, unreadable;
    float features[DIM];
    uint8_t bytes[DIM + 196], key[TRI_KEY_SIZE], uses[3];
} out;

static void refused_singly(const world *w, tri_status status, const tri_scheme *scheme, const float *features,
                           size_t dim) {
    REFUSED(status, tri_fe_generate(scheme, features, dim, out.bytes, w->record_size, out.key));
    REFUSED(status, tri_fe_reproduce(scheme, features, dim, w->records, w->record_size, out.key));
    REFUSED(status, tri_fs_keygen(scheme, features, dim, out.bytes, w->public_key_size));
    REFUSED(status,
            tri_fs_sign(scheme, features, dim, MESSAGE, sizeof MESSAGE, out.bytes, w->signature_size));
    REFUSED(status, tri_identify(scheme, features, dim, w->records, w->records_len, 1, out.matches, 2,
                                 &out.found, &out.unreadable));
    REFUSED(status,
            tri_fe_generate_batch(scheme, features, 1, dim, 1, out.bytes, w->record_size, out.key, NULL));
    REFUSED(status, tri_respond(scheme, w->server_key, sizeof w->server_key, CHALLENGE, sizeof CHALLENGE, features, dim,
                                out.bytes, w->response_size));
    REFUSED(status, tri_template(scheme, features, 1, dim, out.features, out.uses));
}

static void refused_buffer(const world *w, tri_status status, const tri_scheme *scheme, const float *features,
                           size_t dim) {
    refused_singly(w, status, scheme, features, dim);
    REFUSED(status, tri_identify_batch(scheme, features, 1, dim, w->records, w->records_len, 1, out.matches,
                                       2, &out.found, &out.unreadable, NULL));
}

/* In a batch, the bad row lies between two good ones, which it does not spoil. */
static void refused_values(const world *w, tri_status status, const float *features) {
    float rows[3][DIM];
    memcpy(rows, w->probes, sizeof rows);
    memcpy(rows[1], features, sizeof rows[1]);
    refused_singly(w, status, w->scheme, features, DIM);
    REFUSED(status, tri_template(w->scheme, *rows, 3, DIM, out.features, out.uses));

    uint8_t records[3][DIM + 64], keys[3][TRI_KEY_SIZE];
    tri_status enrolled[3], searched[3];
    blank(records, sizeof records);
    blank(keys, sizeof keys);
    EXPECT(status,
           tri_fe_generate_batch(w->scheme, *rows, 3, DIM, 1, *records, sizeof records, *keys, enrolled));
    CHECK(enrolled[1] == status && is_blank(records[1], sizeof records[1]) &&
          is_blank(keys[1], sizeof keys[1]));

    tri_match matches[3];
    size_t found[3];
    blank(matches, sizeof matches);
    EXPECT(status, tri_identify_batch(w->scheme, *rows, 3, DIM, *records, sizeof records, 1, matches, 1,
                                      found, NULL, searched));
    CHECK(searched[1] == status && found[1] == 0 && is_blank(&matches[1], sizeof matches[1]));

    for (size_t row = 0; row < 3; row += 2) {
        CHECK(enrolled[row] == TRI_OK && searched[row] == TRI_OK && found[row] == 1 &&
              matches[row].index == row);
        OK(tri_fe_reproduce(w->scheme, rows[row], DIM, records[row], sizeof records[row], out.key));
        CHECK(memcmp(out.key, keys[row], sizeof out.key) == 0);
    }
}

int main(void) {
    for (unsigned mode = 0; mode < MODES; mode++) {
        world *w = world_new(DIM, ENROLLED, 1, mode);
        note("mode %u", mode);
        refused_buffer(w, TRI_ERR_NULL, NULL, w->probes, DIM);
        refused_buffer(w, TRI_ERR_NULL, w->scheme, NULL, DIM);
        refused_buffer(w, TRI_ERR_ARGUMENT, w->scheme, shifted(w->probes, 2), DIM);
        const size_t dims[] = {0, DIM - 1, DIM + 1, SIZE_MAX};
        for (size_t i = 0; i < LENGTH(dims); i++)
            refused_buffer(w, TRI_ERR_DIMENSION, w->scheme, w->probes, dims[i]);

        float features[DIM] = {0};
        refused_values(w, TRI_ERR_RANGE, features);
        features[3] = 1e-9f;
        if (!w->flags) refused_values(w, TRI_ERR_RANGE, features);
        for (size_t at = 0; at < DIM; at++) {
            memcpy(features, w->probes, sizeof features);
            features[at] = NAN;
            refused_values(w, TRI_ERR_NOT_FINITE, features);
            features[at] = at % 2 ? INFINITY : -INFINITY;
            refused_values(w, TRI_ERR_NOT_FINITE, features);
            features[at] = (float)(-0x1.001p17 * w->scale);
            if (!w->flags) refused_values(w, TRI_ERR_RANGE, features);
        }
        world_free(w);
    }
    return 0;
}
