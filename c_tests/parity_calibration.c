/* Writes the calibrations of the files "features" and "labels". The arguments are DIM and the flags. */

#include "support/check.h"

/* Each field is read by name, so that the test fails if C and Rust disagree about the layout. */
static void write_calibration(const char *name, const char *report_name, const tri_calibration *c) {
    const tri_rate rates[] = {c->false_accepts,       c->false_rejects, c->plain_false_accepts,
                              c->plain_false_rejects, c->zero_recovers, c->mean_recovers,
                              c->zero_accepted,       c->mean_accepted};
    uint64_t words[5 + 2 * LENGTH(rates)] = {0, 0, c->people, !!(c->warnings & TRI_TOO_FEW_IMPOSTOR_PAIRS),
                                             !!(c->warnings & TRI_TOO_FEW_GENUINE_PAIRS)};
    memcpy(&words[0], &c->max_distance, 8);
    memcpy(&words[1], &c->scale, 8);
    for (size_t i = 0; i < LENGTH(rates); i++)
        words[5 + 2 * i] = rates[i].events, words[6 + 2 * i] = rates[i].trials;
    write_file(name, words, sizeof words);

    char text[TRI_REPORT_SIZE];
    OK(tri_calibration_report(c, text, sizeof text));
    write_file(report_name, text, strlen(text));
}

int main(int argc, char **argv) {
    CHECK(argc == 3);
    size_t size, dim = strtoul(argv[1], NULL, 10);
    uint32_t *labels = read_file("labels", &size), flags = (uint32_t)atoi(argv[2]);
    float *features = read_file("features", NULL);

    tri_calibration picked, given;
    OK(tri_calibrate(features, size / sizeof *labels, dim, labels, 0.01, flags, &picked));
    write_calibration("calibrate", "calibrate_report", &picked);
    OK(tri_evaluate(features, size / sizeof *labels, dim, labels, 0.9, 0.85, flags, &given));
    write_calibration("evaluate", "evaluate_report", &given);

    double scale;
    OK(tri_scale_for_distance(dim, 0.9, 0.99, &scale));
    write_file("scale", &scale, sizeof scale);
    free(features);
    free(labels);
    return 0;
}
