/*
 * A 1:N server: calibrate for the gallery's size, enrol, restart from the database, identify, and get the key.
 *
 *   gallery [PEOPLE]
 */

#define _DEFAULT_SOURCE

#include "common.h"
#include "people.h"

/* Nobody can guess a setting. Measure it on labelled samples from your own model and your own cameras. */
static tri_scheme *calibrate(size_t gallery_size) {
    enum { PEOPLE = 300, TAKES = 4, ROWS = PEOPLE * TAKES };
    float *features = allocate(ROWS, FEATURES * sizeof *features);
    uint32_t labels[ROWS];
    for (size_t row = 0; row < ROWS; row++) {
        labels[row] = (uint32_t)(row / TAKES);
        capture(labels[row], row % TAKES, features + row * FEATURES);
    }
    tri_plan plan = {.gallery_size = gallery_size, .false_match_rate = 0.001, .flags = TRI_NORMALIZE};
    tri_report *report;
    CHECK(tri_plan_calibrate(&plan, features, ROWS, FEATURES, labels, &report, NULL));
    printf("%s\n\n", report->text);

    /* A real program saves the profile. Its scheme has no secret, as only the gallery needs one. */
    tri_scheme *scheme;
    CHECK(tri_scheme_from_profile(report->profile, report->profile_len, 0, NULL, &scheme));
    tri_report_free(report);
    free(features);
    return scheme;
}

static const char *name_of(size_t person) {
    static char id[TRI_ID_SIZE];
    snprintf(id, sizeof id, "person %zu", person);
    return id;
}

/* Makes a person's entry and key. The record on the way is as sensitive as the face, and is never stored. */
static void enrol(const tri_scheme *scheme, const tri_gallery *gallery, size_t person, uint8_t *entry,
                  uint8_t *key) {
    float features[FEATURES];
    uint8_t record[FEATURES + 64];
    size_t size = tri_record_size(scheme);
    capture(person, 0, features);
    CHECK(tri_fe_generate(scheme, features, FEATURES, record, size, key));
    CHECK(tri_gallery_seal(gallery, name_of(person), record, size, entry, tri_entry_size(size)));
    wipe(record, sizeof record);
    wipe(features, sizeof features);
}

/* Looks for a new sample of a person. If they are found, this writes their key and returns 1. */
static int identify(const tri_gallery *gallery, const char *who, size_t person, uint8_t *key) {
    float probe[FEATURES];
    tri_hit nearest;
    size_t found;
    capture(person, 1, probe);
    double start = seconds();
    tri_status status = tri_gallery_identify(gallery, probe, FEATURES, 0, &nearest, 1, &found);
    double ms = 1e3 * (seconds() - start);
    if (status == TRI_NO_MATCH) {
        printf("  %s: no match, in %.1f ms\n", who, ms);
    } else {
        CHECK(status);
        printf("  %s: %s at distance %.3f, in %.1f ms\n", who, nearest.id, nearest.distance, ms);
        CHECK(tri_gallery_reproduce(gallery, nearest.id, probe, FEATURES, key));
    }
    wipe(probe, sizeof probe);
    return status == TRI_OK;
}

int main(int argc, char **argv) {
    if (argc > 2) fail("usage: gallery [PEOPLE]");
    size_t count = argc == 2 ? parse_count("PEOPLE", argv[1], 1000000000) : 100000, sought = count / 2;
    tri_scheme *scheme = calibrate(count);

    /* Make the secret once, and keep it in a key store apart from the database. Without it no entry opens. */
    uint8_t secret[TRI_SECRET_SIZE], enrolled_key[TRI_KEY_SIZE], key[TRI_KEY_SIZE];
    tri_gallery *gallery;
    random_bytes(secret, sizeof secret);
    CHECK(tri_gallery_new(scheme, secret, &gallery));
    wipe(secret, sizeof secret);

    /* This array stands for your database, which holds each id and its entry. */
    size_t size = tri_entry_size(tri_record_size(scheme));
    uint8_t *database = allocate(count, size);
    for (size_t person = 0; person < count; person++)
        enrol(scheme, gallery, person, database + person * size, person == sought ? enrolled_key : key);

    /* A server loads it at each start. An entry that was changed, or moved to another id, is refused. */
    for (size_t person = 0; person < count; person++)
        CHECK(tri_gallery_put(gallery, name_of(person), database + person * size, size));
    printf("Enrolled %zu people (%.1f MB)\n", tri_gallery_count(gallery), 1e-6 * (double)(count * size));
    if (tri_gallery_put(gallery, "an intruder", database, size) != TRI_ERR_DAMAGED) fail("a swap went unnoticed");

    if (identify(gallery, "a stranger", count, key)) fail("a stranger was accepted");
    if (!identify(gallery, "a new sample", sought, key)) fail("the person was not found");
    if (memcmp(key, enrolled_key, TRI_KEY_SIZE) != 0) fail("the key is not the enrolled one");
    printf("  it gave the key that was made at enrolment\n");
    CHECK(tri_gallery_remove(gallery, name_of(sought)));
    if (identify(gallery, "the same, once removed", sought, key)) fail("a removed person was found");

    wipe(key, sizeof key);
    wipe(enrolled_key, sizeof enrolled_key);
    free(database);
    tri_gallery_free(gallery);
    tri_scheme_free(scheme);
    return 0;
}
