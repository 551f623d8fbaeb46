#include "calls.h"

#define RUN(name, ...)                                                  \
    static tri_status name(const world *w, size_t threads, void *out) { \
        (void)w, (void)threads, (void)out;                              \
        return __VA_ARGS__;                                             \
    }

typedef struct {
    tri_match matches[PROBES * 3];
    tri_hit hits[PROBES * 2];
    size_t found[PROBES], unreadable;
    tri_status row_status[PROBES];
} results;

/* The outputs of tri_gallery_enrol. */
typedef struct {
    tri_hit lookalike;
    size_t lookalikes;
    uint8_t entry[];
} enrolment;

#define RESULTS ((results *)out)
#define ENROLMENT ((enrolment *)out)
/* Outputs lie back to back, widest type first. This skips those that take so many bytes per value and per row. */
#define AFTER(per_value, per_row) shifted(out, w->rows * (w->dim * (per_value) + (per_row)))

static const tri_calibration CALIBRATION = {.max_distance = 1.1, .scale = 0.3, .false_accepts = {1, 3}};

RUN(lattice_new, tri_lattice_new(w->dim, w->scale, out))
RUN(cvp_lin, tri_cvp_lin(w->lattice, w->targets, w->dim, out))
RUN(cvp_qlin, tri_cvp_qlin(w->lattice, w->targets, w->dim, out))
RUN(cvp_conventional, tri_cvp_conventional(w->lattice, w->targets, w->dim, out))
RUN(to_cartesian, tri_to_cartesian(w->lattice, w->targets, w->dim, out))
RUN(to_lattice, tri_to_lattice(w->lattice, w->targets, w->dim, out))
RUN(cvp_lin_batch, tri_cvp_lin_batch(w->lattice, w->targets, w->rows, w->dim, threads, out, AFTER(8, 8),
                                     AFTER(8, 0), AFTER(12, 8)))
RUN(cvp_lin_batch_f32, tri_cvp_lin_batch_f32(w->lattice, w->features, w->rows, w->dim, threads, out,
                                             AFTER(4, 4), AFTER(4, 0), AFTER(8, 4)))
RUN(scheme_new, tri_scheme_new(w->lattice, w->max_distance, w->secret, w->flags, out))
RUN(scale_for_distance, tri_scale_for_distance(w->dim, w->max_distance, 0.99, out))
RUN(calibrate, tri_calibrate(w->features, ENROLLED, w->dim, w->labels, 0.01, w->flags, out))
RUN(evaluate,
    tri_evaluate(w->features, ENROLLED, w->dim, w->labels, w->max_distance, w->scale, w->flags, out))
RUN(calibration_report, tri_calibration_report(&CALIBRATION, out, TRI_REPORT_SIZE))
RUN(fe_generate,
    tri_fe_generate(w->scheme, w->features, w->dim, out, w->record_size, shifted(out, w->record_size)))
RUN(fe_generate_batch, tri_fe_generate_batch(w->scheme, w->features, w->rows, w->dim, threads, AFTER(0, 36),
                                             w->rows * w->record_size, AFTER(0, 4), out))
RUN(fe_reproduce, tri_fe_reproduce(w->scheme, w->probes, w->dim, w->records, w->record_size, out))
RUN(fe_rekey, tri_fe_rekey(w->other, w->scheme, w->records, w->records_len, shifted(out, 4 * w->slots), out))
RUN(identify, tri_identify(w->scheme, w->probes + 2 * w->dim, w->dim, w->records, w->records_len, threads,
                           RESULTS->matches, 3, RESULTS->found, &RESULTS->unreadable))
RUN(identify_batch,
    tri_identify_batch(w->scheme, w->probes, PROBES, w->dim, w->records, w->records_len, threads,
                       RESULTS->matches, 3, RESULTS->found, &RESULTS->unreadable, RESULTS->row_status))
RUN(fs_keygen, tri_fs_keygen(w->scheme, w->probes, w->dim, out, w->public_key_size))
RUN(fs_sign, tri_fs_sign(w->scheme, w->features, w->dim, MESSAGE, sizeof MESSAGE, out, w->signature_size))
RUN(fs_verify, tri_fs_verify(w->scheme, w->public_keys, w->public_key_size, MESSAGE, sizeof MESSAGE,
                             w->signature, w->signature_size))
