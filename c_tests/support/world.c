#include "world.h"

const uint8_t SECRET[TRI_SECRET_SIZE] = "not random, and only for tests.", MESSAGE[13] = "open, please";
const uint8_t OTHER_SECRET[TRI_SECRET_SIZE] = "another secret", CHALLENGE[TRI_MIN_CHALLENGE_SIZE] = "who goes there?";

static void sample(size_t person, size_t take, size_t dim, float *features) {
    uint64_t identity = person << 2, noise = identity + 1 + take;
    for (size_t i = 0; i < dim; i++) features[i] = (float)(40 * uniform(&identity) + 0.02 * uniform(&noise));
}

static void make_vectors(world *w) {
    size_t dim = w->dim;
    uint64_t state = dim;
    w->targets = allocate_blank(w->rows * dim * sizeof(double));
    for (size_t i = 0; i < w->rows * dim; i++) w->targets[i] = 100 * w->scale * uniform(&state);
    w->features = allocate_blank(w->rows * dim * sizeof(float));
    for (size_t row = 0; row < w->rows; row++) sample(row / 2, row % 2, dim, w->features + row * dim);
    for (uint32_t row = 0; row < ENROLLED; row++) w->labels[row] = row / 2;
    const size_t people[PROBES] = {0, 5, 11, w->rows};
    w->probes = allocate_blank(PROBES * dim * sizeof(float));
    for (size_t row = 0; row < PROBES; row++) sample(people[row], 2, dim, w->probes + row * dim);
}

static void enrol(world *w) {
    w->record_size = tri_record_size(w->scheme);
    w->public_key_size = tri_fs_public_key_size(w->scheme);
    w->signature_size = tri_fs_signature_size(w->scheme);
    w->records = calloc(w->records_len = w->slots * w->record_size, 1);
    w->public_keys = calloc(w->public_keys_len = w->slots * w->public_key_size, 1);
    w->signature = allocate_blank(w->signature_size);
    CHECK(w->records && w->public_keys);
    for (size_t row = 0; row < ENROLLED; row++) {
        const float *features = w->features + row * w->dim;
        size_t slot = row * w->stride;
        OK(tri_fe_generate(w->scheme, features, w->dim, w->records + slot * w->record_size, w->record_size,
                           w->keys[row]));
        OK(tri_fs_keygen(w->scheme, features, w->dim, w->public_keys + slot * w->public_key_size,
                         w->public_key_size));
    }
    OK(tri_fs_sign(w->scheme, w->probes, w->dim, MESSAGE, sizeof MESSAGE, w->signature, w->signature_size));
}

static void fill_gallery(world *w) {
    OK(tri_gallery_new(w->scheme, SECRET, &w->gallery));
    OK(tri_gallery_new(w->scheme, OTHER_SECRET, &w->other_gallery));
    w->items = allocate_blank(w->items_len = w->record_size + w->public_key_size);
    w->entry = allocate_blank(w->entry_len = tri_entry_size(w->items_len));
    for (unsigned row = ENROLLED; row-- > 0;) {
        char id[TRI_ID_SIZE];
        snprintf(id, sizeof id, "%u", row);
        memcpy(w->items, w->records + row * w->stride * w->record_size, w->record_size);
        memcpy(w->items + w->record_size, w->public_keys + row * w->stride * w->public_key_size,
               w->public_key_size);
        OK(tri_gallery_seal(w->gallery, id, w->items, w->items_len, w->entry, w->entry_len));
        OK(tri_gallery_put(w->gallery, id, w->entry, w->entry_len));
    }
    w->profile = allocate_blank(w->profile_len = tri_scheme_profile_size(w->scheme));
    OK(tri_scheme_profile(w->scheme, w->profile, w->profile_len));
}

