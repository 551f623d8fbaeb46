/* Bad input to the calls that read and write profiles, to merging and templates, and to a scheme with a map. */

#include "support/mapped.h"
#include "support/world.h"

enum { DIM = MAPPED_INPUTS, SIZE = MAPPED_PROFILE_SIZE, RECORD_SIZE = MAPPED_OUTPUTS + 64 };

static struct {
    tri_scheme *scheme;
    float features[DIM];
    uint8_t profile[SIZE + 1], record[RECORD_SIZE], key[TRI_KEY_SIZE], uses[3];
    uint8_t public_key[MAPPED_OUTPUTS + 80], response[MAPPED_OUTPUTS + 196];
} out;

/* tri_scheme_from_profile or tri_scheme_borrow_profile. */
typedef tri_status loader(const uint8_t *, size_t, double, const uint8_t *, tri_scheme **);

static void bad_profiles(loader *load, uint8_t *profile) {
    REFUSED(TRI_ERR_NULL, load(NULL, SIZE, 0, NULL, &out.scheme));
    EXPECT(TRI_ERR_NULL, load(profile, SIZE, 0, NULL, NULL));
    REFUSED(TRI_ERR_FORMAT, load(NULL, 0, 0, NULL, &out.scheme));
    const double distances[] = {-1, NAN, INFINITY};
    for (size_t i = 0; i < LENGTH(distances); i++)
        REFUSED(TRI_ERR_ARGUMENT, load(profile, SIZE, distances[i], NULL, &out.scheme));
    for (size_t at = 1; at < SIZE; at += at < 130 ? 1 : 97) {
        /* A block of just this size, so that valgrind sees a read past it. */
        uint8_t *cut = memcpy(allocate_blank(at), profile, at);
        note("byte %zu", at);
        REFUSED(TRI_ERR_FORMAT, load(cut, at, 0, SECRET, &out.scheme));
        free(cut);
        profile[at] ^= 0x80;
        REFUSED(TRI_ERR_FORMAT, load(profile, SIZE, 0, SECRET, &out.scheme));
        profile[at] ^= 0x80;
    }
}

static void bad_writes(const tri_scheme *mapped, const uint8_t *profile) {
    CHECK(tri_scheme_profile_size(NULL) == 0 && tri_scheme_profile_size(mapped) == SIZE);
    CHECK(*tri_scheme_model(NULL) == '\0' && *tri_scheme_model(mapped) == '\0');
    REFUSED(TRI_ERR_NULL, tri_scheme_profile(NULL, out.profile, SIZE));
    EXPECT(TRI_ERR_NULL, tri_scheme_profile(mapped, NULL, SIZE));
    REFUSED(TRI_ERR_BUFFER, tri_scheme_profile(mapped, out.profile, SIZE - 1));
    REFUSED(TRI_ERR_BUFFER, tri_scheme_profile(mapped, out.profile, SIZE + 1));
    OK(tri_scheme_profile(mapped, out.profile, SIZE));
    CHECK(memcmp(out.profile, profile, SIZE) == 0 && is_blank(out.profile + SIZE, 1));
}

static void a_written_profile_is_the_same_scheme(const world *w) {
    size_t size = tri_scheme_profile_size(w->scheme);
    OK(tri_scheme_profile(w->scheme, out.profile, size));
    OK(tri_scheme_from_profile(out.profile, size, 0, w->secret, &out.scheme));
    OK(tri_fe_reproduce(out.scheme, w->probes, DIM, w->records, w->record_size, out.key));
    CHECK(memcmp(out.key, w->keys[0], TRI_KEY_SIZE) == 0);
    tri_scheme_free(out.scheme);
}

static void bad_samples(const world *w, const tri_scheme *mapped) {
    float rows[2][DIM];
    memcpy(rows, w->features, sizeof rows);
    REFUSED(TRI_ERR_NULL, tri_merge(NULL, *rows, 2, DIM, out.features));
    REFUSED(TRI_ERR_NULL, tri_merge(mapped, NULL, 2, DIM, out.features));
    EXPECT(TRI_ERR_NULL, tri_merge(mapped, *rows, 2, DIM, NULL));
    EXPECT(TRI_ERR_ARGUMENT, tri_merge(mapped, *rows, 2, DIM, rows[1]));
    REFUSED(TRI_ERR_ARGUMENT, tri_merge(mapped, *rows, 0, DIM, out.features));
    REFUSED(TRI_ERR_BUFFER, tri_merge(mapped, *rows, SIZE_MAX / 2, DIM, out.features));
    REFUSED(TRI_ERR_DIMENSION, tri_merge(mapped, *rows, 2, MAPPED_OUTPUTS, out.features));
    rows[1][DIM - 1] = NAN;
    REFUSED(TRI_ERR_NOT_FINITE, tri_merge(mapped, *rows, 2, DIM, out.features));
    REFUSED(TRI_ERR_NOT_FINITE, tri_fe_generate(mapped, rows[1], DIM, out.record, RECORD_SIZE, out.key));
    rows[1][DIM - 1] = 3e38f;
    if (!w->flags) REFUSED(TRI_ERR_RANGE, tri_fe_generate(mapped, rows[1], DIM, out.record, RECORD_SIZE, out.key));
    memset(rows[1], 0, sizeof rows[1]);
    REFUSED(TRI_ERR_RANGE, tri_merge(mapped, *rows, 2, DIM, out.features));
    REFUSED(TRI_ERR_RANGE, tri_fe_generate(mapped, rows[1], DIM, out.record, RECORD_SIZE, out.key));
    REFUSED(TRI_ERR_SCHEME, tri_fe_reproduce(mapped, w->probes, DIM, w->records, w->record_size, out.key));
}