RUN(fs_identify,
    tri_fs_identify(w->scheme, w->public_keys, w->public_keys_len, MESSAGE, sizeof MESSAGE, w->signature,
                    w->signature_size, threads, RESULTS->matches, 3, RESULTS->found, &RESULTS->unreadable))
RUN(scheme_from_profile, tri_scheme_from_profile(w->profile, w->profile_len, 0, w->secret, out))
RUN(scheme_profile, tri_scheme_profile(w->scheme, out, w->profile_len))
RUN(merge, tri_merge(w->scheme, w->features, 2, w->dim, out))
RUN(plan_calibrate,
    tri_plan_calibrate(&(tri_plan){.false_accept_rate = 0.2, .flags = w->flags}, w->features, ENROLLED, w->dim,
                       w->labels, out, NULL))
RUN(plan_recalibrate, tri_plan_recalibrate(&(tri_plan){.max_distance = 2 * w->max_distance}, w->profile, w->profile_len,
                                           w->features, ENROLLED, w->dim, w->labels, out, NULL))
RUN(gallery_new, tri_gallery_new(w->scheme, SECRET, out))
RUN(gallery_seal, tri_gallery_seal(w->other_gallery, "0", w->items, w->items_len, out, w->entry_len))
RUN(gallery_append, tri_gallery_append(w->gallery, "0", w->entry, w->entry_len, w->records, w->record_size, out,
                                       w->entry_len + w->record_size))
RUN(gallery_reseal, tri_gallery_reseal(w->other_gallery, w->gallery, "0", w->entry, w->entry_len, out))
RUN(gallery_put, tri_gallery_put(w->gallery, "0", w->entry, w->entry_len))
RUN(gallery_identify, tri_gallery_identify(w->server, w->probes, w->dim, threads, RESULTS->hits, 2, RESULTS->found))
RUN(gallery_identify_batch, tri_gallery_identify_batch(w->server, w->probes, PROBES, w->dim, threads, RESULTS->hits,
                                                       2, RESULTS->found, RESULTS->row_status))
RUN(gallery_identify_signer,
    tri_gallery_identify_signer(w->gallery, MESSAGE, sizeof MESSAGE, w->signature, w->signature_size, threads,
                                RESULTS->hits, 2, RESULTS->found))
RUN(gallery_reproduce, tri_gallery_reproduce(w->gallery, "0", w->probes, w->dim, out))
RUN(gallery_verify, tri_gallery_verify(w->gallery, "0", MESSAGE, sizeof MESSAGE, w->signature, w->signature_size))
RUN(scheme_borrow_profile, tri_scheme_borrow_profile(w->profile, w->profile_len, 0, w->secret, out))
RUN(random_bytes, tri_random(out, 64))
RUN(respond, tri_respond(w->terminal, w->server_key, sizeof w->server_key, CHALLENGE, sizeof CHALLENGE, w->features,
                         w->dim, out, w->response_size))
RUN(template, tri_template(w->scheme, w->features, 3, w->dim, out, shifted(out, w->dim * sizeof(float))))
RUN(server_key, tri_server_key(SECRET, sizeof SECRET, out, TRI_SERVER_KEY_SIZE))
RUN(profile_tag, tri_profile_tag(w->profile, w->profile_len, SECRET, sizeof SECRET, out, TRI_TAG_SIZE))
RUN(gallery_open, tri_gallery_open(w->profile, w->profile_len, w->tag, sizeof w->tag, SECRET, sizeof SECRET, out))
RUN(gallery_set_profile, tri_gallery_set_profile(w->server, w->profile, w->profile_len, w->tag, sizeof w->tag))
RUN(gallery_set_secrets, tri_gallery_set_secrets(w->server, SECRET, sizeof SECRET))
RUN(gallery_set_server_secrets, tri_gallery_set_server_secrets(w->server, SECRET, sizeof SECRET))
RUN(gallery_enrol,
    tri_gallery_enrol(w->server, "twin", 4, CHALLENGE, sizeof CHALLENGE, w->response, w->response_size, threads,
                      ENROLMENT->entry, w->enrolled_size, &ENROLMENT->lookalike, &ENROLMENT->lookalikes))
