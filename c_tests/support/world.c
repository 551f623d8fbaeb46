#include "world.h"

const uint8_t SECRET[TRI_SECRET_SIZE] = "not random, and only for tests.", MESSAGE[13] = "open, please";
const uint8_t OTHER_SECRET[TRI_SECRET_SIZE] = "another secret";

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
    void *buffers[] = {w->targets,   w->features, w->probes, w->records, w->public_keys,
                       w->signature, w->items,    w->entry,  w->profile, w};
    for (size_t i = 0; i < LENGTH(buffers); i++) free(buffers[i]);
}