/* The entry of a person who has `copies` records and as many public keys, all of one row. */
static tri_person person_of(const world *w, const char *id, size_t row, size_t copies) {
    size_t items_len = copies * w->items_len, entry_len = tri_entry_size(items_len);
    uint8_t *items = allocate_blank(items_len), *entry = allocate_blank(entry_len), key[TRI_KEY_SIZE];
    const float *features = w->features + row * w->dim;
    OK(tri_fe_generate(w->terminal, features, w->dim, items, w->record_size, key));
    OK(tri_fs_keygen(w->terminal, features, w->dim, items + w->record_size, w->public_key_size));
    for (size_t i = 1; i < copies; i++) memcpy(items + i * w->items_len, items, w->items_len);
    OK(tri_gallery_seal(w->server, id, items, items_len, entry, entry_len));
    free(items);
    /* The id has no NUL after it, so that valgrind sees a read past its length. */
    return (tri_person){memcpy(allocate_blank(strlen(id)), id, strlen(id)), strlen(id), entry, entry_len};
}

static void start_server(world *w) {
    enum { COPIES = 24 };
    OK(tri_scheme_from_profile(w->profile, w->profile_len, 0, NULL, &w->terminal));
    OK(tri_profile_tag(w->profile, w->profile_len, SECRET, sizeof SECRET, w->tag, sizeof w->tag));
    OK(tri_server_key(SECRET, sizeof SECRET, w->server_key, sizeof w->server_key));
    OK(tri_gallery_open(w->profile, w->profile_len, w->tag, sizeof w->tag, SECRET, sizeof SECRET, &w->server));
    w->enrolled_size = tri_gallery_enrolled_size(w->server);
    w->response = allocate_blank(w->response_size = tri_response_size(w->terminal));
    OK(tri_respond(w->terminal, w->server_key, sizeof w->server_key, CHALLENGE, sizeof CHALLENGE, w->probes, w->dim,
                   w->response, w->response_size));

    w->people_count = 1 + w->slots / COPIES;
    w->people = allocate_blank(w->people_count * sizeof *w->people);
    w->people[0] = person_of(w, "ada", 0, 1);
    for (unsigned i = 1; i < w->people_count; i++) {
        char id[TRI_ID_SIZE];
        snprintf(id, sizeof id, "other %u", i);
        w->people[i] = person_of(w, id, 2, COPIES);
    }
    OK(tri_gallery_put_batch(w->server, w->people, w->people_count, 1, NULL));
    w->batch = allocate_blank(w->rows * sizeof *w->batch);
    for (size_t row = 0; row < w->rows; row++) w->batch[row] = w->people[0];
}

world *world_new(size_t dim, size_t rows, size_t stride, unsigned mode) {
    world *w = allocate_blank(sizeof *w);
    *w = (world){.dim = dim, .rows = rows, .stride = stride, .slots = ENROLLED * stride};
    w->flags = mode & NORMALIZED;
    w->secret = mode & ENCRYPTED ? SECRET : NULL;
    /* A sample's values are about 23 in size, and normalising shrinks them. */
    w->scale = w->flags ? 1 / (23 * sqrt((double)dim)) : 0.9;
    w->max_distance = 0.05 * sqrt((double)dim) * w->scale;
    OK(tri_lattice_new(dim, w->scale, &w->lattice));
    OK(tri_scheme_new(w->lattice, w->max_distance, w->secret, w->flags, &w->scheme));
    OK(tri_scheme_new(w->lattice, w->max_distance, OTHER_SECRET, w->flags, &w->other));
    make_vectors(w);
    enrol(w);
    fill_gallery(w);
    start_server(w);
    return w;
}

world *large_world_new(unsigned mode) {
    return world_new(201, 2700, 400, mode);
}

void world_free(world *w) {
    tri_lattice_free(w->lattice);
    tri_scheme_free(w->scheme);
    tri_scheme_free(w->other);
    tri_gallery_free(w->gallery);
    tri_gallery_free(w->other_gallery);
    tri_scheme_free(w->terminal);
    tri_gallery_free(w->server);
    for (size_t i = 0; i < w->people_count; i++) {
        free((void *)w->people[i].id);
        free((void *)w->people[i].entry);
    }
    void *buffers[] = {w->targets, w->features, w->probes,  w->records,  w->public_keys, w->signature,
                       w->items,   w->entry,    w->profile, w->response, w->people,      w->batch,     w};
    for (size_t i = 0; i < LENGTH(buffers); i++) free(buffers[i]);
}