/* The profile is misaligned, and is overwritten and freed while the gallery is in use. */
static void a_gallery_outlives_a_borrowed_profile(const world *w, const tri_scheme *mapped, const uint8_t *profile) {
    uint8_t *block = allocate_blank(1 + SIZE), entry[RECORD_SIZE + 48], key[TRI_KEY_SIZE];
    tri_scheme *borrowing;
    tri_gallery *gallery;
    OK(tri_scheme_borrow_profile(memcpy(block + 1, profile, SIZE), SIZE, 0, w->secret, &borrowing));
    OK(tri_fe_generate(borrowing, w->features, DIM, out.record, RECORD_SIZE, key));
    OK(tri_fe_reproduce(mapped, w->probes, DIM, out.record, RECORD_SIZE, out.key));
    OK(tri_gallery_new(borrowing, SECRET, &gallery));
    tri_scheme_free(borrowing);
    blank(block, 1 + SIZE);
    free(block);

    OK(tri_gallery_seal(gallery, "ada", out.record, RECORD_SIZE, entry, sizeof entry));
    OK(tri_gallery_put(gallery, "ada", entry, sizeof entry));
    OK(tri_gallery_reproduce(gallery, "ada", w->probes, DIM, out.key));
    CHECK(memcmp(out.key, key, sizeof key) == 0);
    tri_gallery_free(gallery);
}

static void bad_templates(const world *w, const tri_scheme *mapped) {
    float *rows = w->features;
    EXPECT(TRI_ERR_NULL, tri_template(mapped, rows, 3, DIM, NULL, NULL));
    REFUSED(TRI_ERR_ARGUMENT, tri_template(mapped, rows, 0, DIM, out.features, out.uses));
    REFUSED(TRI_ERR_BUFFER, tri_template(mapped, rows, SIZE_MAX / 2, DIM, out.features, out.uses));
    REFUSED(TRI_ERR_DIMENSION, tri_template(mapped, rows, 3, MAPPED_OUTPUTS, out.features, out.uses));
    REFUSED(TRI_ERR_ARGUMENT, tri_template(mapped, rows, 3, DIM, rows + 2 * DIM, out.uses));
    REFUSED(TRI_ERR_ARGUMENT, tri_template(mapped, rows, 3, DIM, out.features, (uint8_t *)rows));
    REFUSED(TRI_ERR_ARGUMENT, tri_template(mapped, rows, 3, DIM, out.features, (uint8_t *)&out.features[DIM - 1]));
    REFUSED(TRI_ERR_ARGUMENT, tri_template(mapped, rows, 3, DIM, shifted(out.features, 1), NULL));

    float mean[DIM];
    OK(tri_merge(mapped, rows, 2, DIM, mean));
    OK(tri_template(mapped, rows, 3, DIM, out.features, out.uses));
    CHECK(out.uses[0] == TRI_SAMPLE_MERGED && out.uses[1] == TRI_SAMPLE_MERGED && out.uses[2] == TRI_SAMPLE_STRAY);
    CHECK(memcmp(mean, out.features, sizeof mean) == 0);
}

/* Anyone could guess a stuck reading, so no call that can lead to an enrolment takes one. */
static void stuck_readings(const world *w, const tri_scheme *mapped) {
    float stuck[DIM];
    for (size_t i = 0; i < DIM; i++) stuck[i] = 3;
    REFUSED(TRI_ERR_RANGE, tri_fe_generate(mapped, stuck, DIM, out.record, RECORD_SIZE, out.key));
    REFUSED(TRI_ERR_RANGE, tri_fe_generate_batch(mapped, stuck, 1, DIM, 1, out.record, RECORD_SIZE, out.key, NULL));
    REFUSED(TRI_ERR_RANGE, tri_template(mapped, stuck, 1, DIM, out.features, out.uses));
    REFUSED(TRI_ERR_RANGE, tri_fs_keygen(mapped, stuck, DIM, out.public_key, sizeof out.public_key));
    REFUSED(TRI_ERR_RANGE, tri_respond(mapped, w->server_key, sizeof w->server_key, CHALLENGE, sizeof CHALLENGE, stuck,
                                       DIM, out.response, sizeof out.response));
}

int main(void) {
    for (unsigned mode = 0; mode < MODES; mode++) {
        world *w = world_new(DIM, ENROLLED, 1, mode);
        uint8_t profile[SIZE];
        tri_scheme *mapped;
        mapped_profile(w->flags, profile);
        OK(tri_scheme_from_profile(profile, SIZE, 0, w->secret, &mapped));
        CHECK(tri_scheme_dim(mapped) == DIM && tri_record_size(mapped) == RECORD_SIZE);
        bad_profiles(tri_scheme_from_profile, profile);
        if (mode == 0) bad_profiles(tri_scheme_borrow_profile, profile);
        a_gallery_outlives_a_borrowed_profile(w, mapped, profile);
        bad_templates(w, mapped);
        stuck_readings(w, mapped);
        bad_writes(mapped, profile);
        a_written_profile_is_the_same_scheme(w);
        bad_samples(w, mapped);
        tri_scheme_free(mapped);
        world_free(w);
    }
    return 0;
}
