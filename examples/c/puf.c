/*
 * A stable key from a chip's noisy readings, with no secret stored anywhere. Such a source is called a physically
 * unclonable function, or PUF.
 *
 * These synthetic oscillators are independent, so they need no map. Real ones share most of their variation: make
 * their profile with `trilattice calibrate --for-keys`, which fits one, and give its bytes to the same call.
 */

#define _DEFAULT_SOURCE

#include "common.h"
#include "people.h"

enum { OSCILLATORS = 96, CHIPS = 200, READINGS = 6, MERGED = 3, BOOTS = 1000 };

/* A chip's frequencies in MHz: those that it was made with, plus noise. `drift` scales them all, as heat does. */
static void read_chip(uint64_t chip, float drift, float *frequencies) {
    static uint64_t noise = UINT64_MAX / 3;
    for (size_t i = 0; i < OSCILLATORS; i++) frequencies[i] = drift * (200 + 2 * bell(&chip) + 0.05f * bell(&noise));
}

/* In the factory, once: measure a batch of chips, and see how many bits a stolen record would keep. */
static tri_report *calibrate(void) {
    static float rows[CHIPS * READINGS][OSCILLATORS];
    static uint32_t labels[CHIPS * READINGS];
    for (uint32_t row = 0; row < CHIPS * READINGS; row++) read_chip(labels[row] = row / READINGS, 1, rows[row]);

    /* Temperature and voltage move all frequencies together. Normalising cancels that. */
    tri_plan plan = {
        .false_reject_rate = 0.005, .samples = MERGED, .flags = TRI_NORMALIZE, .model = "synthetic oscillators"};
    tri_report *report;
    CHECK(tri_plan_calibrate(&plan, *rows, CHIPS * READINGS, OSCILLATORS, labels, &report, NULL));
    print_indented(tri_report_summary(report)); /* The whole report is report->text. */
    if (report->bits < 128) fail("these chips cannot carry a key");
    return report;
}

int main(void) {
    puts("a key from a chip's noisy readings");
    tri_report *report = calibrate();
    tri_scheme *scheme;
    CHECK(tri_scheme_from_profile(report->profile, report->profile_len, 0, NULL, &scheme));
    tri_report_free(report);

    /* A new chip's first boot. The record may go into ordinary flash; the key is never stored. */
    float readings[MERGED][OSCILLATORS], reading[OSCILLATORS];
    size_t size = tri_record_size(scheme), same = 0, others = 0;
    uint8_t *record = allocate(size, 1), key[TRI_KEY_SIZE], again[TRI_KEY_SIZE];
    for (size_t i = 0; i < MERGED; i++) read_chip(CHIPS, 1, readings[i]);
    /* tri_template would also drop stray readings, but only tri_merge takes constant time, which a key calls for. */
    CHECK(tri_merge(scheme, *readings, MERGED, OSCILLATORS, reading));
    CHECK(tri_fe_generate(scheme, reading, OSCILLATORS, record, size, key));

    /* The chip boots again, running up to 2% slower or faster. Other chips try a copy of its record. */
    for (size_t boot = 0; boot < BOOTS; boot++) {
        read_chip(CHIPS, 0.98f + 0.04f * (float)boot / BOOTS, reading);
        if (tri_fe_reproduce(scheme, reading, OSCILLATORS, record, size, again) == TRI_OK)
            same += memcmp(key, again, sizeof key) == 0;
        read_chip(CHIPS + 1 + boot, 1, reading);
        others += tri_fe_reproduce(scheme, reading, OSCILLATORS, record, size, again) == TRI_OK;
    }
    printf("  the chip got its key on %zu of %d boots, with up to 2%% drift, and %zu of %d other chips did\n", same,
           BOOTS, others, BOOTS);

    wipe(readings, sizeof readings);
    wipe(reading, sizeof reading);
    wipe(key, sizeof key);
    wipe(again, sizeof again);
    free(record);
    tri_scheme_free(scheme);
    return same >= BOOTS * 0.99 && others == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