RUN(gallery_login,
    tri_gallery_login(w->server, "ada", 3, CHALLENGE, sizeof CHALLENGE, w->response, w->response_size, out))
RUN(gallery_login_anyone,
    tri_gallery_login_anyone(w->server, CHALLENGE, sizeof CHALLENGE, w->response, w->response_size, threads, out))
RUN(gallery_contains, tri_gallery_contains(w->server, "ada", 3))
RUN(gallery_put_batch, tri_gallery_put_batch(w->server, w->batch, w->rows, threads, out))

/* The record holds exactly this row, at distance 0, and gives this key. */
static void confirm_enrolled(const world *w, const tri_scheme *scheme, size_t row, const void *record,
                             const void *key) {
    tri_match match;
    size_t found;
    uint8_t opened[TRI_KEY_SIZE];
    const float *features = w->features + row * w->dim;
    OK(tri_identify(scheme, features, w->dim, record, w->record_size, 1, &match, 1, &found, NULL));
    OK(tri_fe_reproduce(scheme, features, w->dim, record, w->record_size, opened));
    CHECK(match.distance == 0 && memcmp(opened, key, sizeof opened) == 0);
}

/* The public key and the signature are of exactly the same sample. */
static void confirm_signed(const world *w, const void *public_key, const void *signature) {
    tri_match match;
    size_t found;
    OK(tri_fs_identify(w->scheme, public_key, w->public_key_size, MESSAGE, sizeof MESSAGE, signature,
                       w->signature_size, 1, &match, 1, &found, NULL));
    CHECK(match.distance == 0);
}

static void confirm_lattice(const world *w, void *out) {
    tri_lattice *lattice = *(tri_lattice **)out;
    size_t size = w->dim * sizeof(double);
    double *points = allocate_blank(2 * size);
    OK(tri_cvp_lin(lattice, w->targets, w->dim, points));
    OK(tri_cvp_lin(w->lattice, w->targets, w->dim, points + w->dim));
    CHECK(memcmp(points, points + w->dim, size) == 0);
    free(points);
    tri_lattice_free(lattice);
}

static void confirm_scheme(const world *w, void *out) {
    tri_scheme *scheme = *(tri_scheme **)out;
    confirm_enrolled(w, scheme, 0, w->records, w->keys[0]);
    tri_scheme_free(scheme);
}

static void confirm_record(const world *w, void *out) {
    confirm_enrolled(w, w->scheme, 0, out, shifted(out, w->record_size));
}

static void confirm_records(const world *w, void *out) {
    const tri_status *row_status = out;
    const uint8_t *keys = AFTER(0, 4), *records = AFTER(0, 36);
    for (size_t row = 0; row < w->rows; row++) {
        OK(row_status[row]);
        confirm_enrolled(w, w->scheme, row, records + row * w->record_size, keys + row * TRI_KEY_SIZE);
    }
}

static void confirm_moved(const world *w, void *out) {
    const tri_status *row_status = out;
    const uint8_t *moved = shifted(out, 4 * w->slots);
    for (size_t slot = 0; slot < w->slots; slot++) {
        size_t at = slot * w->record_size, row = slot / w->stride;
        OK(row_status[slot]);
        if (slot % w->stride == 0)
            confirm_enrolled(w, w->other, row, moved + at, w->keys[row]);
        else
            CHECK(memcmp(moved + at, w->records + at, w->record_size) == 0);
    }
}

static void confirm_public_key(const world *w, void *out) {
    confirm_signed(w, out, w->signature);
}

static void confirm_signature(const world *w, void *out) {
    confirm_signed(w, w->public_keys, out);
}

