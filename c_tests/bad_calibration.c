/* Bad input to the calls that choose a setting. */

#include "support/world.h"

enum { DIM = 21 };

static struct {
    double scale;
    tri_calibration calibration;
    tri_report *report;
    char text[TRI_REPORT_SIZE];
} out;

static void refused_data(tri_status status, const float *features, size_t count, size_t dim,
                         const uint32_t *labels, uint32_t flags, tri_calibration *result) {
    REFUSED(status, tri_calibrate(features, count, dim, labels, 0.01, flags, result));
    REFUSED(status, tri_evaluate(features, count, dim, labels, 1, 1, flags, result));
}

static void bad_data(const world *w) {
    tri_calibration *result = &out.calibration;
    refused_data(TRI_ERR_NULL, NULL, ENROLLED, DIM, w->labels, 0, result);
    refused_data(TRI_ERR_NULL, w->features, ENROLLED, DIM, NULL, 0, result);
    refused_data(TRI_ERR_NULL, w->features, ENROLLED, DIM, w->labels, 0, NULL);
    refused_data(TRI_ERR_DIMENSION, w->features, ENROLLED, 0, w->labels, 0, result);
    refused_data(TRI_ERR_DIMENSION, w->features, 1, (1 << 24) + 1, w->labels, 0, result);
    refused_data(TRI_ERR_BUFFER, w->features, SIZE_MAX / DIM + 1, DIM, w->labels, 0, result);
    refused_data(TRI_ERR_ARGUMENT, w->features, ENROLLED, DIM, w->labels, 2, result);
    refused_data(TRI_ERR_ARGUMENT, w->features, 4, DIM, shifted(w->labels, 1), 0, result);
    refused_data(TRI_ERR_ARGUMENT, w->features, ENROLLED, DIM, w->labels, 0, shifted(w->features, 0));
    /* Too little data: nobody, one person, and two people with one sample each. */
    refused_data(TRI_ERR_ARGUMENT, NULL, 0, DIM, NULL, 0, result);
    refused_data(TRI_ERR_ARGUMENT, w->features, 2, DIM, w->labels, 0, result);
    refused_data(TRI_ERR_ARGUMENT, w->features, 2, DIM, w->labels + 1, 0, result);

    float rows[4][DIM];
    memcpy(rows, w->features, sizeof rows);
    rows[3][DIM - 1] = NAN;
    refused_data(TRI_ERR_NOT_FINITE, *rows, 4, DIM, w->labels, 0, result);
    rows[3][DIM - 1] = INFINITY;
    refused_data(TRI_ERR_NOT_FINITE, *rows, 4, DIM, w->labels, TRI_NORMALIZE, result);
    memset(rows[3], 0, sizeof rows[3]);
    refused_data(TRI_ERR_RANGE, *rows, 4, DIM, w->labels, 0, result);
    REFUSED(TRI_ERR_RANGE, tri_evaluate(w->features, ENROLLED, DIM, w->labels, 1, 1e-9, 0, result));
}

static void bad_numbers(const world *w) {
    const double numbers[] = {0, -1, NAN, INFINITY};
    for (size_t i = 0; i < LENGTH(numbers); i++) {
        double bad = numbers[i];
        note("%g", bad);
        REFUSED(TRI_ERR_ARGUMENT,
                tri_calibrate(w->features, ENROLLED, DIM, w->labels, bad, 0, &out.calibration));
        REFUSED(TRI_ERR_ARGUMENT,
                tri_evaluate(w->features, ENROLLED, DIM, w->labels, bad, 1, 0, &out.calibration));
        REFUSED(TRI_ERR_ARGUMENT,
                tri_evaluate(w->features, ENROLLED, DIM, w->labels, 1, bad, 0, &out.calibration));
        REFUSED(TRI_ERR_ARGUMENT, tri_scale_for_distance(DIM, bad, 1, &out.scale));
        REFUSED(TRI_ERR_ARGUMENT, tri_scale_for_distance(DIM, 1, bad, &out.scale));
    }
    REFUSED(TRI_ERR_ARGUMENT, tri_calibrate(w->features, ENROLLED, DIM, w->labels, 1, 0, &out.calibration));
    REFUSED(TRI_ERR_ARGUMENT, tri_scale_for_distance(DIM, 1, 1.01, &out.scale));
    REFUSED(TRI_ERR_DIMENSION, tri_scale_for_distance(0, 1, 0.5, &out.scale));
    EXPECT(TRI_ERR_NULL, tri_scale_for_distance(DIM, 1, 0.5, NULL));
}

