/*
 * A stable key from a chip's noisy readings, with no secret stored anywhere.
 *
 * These synthetic oscillators are independent, so they need no map. Real ones share most of their variation: make
 * their profile with `trilattice calibrate --for-keys`, which fits one, and give its bytes to the same call.
 */

#define _DEFAULT_SOURCE

#include "common.h"
#include "people.h"

enum { OSCILLATORS = 96, CHIPS = 200, READINGS = 6, MERGED = 3, BOOTS = 1000 };

/* A chip's frequencies in MHz: what its making left it with, plus noise that is new each time. */
static void read_chip(uint64_t chip, float *frequencies) {
    static uint64_t noise = UINT64_MAX / 3;
    for (size_t i = 0; i < OSCILLATORS; i++) frequencies[i] = 200 + 2 * bell(&chip) + 0.05f * bell(&noise);
}

/* In the factory, once: measure a batch of chips, and see how many bits a stolen record would keep. */
static tri_report *calibrate(void) {
    static float rows[CHIPS * READINGS][OSCILLATORS];
    static uint32_t labels[CHIPS * READINGS];
    for (uint32_t row = 0; row < CHIPS * READINGS; row++) read_chip(labels[row] = row / READINGS, rows[row]);

    tri_plan plan = {.false_reject_rate = 0.005, .samples = MERGED, .model = "synthetic oscillators"};
    tri_report *report;
    CHECK(tri_plan_calibrate(&plan, *rows, CHIPS * READINGS, OSCILLATORS, labels, &report, NULL));
    puts(report->text);
    if (report->bits < 128) fail("these chips cannot carry a key");
    return report;
}

int main(void) {
    tri_report *report = calibrate();
    tri_scheme *scheme;
    CHECK(tri_scheme_from_profile(report->profile, report->profile_len, 0, NULL, &scheme));
    tri_report_free(report);

    /* A new chip's first boot. The record may go into ordinary flash; the key is never stored. */
    float readings[MERGED][OSCILLATORS], reading[OSCILLATORS];
    size_t size = tri_record_size(scheme), same = 0, others = 0;
    uint8_t *record = allocate(size, 1), key[TRI_KEY_SIZE], again[TRI_KEY_SIZE];
    for (size_t i = 0; i < MERGED; i++) read_chip(CHIPS, readings[i]);
    CHECK(tri_merge(scheme, *readings, MERGED, OSCILLATORS, reading));
    CHECK(tri_fe_generate(scheme, reading, OSCILLATORS, record, size, key));

    /* Each later boot, and other chips that were given a copy of its flash. */
    for (size_t boot = 0; boot < BOOTS; boot++) {
        read_chip(CHIPS, reading);
        if (tri_fe_reproduce(scheme, reading, OSCILLATORS, record, size, again) == TRI_OK)
            same += memcmp(key, again, sizeof key) == 0;
        read_chip(CHIPS + 1 + boot, reading);
        others += tri_fe_reproduce(scheme, reading, OSCILLATORS, record, size, again) == TRI_OK;
    }
    printf("\nFrom a record of %zu bytes, the chip got its key on %zu of %d boots, and %zu of %d other chips did.\n",
           size, same, BOOTS, others, BOOTS);

    wipe(readings, sizeof readings);
    wipe(key, sizeof key);
    wipe(again, sizeof again);
    free(record);
    tri_scheme_free(scheme);
    return same >= BOOTS * 0.99 && others == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