static void confirm_report(const world *w, void *out) {
    tri_report *report = *(tri_report **)out;
    tri_scheme *scheme;
    OK(tri_scheme_from_profile(report->profile, report->profile_len, 0, NULL, &scheme));
    CHECK(tri_scheme_dim(scheme) == w->dim && *tri_report_summary(report));
    for (size_t i = 0; i < report->warnings; i++) CHECK(*tri_report_warning(report, i));
    CHECK(!tri_report_warning(report, report->warnings) && !tri_report_warning(report, SIZE_MAX));
    tri_scheme_free(scheme);
    tri_report_free(report);
}

/* An empty gallery takes the entry as "0", and then gives that person's key. It is freed. */
static void confirm_entry(const world *w, tri_gallery *gallery, const void *entry, size_t entry_len) {
    uint8_t key[TRI_KEY_SIZE];
    OK(tri_gallery_put(gallery, "0", entry, entry_len));
    OK(tri_gallery_reproduce(gallery, "0", w->probes, w->dim, key));
    CHECK(memcmp(key, w->keys[0], sizeof key) == 0 && tri_gallery_count(gallery) == 1);
    OK(tri_gallery_remove(gallery, "0"));
    tri_gallery_free(gallery);
}

static void confirm_gallery(const world *w, void *out) {
    confirm_entry(w, *(tri_gallery **)out, w->entry, w->entry_len);
}

static void confirm_appended(const world *w, void *out) {
    tri_gallery *gallery;
    OK(tri_gallery_new(w->scheme, SECRET, &gallery));
    confirm_entry(w, gallery, out, w->entry_len + w->record_size);
}

static void confirm_sealed(const world *w, void *out) {
    tri_gallery *gallery;
    OK(tri_gallery_new(w->scheme, OTHER_SECRET, &gallery));
    confirm_entry(w, gallery, out, w->entry_len);
}

static void confirm_random(const world *w, void *out) {
    (void)w;
    CHECK(!is_blank(out, 8) && !is_blank(shifted(out, 56), 8) && memcmp(out, shifted(out, 32), 32) != 0);
}

/* The response is of exactly the sample that "ada" enrolled with. */
static void confirm_response(const world *w, void *out) {
    tri_hit hit;
    OK(tri_gallery_login(w->server, "ada", 3, CHALLENGE, sizeof CHALLENGE, out, w->response_size, &hit));
    CHECK(strcmp(hit.id, "ada") == 0 && hit.distance == 0);
}

/* An empty gallery takes this person, who then logs in with the world's response. It is freed. */
static void confirm_login(const world *w, tri_gallery *gallery, tri_person person) {
    OK(tri_gallery_put_batch(gallery, &person, 1, 1, NULL));
    OK(tri_gallery_login(gallery, person.id, person.id_len, CHALLENGE, sizeof CHALLENGE, w->response,
                         w->response_size, NULL));
    tri_gallery_free(gallery);
}

static void confirm_opened(const world *w, void *out) {
    confirm_login(w, *(tri_gallery **)out, w->people[0]);
}

static void confirm_enrolment(const world *w, void *out) {
    tri_gallery *gallery;
    CHECK(ENROLMENT->lookalikes == 1 && strcmp(ENROLMENT->lookalike.id, "ada") == 0);
    OK(tri_gallery_new(w->terminal, SECRET, &gallery));
    confirm_login(w, gallery, (tri_person){"twin", 4, ENROLMENT->entry, w->enrolled_size});
}

#define CALL(name, traits, confirm) {"tri_" #name, traits, name, confirm}