static void bad_reports(const world *w) {
    tri_calibration good;
    OK(tri_evaluate(w->features, ENROLLED, DIM, w->labels, w->max_distance, w->scale, 0, &good));
    CHECK(good.warnings == (TRI_TOO_FEW_IMPOSTOR_PAIRS | TRI_TOO_FEW_GENUINE_PAIRS));
    REFUSED(TRI_ERR_NULL, tri_calibration_report(NULL, out.text, sizeof out.text));
    EXPECT(TRI_ERR_NULL, tri_calibration_report(&good, NULL, sizeof out.text));
    EXPECT(TRI_ERR_BUFFER, tri_calibration_report(&good, NULL, 0));
    REFUSED(TRI_ERR_ARGUMENT, tri_calibration_report(&out.calibration, (char *)&out, sizeof out.text));

    OK(tri_calibration_report(&good, out.text, sizeof out.text));
    size_t size = strlen(out.text) + 1;
    REFUSED(TRI_ERR_BUFFER, tri_calibration_report(&good, out.text, size - 1));
    OK(tri_calibration_report(&good, out.text, size));
    CHECK(is_blank(out.text + size, sizeof out.text - size));

    /* The longest report that a calibration can have. */
    memset(&good, 0xff, sizeof good);
    good.max_distance = 1.7e308;
    good.scale = 1e100;
    OK(tri_calibration_report(&good, out.text, TRI_REPORT_SIZE));
}

static void refused_plan(tri_status status, tri_plan plan, const world *w, size_t count, const char *words) {
    char cause[TRI_CAUSE_SIZE];
    note("%s", words);
    REFUSED(status, tri_plan_calibrate(&plan, w->features, count, DIM, w->labels, &out.report, NULL));
    REFUSED(status, tri_plan_calibrate(&plan, w->features, count, DIM, w->labels, &out.report, cause));
    CHECK(strstr(cause, words));
}

static void bad_plans(world *w) {
    char long_name[257] = {0};
    memset(long_name, 'x', 256);
    const struct {
        tri_plan plan;
        const char *words;
    } plans[] = {
        {{.samples = 1}, "one goal"},
        {{.false_accept_rate = 0.01, .gallery_size = 9}, "one goal"},
        {{.false_accept_rate = NAN}, "false-accept rate"},
        {{.false_match_rate = 0.01}, "size"},
        {{.gallery_size = 9}, "false-match rate"},
        {{.min_cosine_similarity = 0.4}, "normalised"},
        {{.max_distance = -1}, "max_distance"},
        {{.false_reject_rate = 1}, "false-reject rate"},
        {{.max_distance = 1, .flags = 2}, "flag"},
        {{.max_distance = 1, .samples = 2}, "more samples"},
        {{.max_distance = 1, .samples = UINT32_MAX}, "from 1 to 100"},
        {{.max_distance = 1, .model = "a\n"}, "name"},
        {{.max_distance = 1, .model = "\xff"}, "name"},
        {{.max_distance = 1, .model = long_name}, "name"},
    };
    for (size_t i = 0; i < LENGTH(plans); i++)
        refused_plan(TRI_ERR_ARGUMENT, plans[i].plan, w, ENROLLED, plans[i].words);

    const tri_plan good = {.false_accept_rate = 0.01};
    refused_plan(TRI_ERR_ARGUMENT, good, w, 2, "two people");
    REFUSED(TRI_ERR_NULL, tri_plan_calibrate(NULL, w->features, ENROLLED, DIM, w->labels, &out.report, out.text));
    REFUSED(TRI_ERR_NULL, tri_plan_calibrate(&good, NULL, ENROLLED, DIM, w->labels, &out.report, out.text));
    REFUSED(TRI_ERR_NULL, tri_plan_calibrate(&good, w->features, ENROLLED, DIM, NULL, &out.report, out.text));
    REFUSED(TRI_ERR_NULL, tri_plan_calibrate(&good, w->features, ENROLLED, DIM, w->labels, NULL, out.text));
    REFUSED(TRI_ERR_DIMENSION, tri_plan_calibrate(&good, w->features, ENROLLED, 0, w->labels, &out.report, NULL));
    REFUSED(TRI_ERR_BUFFER, tri_plan_calibrate(&good, w->features, SIZE_MAX, DIM, w->labels, &out.report, NULL));
    w->features[5 * DIM] = NAN;
    refused_plan(TRI_ERR_NOT_FINITE, good, w, ENROLLED, "row 5");
}

