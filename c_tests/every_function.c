/* A good call of every exported function. The arguments are the version and the back end to expect. */

#include "support/calls.h"

static void messages(void) {
    const char *unknown = tri_status_message(-1);
    CHECK(unknown && *unknown);
    CHECK(strcmp(tri_status_message(INT32_MIN), unknown) == 0 &&
          strcmp(tri_status_message(INT32_MAX), unknown) == 0);
    for (tri_status status = TRI_OK; status <= TRI_ERR_AMBIGUOUS; status++) {
        const char *message = tri_status_message(status);
        CHECK(message && *message && strcmp(message, unknown) != 0);
        for (tri_status other = TRI_OK; other < status; other++)
            CHECK(strcmp(message, tri_status_message(other)) != 0);
    }
    CHECK(strstr(tri_status_message(TRI_ERR_INTERNAL), "internal error"));
}

static void properties(const world *w, const char *backend) {
    CHECK(strcmp(tri_lattice_backend(w->lattice), backend) == 0);
    CHECK(tri_lattice_dim(w->lattice) == w->dim && tri_lattice_scale(w->lattice) == w->scale);
    CHECK(tri_scheme_dim(w->scheme) == w->dim && tri_record_size(w->scheme) == w->dim + 64);
    CHECK(tri_fs_public_key_size(w->scheme) == w->dim + 80 &&
          tri_fs_signature_size(w->scheme) == w->dim + 128);
    CHECK(tri_response_size(w->scheme) == w->dim + 196 && tri_gallery_response_size(w->server) == w->dim + 196);
    CHECK(tri_gallery_dim(w->server) == w->dim && tri_gallery_enrolled_size(w->server) == w->dim + 80 + 48);
    CHECK(tri_gallery_max_distance(w->server) == w->max_distance);
}

static void null_handles(void) {
    CHECK(strcmp(tri_lattice_backend(NULL), "") == 0 && tri_lattice_dim(NULL) == 0 &&
          tri_lattice_scale(NULL) == 0);
    CHECK(tri_scheme_dim(NULL) == 0 && tri_record_size(NULL) == 0);
    CHECK(tri_fs_public_key_size(NULL) == 0 && tri_fs_signature_size(NULL) == 0);
    tri_lattice_free(NULL);
    CHECK(tri_scheme_profile_size(NULL) == 0 && !*tri_scheme_model(NULL) && tri_gallery_count(NULL) == 0);
    CHECK(tri_response_size(NULL) == 0 && tri_gallery_response_size(NULL) == 0 && tri_gallery_dim(NULL) == 0);
    CHECK(tri_gallery_enrolled_size(NULL) == 0 && tri_gallery_max_distance(NULL) == 0);
    CHECK(!tri_report_summary(NULL) && !tri_report_warning(NULL, 0));
    tri_scheme_free(NULL);
    tri_gallery_free(NULL);
    tri_report_free(NULL);
}

static void a_scheme_outlives_its_lattice(world *w) {
    uint8_t key[TRI_KEY_SIZE];
    tri_lattice_free(w->lattice);
    w->lattice = NULL;
    OK(tri_fe_reproduce(w->scheme, w->probes, w->dim, w->records, w->record_size, key));
    CHECK(memcmp(key, w->keys[0], sizeof key) == 0);
}

int main(int argc, char **argv) {
    CHECK(argc == 3 && strcmp(tri_version(), argv[1]) == 0);
    CHECK(tri_key_size() == TRI_KEY_SIZE && tri_secret_size() == TRI_SECRET_SIZE);
    messages();
    null_handles();

    world *w = world_new(77, ENROLLED, 2, ENCRYPTED | NORMALIZED);
    properties(w, argv[2]);
    try_calls(w, 0, 0);
    a_scheme_outlives_its_lattice(w);
    world_free(w);

    /* Rows this long need scratch memory from the heap, and there are just enough of them for a second thread. */
    w = world_new(5500, ENROLLED + 1, 8, 0);
    try_calls(w, BULK, 2);
    world_free(w);
    return 0;
}
