/* Bad input to the calls that read and write profiles, to merging, and to a scheme with a map. */

#include "support/mapped.h"
#include "support/world.h"

enum { DIM = MAPPED_INPUTS, SIZE = MAPPED_PROFILE_SIZE, RECORD_SIZE = MAPPED_OUTPUTS + 64 };

static struct {
    tri_scheme *scheme;
    float features[DIM];
    uint8_t profile[SIZE + 1], record[RECORD_SIZE], key[TRI_KEY_SIZE];
} out;

static void bad_profiles(uint8_t *profile) {
    REFUSED(TRI_ERR_NULL, tri_scheme_from_profile(NULL, SIZE, 0, NULL, &out.scheme));
    EXPECT(TRI_ERR_NULL, tri_scheme_from_profile(profile, SIZE, 0, NULL, NULL));
    REFUSED(TRI_ERR_FORMAT, tri_scheme_from_profile(NULL, 0, 0, NULL, &out.scheme));
    const double distances[] = {-1, NAN, INFINITY};
    for (size_t i = 0; i < LENGTH(distances); i++)
        REFUSED(TRI_ERR_ARGUMENT, tri_scheme_from_profile(profile, SIZE, distances[i], NULL, &out.scheme));
    for (size_t at = 1; at < SIZE; at += at < 130 ? 1 : 97) {
        /* A block of just this size, so that valgrind sees a read past it. */
        uint8_t *cut = memcpy(allocate_blank(at), profile, at);
        note("byte %zu", at);
        REFUSED(TRI_ERR_FORMAT, tri_scheme_from_profile(cut, at, 0, SECRET, &out.scheme));
        free(cut);
        profile[at] ^= 0x80;
        REFUSED(TRI_ERR_FORMAT, tri_scheme_from_profile(profile, SIZE, 0, SECRET, &out.scheme));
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

int main(void) {
    for (unsigned mode = 0; mode < MODES; mode++) {
        world *w = world_new(DIM, ENROLLED, 1, mode);
        uint8_t profile[SIZE];
        tri_scheme *mapped;
        mapped_profile(w->flags, profile);
        OK(tri_scheme_from_profile(profile, SIZE, 0, w->secret, &mapped));
        CHECK(tri_scheme_dim(mapped) == DIM && tri_record_size(mapped) == RECORD_SIZE);
        bad_profiles(profile);
        bad_writes(mapped, profile);
        a_written_profile_is_the_same_scheme(w);
        bad_samples(w, mapped);
        tri_scheme_free(mapped);
        world_free(w);
    }
    return 0;
}
