/*
 * A server that finds who a sample is of, among many people (1:N search). It calibrates for the gallery's size, enrols
 * everyone, loads them from its database, identifies a person, and gets that person's key.
 *
 *   gallery [PEOPLE]
 */

#define _DEFAULT_SOURCE

#include "common.h"
#include "people.h"

/* Each person is enrolled from this many samples. Later takes are probes. */
enum { SAMPLES = 2 };

/* A threshold cannot be guessed. Measure it on labelled samples from your own model and your own cameras. */
static tri_report *calibrate(size_t gallery_size) {
    enum { PEOPLE = 300, TAKES = 5, ROWS = PEOPLE * TAKES };
    float *features = allocate(ROWS, FEATURES * sizeof *features);
    uint32_t labels[ROWS];
    for (size_t row = 0; row < ROWS; row++) {
        labels[row] = (uint32_t)(row / TAKES);
        capture(labels[row], (unsigned)(row % TAKES), features + row * FEATURES);
    }
    tri_plan plan = {
        .gallery_size = gallery_size, .false_match_rate = 0.001, .samples = SAMPLES, .flags = TRI_NORMALIZE};
    tri_report *report;
    CHECK(tri_plan_calibrate(&plan, features, ROWS, FEATURES, labels, &report, NULL));
    print_indented(tri_report_summary(report)); /* The whole report is report->text. */
    free(features);
    return report;
}

/* Makes a person's entry and key. The record in between is as sensitive as the face, so only the entry is stored. */
static void enrol(const tri_scheme *scheme, const tri_gallery *gallery, size_t person, const char *id, uint8_t *entry,
                  uint8_t *key) {
    float samples[SAMPLES][FEATURES], features[FEATURES];
    uint8_t record[FEATURES + 64];
    size_t size = tri_record_size(scheme);
    for (unsigned take = 0; take < SAMPLES; take++) capture(person, take, samples[take]);
    /* This merges the samples, but leaves out any that seem to be of someone else. Its last argument can say which. */
    CHECK(tri_template(scheme, *samples, SAMPLES, FEATURES, features, NULL));
    CHECK(tri_fe_generate(scheme, features, FEATURES, record, size, key));
    CHECK(tri_gallery_seal(gallery, id, record, size, entry, tri_entry_size(size)));
    wipe(record, sizeof record);
    wipe(features, sizeof features);
    wipe(samples, sizeof samples);
}

/* Searches for a new sample of a person. If they are found, this writes their key and returns 1. */
static int identify(const tri_gallery *gallery, const char *who, size_t person, uint8_t *key) {
    float probe[FEATURES];
    tri_hit nearest;
    size_t found;
    capture(person, SAMPLES, probe);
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
    printf("a search among %zu people\n", count);
    tri_report *report = calibrate(count);

    /*
     * Make the secret once, and keep it in a key store, apart from the database. No entry opens without it. The profile
     * and its tag go into the database: the tag stops anyone who can edit the profile there from raising its threshold.
     */
    uint8_t secret[TRI_SECRET_SIZE], tag[TRI_TAG_SIZE], enrolled_key[TRI_KEY_SIZE], key[TRI_KEY_SIZE];
    tri_scheme *scheme;
    tri_gallery *gallery;
    CHECK(tri_random(secret, sizeof secret));
    CHECK(tri_profile_tag(report->profile, report->profile_len, secret, sizeof secret, tag, sizeof tag));
    CHECK(tri_gallery_open(report->profile, report->profile_len, tag, sizeof tag, secret, sizeof secret, &gallery));
    CHECK(tri_scheme_from_profile(report->profile, report->profile_len, 0, NULL, &scheme));
    wipe(secret, sizeof secret);
    tri_report_free(report);

    /* These arrays stand for your database, which holds each id and its entry. */
    size_t size = tri_entry_size(tri_record_size(scheme));
    char(*ids)[32] = allocate(count, sizeof *ids);
    uint8_t *entries = allocate(count, size);
    tri_person *rows = allocate(count, sizeof *rows);
    for (size_t person = 0; person < count; person++) {
        snprintf(ids[person], sizeof *ids, "person %zu", person);
        enrol(scheme, gallery, person, ids[person], entries + person * size, person == sought ? enrolled_key : key);
        rows[person] = (tri_person){ids[person], strlen(ids[person]), entries + person * size, size};
    }

    /* A server loads them at each start, here on every core. An entry that was changed or moved is refused. */
    double start = seconds();
    CHECK(tri_gallery_put_batch(gallery, rows, count, 0, NULL));
    printf("  loaded %zu entries (%.1f MB) in %.0f ms\n", tri_gallery_count(gallery), 1e-6 * (double)(count * size),
           1e3 * (seconds() - start));
    if (tri_gallery_put(gallery, "an intruder", entries, size) != TRI_ERR_DAMAGED) fail("a swap went unnoticed");

    if (identify(gallery, "a stranger", count, key)) fail("a stranger was accepted");
    if (!identify(gallery, "a new sample", sought, key)) fail("the person was not found");
    if (memcmp(key, enrolled_key, TRI_KEY_SIZE) != 0) fail("the key is not the enrolled one");
    printf("  it gave the key that was made at enrolment\n");
    CHECK(tri_gallery_remove(gallery, ids[sought]));
    if (identify(gallery, "the same person, once removed", sought, key)) fail("a removed person was found");

    wipe(key, sizeof key);
    wipe(enrolled_key, sizeof enrolled_key);
    free(rows);
    free(entries);
    free(ids);
    tri_gallery_free(gallery);
    tri_scheme_free(scheme);
    return 0;
}