static tri_status recalibrate(const world *w, const tri_plan *plan, const uint8_t *profile, size_t profile_len,
                              tri_report **report, char *cause) {
    return tri_plan_recalibrate(plan, profile, profile_len, w->features, ENROLLED, DIM, w->labels, report, cause);
}

static void bad_recalibration(const world *w) {
    const tri_plan good = {.max_distance = 2 * w->max_distance};
    const uint8_t *profile = w->profile;
    size_t len = w->profile_len;
    REFUSED(TRI_ERR_NULL, recalibrate(w, NULL, profile, len, &out.report, out.text));
    REFUSED(TRI_ERR_NULL, recalibrate(w, &good, NULL, len, &out.report, out.text));
    REFUSED(TRI_ERR_NULL, recalibrate(w, &good, profile, len, NULL, out.text));
    REFUSED(TRI_ERR_BUFFER, recalibrate(w, &good, profile, SIZE_MAX, &out.report, out.text));
    REFUSED(TRI_ERR_ARGUMENT, recalibrate(w, &good, (uint8_t *)out.text, len, &out.report, out.text));
    REFUSED(TRI_ERR_FORMAT, recalibrate(w, &good, NULL, 0, &out.report, NULL));
    REFUSED(TRI_ERR_FORMAT, recalibrate(w, &good, profile, len - 1, &out.report, NULL));
    REFUSED(TRI_ERR_DIMENSION, tri_plan_recalibrate(&good, profile, len, w->features, ENROLLED, DIM - 1, w->labels,
                                                    &out.report, NULL));
    const tri_plan bad[] = {
        {.max_distance = good.max_distance, .flags = TRI_NORMALIZE},
        {.max_distance = good.max_distance, .model = "another"},
        {.max_distance = w->scale / 65},
    };
    for (size_t i = 0; i < LENGTH(bad); i++) {
        char cause[TRI_CAUSE_SIZE] = "";
        REFUSED(TRI_ERR_ARGUMENT, recalibrate(w, &bad[i], profile, len, &out.report, cause));
        CHECK(*cause);
    }

    /* A running gallery takes the new profile. */
    tri_report *report;
    uint8_t tag[TRI_TAG_SIZE];
    OK(recalibrate(w, &good, profile, len, &report, NULL));
    OK(tri_profile_tag(report->profile, report->profile_len, ALL(SECRET), ALL(tag)));
    OK(tri_gallery_set_profile(w->server, report->profile, report->profile_len, ALL(tag)));
    CHECK(tri_gallery_max_distance(w->server) == good.max_distance);
    tri_report_free(report);
}

/* With so little data that every warning about it is given, a plan still picks the setting that tri_calibrate does. */
static void a_plan_on_little_data(const world *w) {
    const tri_plan plan = {.false_accept_rate = 0.01, .model = "a model"};
    tri_calibration counted;
    tri_report *report;
    tri_scheme *scheme;
    double settings[2];
    OK(tri_calibrate(w->features, ENROLLED, DIM, w->labels, 0.01, 0, &counted));
    OK(tri_plan_calibrate(&plan, w->features, ENROLLED, DIM, w->labels, &report, NULL));
    memcpy(settings, report->profile + 16, sizeof settings);
    CHECK(settings[0] == counted.scale && settings[1] == counted.max_distance);
    const char *names[] = {"too_few_people", "too_few_impostor_pairs", "too_few_genuine_pairs"};
    CHECK(report->warnings == LENGTH(names) && strstr(report->text, "Warning: ") == report->text);
    for (size_t i = 0; i < LENGTH(names); i++)
        CHECK(strcmp(tri_report_warning(report, i), names[i]) == 0 && strstr(tri_report_summary(report), names[i]));
    CHECK(report->bits == 0 && !report->extrapolated && report->false_reject_rate.high > 0.2);
    OK(tri_scheme_from_profile(report->profile, report->profile_len, 0, SECRET, &scheme));
    tri_report_free(report);
    tri_report_free(NULL);
    CHECK(strcmp(tri_scheme_model(scheme), "a model") == 0);
    tri_scheme_free(scheme);
}

int main(void) {
    world *w = world_new(DIM, ENROLLED, 1, 0);
    bad_data(w);
    bad_numbers(w);
    bad_reports(w);
    a_plan_on_little_data(w);
    bad_recalibration(w);
    bad_plans(w);
    world_free(w);
    return 0;
}