const call CALLS[CALL_COUNT] = {
    CALL(lattice_new, 0, confirm_lattice),
    CALL(cvp_lin, SINGLE, NULL),
    CALL(cvp_qlin, SINGLE, NULL),
    CALL(cvp_conventional, SINGLE, NULL),
    CALL(to_cartesian, SINGLE, NULL),
    CALL(to_lattice, SINGLE, NULL),
    CALL(cvp_lin_batch, BULK | THREADED, NULL),
    CALL(cvp_lin_batch_f32, BULK | THREADED, NULL),
    CALL(scheme_new, 0, confirm_scheme),
    CALL(scale_for_distance, CHOOSING, NULL),
    CALL(calibrate, CHOOSING, NULL),
    CALL(evaluate, CHOOSING, NULL),
    CALL(calibration_report, CHOOSING, NULL),
    CALL(fe_generate, RANDOM, confirm_record),
    CALL(fe_generate_batch, BULK | THREADED | RANDOM, confirm_records),
    CALL(fe_reproduce, 0, NULL),
    CALL(fe_rekey, BULK | RANDOM, confirm_moved),
    CALL(identify, BULK | THREADED, NULL),
    CALL(identify_batch, BULK | THREADED, NULL),
    CALL(fs_keygen, RANDOM, confirm_public_key),
    CALL(fs_sign, RANDOM, confirm_signature),
    CALL(fs_verify, 0, NULL),
    CALL(fs_identify, BULK | THREADED, NULL),
    CALL(scheme_from_profile, 0, confirm_scheme),
    CALL(scheme_profile, 0, NULL),
    CALL(merge, 0, NULL),
    CALL(plan_calibrate, CHOOSING, confirm_report),
    CALL(plan_recalibrate, CHOOSING, confirm_report),
    CALL(gallery_new, 0, confirm_gallery),
    CALL(gallery_seal, RANDOM, confirm_sealed),
    CALL(gallery_append, RANDOM, confirm_appended),
    CALL(gallery_reseal, RANDOM, confirm_sealed),
    CALL(gallery_put, 0, NULL),
    CALL(gallery_identify, THREADED, NULL),
    CALL(gallery_identify_batch, THREADED, NULL),
    CALL(gallery_identify_signer, 0, NULL),
    CALL(gallery_reproduce, 0, NULL),
    CALL(gallery_verify, 0, NULL),
    CALL(scheme_borrow_profile, 0, confirm_scheme),
    {"tri_random", RANDOM, random_bytes, confirm_random},
    CALL(respond, RANDOM, confirm_response),
    CALL(template, 0, NULL),
    CALL(server_key, 0, NULL),
    CALL(profile_tag, 0, NULL),
    CALL(gallery_open, 0, confirm_opened),
    CALL(gallery_set_profile, 0, NULL),
    CALL(gallery_set_secrets, 0, NULL),
    CALL(gallery_set_server_secrets, 0, NULL),
    CALL(gallery_enrol, THREADED | RANDOM, confirm_enrolment),
    CALL(gallery_login, 0, NULL),
    CALL(gallery_login_anyone, THREADED, NULL),
    CALL(gallery_contains, 0, NULL),
    CALL(gallery_put_batch, THREADED, NULL),
};

static size_t out_size(const world *w, const call *call) {
    if (call->run == fe_rekey) return w->records_len + 4 * w->slots;
    if (call->run == gallery_put_batch) return w->rows * sizeof(tri_status);
    if (call->run == fe_generate_batch) return w->rows * (w->record_size + 36);
    if (call->run == cvp_lin_batch || call->run == cvp_lin_batch_f32) return w->rows * (12 * w->dim + 12);
    return 8 * w->dim + TRI_REPORT_SIZE;
}

trial trial_new(const world *w, const call *call) {
    trial t = {w, call, out_size(w, call), allocate_blank(out_size(w, call))};
    note("%s at dim %zu", call->name, w->dim);
    OK(call->run(w, 1, t.expected));
    trial_confirm(&t, t.expected);
    return t;
}

void trial_free(trial *t) {
    free(t->expected);
}

void trial_confirm(const trial *t, void *out) {
    if (t->call->confirm)
        t->call->confirm(t->w, out);
    else
        CHECK(memcmp(out, t->expected, t->out_size) == 0);
}

void trial_repeat(const trial *t, size_t threads) {
    void *out = allocate_blank(t->out_size);
    note("%s at dim %zu with threads = %zu", t->call->name, t->w->dim, threads);
    OK(t->call->run(t->w, threads, out));
    trial_confirm(t, out);
    free(out);
}

void try_calls(const world *w, unsigned traits, size_t threads) {
    for (const call *call = CALLS; call < CALLS + CALL_COUNT; call++) {
        if ((call->traits & traits) != traits) continue;
        trial t = trial_new(w, call);
        if (call->traits & THREADED) trial_repeat(&t, threads);
        trial_free(&t);
    }
}
