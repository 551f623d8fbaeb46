/*
 * Shows that two machines agree. Both run this program on the same inputs.
 *
 *   exchange write FILE PROFILES [BACKEND]   stores its answers, records, signatures, responses, profiles and entries
 *   exchange check FILE PROFILES [BACKEND]   needs the same bits for each answer, and opens what the other made
 *
 * PROFILES is tests/vectors/profiles.txt. It has profiles with maps, which C cannot train.
 */

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <trilattice.h>

#define REQUIRE(condition) require((condition), #condition, __LINE__)

enum { MAX_DIM = 4099, ROWS = 9, PEOPLE = 6, MAX_OVERHEAD = 128, MAX_PROFILE = 2048 };

static FILE *file;
static bool writing;
static size_t dim;

static void require(bool holds, const char *what, int line) {
    if (!holds) {
        fprintf(stderr, "exchange.c:%d, dimension %zu: %s\n", line, dim, what);
        exit(1);
    }
}

/* The writer stores these bytes. The checker overwrites them with what the writer stored. */
static void carry(void *bytes, size_t size) {
    REQUIRE((writing ? fwrite(bytes, 1, size, file) : fread(bytes, 1, size, file)) == size);
}

/* Whether these bytes are the writer's. */
static bool same(const void *ours, size_t size) {
    static unsigned char theirs[ROWS * MAX_DIM * sizeof(double)];
    REQUIRE(size <= sizeof theirs);
    memcpy(theirs, ours, size);
    carry(theirs, size);
    return memcmp(theirs, ours, size) == 0;
}

/* From -1 to 1, in arithmetic that is exact on any machine. */
static double uniform(void) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (double)(state >> 11) * 0x1p-52 - 1.0;
}

static tri_lattice *new_lattice(double scale) {
    tri_lattice *lattice;
    REQUIRE(tri_lattice_new(dim, scale, &lattice) == TRI_OK);
    return lattice;
}

static void closest_points(void) {
    static double targets[ROWS * MAX_DIM], points[ROWS * MAX_DIM], distances[ROWS];
    static float narrow_targets[ROWS * MAX_DIM], narrow_points[ROWS * MAX_DIM], narrow_distances[ROWS];
    static int32_t coords[ROWS * MAX_DIM];
    const double sizes[ROWS] = {0, 0, 1e-310, 1e-20, 0.05, 1, 30, 1e4, 1e7};
    const size_t values = ROWS * dim;
    tri_lattice *lattice = new_lattice(0.7);

    for (size_t i = 0; i < values; i++) targets[i] = sizes[i / dim] * uniform();
    /* The first row is all ties. */
    for (size_t i = 0; i < dim; i++) targets[i] = (int)(9 * uniform()) / 2.0;
    REQUIRE(tri_to_cartesian(lattice, targets, dim, targets) == TRI_OK);
    REQUIRE(same(targets, values * sizeof *targets));

    REQUIRE(tri_cvp_lin_batch(lattice, targets, ROWS, dim, 1, points, coords, distances, NULL) == TRI_OK);
    REQUIRE(same(points, values * sizeof *points));
    REQUIRE(same(coords, values * sizeof *coords));
    REQUIRE(same(distances, sizeof distances));

    for (size_t i = 0; i < values; i++) narrow_targets[i] = (float)targets[i];
    REQUIRE(tri_cvp_lin_batch_f32(lattice, narrow_targets, ROWS, dim, 1, narrow_points, coords, narrow_distances,
                                  NULL) == TRI_OK);
    REQUIRE(same(narrow_points, values * sizeof *narrow_points));
    REQUIRE(same(coords, values * sizeof *coords));
    REQUIRE(same(narrow_distances, sizeof narrow_distances));

    REQUIRE(tri_cvp_lin(lattice, targets, dim, points) == TRI_OK && same(points, dim * sizeof *points));
    REQUIRE(tri_cvp_qlin(lattice, targets, dim, points) == TRI_OK && same(points, dim * sizeof *points));
    REQUIRE(tri_to_lattice(lattice, targets, dim, points) == TRI_OK && same(points, dim * sizeof *points));
    tri_lattice_free(lattice);
}

static float enrolled[PEOPLE * MAX_DIM], fresh[PEOPLE * MAX_DIM];

static void keys(const tri_scheme *scheme) {
    static uint8_t records[PEOPLE * (MAX_DIM + MAX_OVERHEAD)];
    uint8_t made[PEOPLE][TRI_KEY_SIZE], key[TRI_KEY_SIZE];
    const size_t size = tri_record_size(scheme), all = PEOPLE * size;

    REQUIRE(tri_fe_generate_batch(scheme, enrolled, PEOPLE, dim, 1, records, all, (uint8_t *)made, NULL) == TRI_OK);
    carry(records, all);
    carry(made, sizeof made);
    for (size_t person = 0; person < PEOPLE; person++) {
        const float *sample = fresh + person * dim;
        const uint8_t *own = records + person * size, *other = records + (person + 1) % PEOPLE * size;
        tri_match match;
        size_t found;
        REQUIRE(tri_fe_reproduce(scheme, sample, dim, own, size, key) == TRI_OK);
        REQUIRE(memcmp(key, made[person], sizeof key) == 0);
        REQUIRE(tri_fe_reproduce(scheme, sample, dim, other, size, key) == TRI_NO_MATCH);
        REQUIRE(tri_identify(scheme, sample, dim, records, all, 1, &match, 1, &found, NULL) == TRI_OK);
        REQUIRE(found == 1 && match.index == person && same(&match.distance, sizeof match.distance));
    }
}

static void signatures(const tri_scheme *scheme) {
    static uint8_t public_key[MAX_DIM + MAX_OVERHEAD], theirs[MAX_DIM + MAX_OVERHEAD], ours[MAX_DIM + MAX_OVERHEAD];
    const uint8_t message[] = "open the door";
    const size_t key_size = tri_fs_public_key_size(scheme), size = tri_fs_signature_size(scheme);

    REQUIRE(tri_fs_keygen(scheme, enrolled, dim, public_key, key_size) == TRI_OK);
    REQUIRE(tri_fs_sign(scheme, fresh, dim, message, sizeof message, theirs, size) == TRI_OK);
    carry(public_key, key_size);
    carry(theirs, size);
    REQUIRE(tri_fs_verify(scheme, public_key, key_size, message, sizeof message, theirs, size) == TRI_OK);
    REQUIRE(tri_fs_verify(scheme, public_key, key_size, message, 4, theirs, size) == TRI_NO_MATCH);

    REQUIRE(tri_fs_sign(scheme, fresh, dim, message, sizeof message, ours, size) == TRI_OK);
    REQUIRE(tri_fs_verify(scheme, public_key, key_size, message, sizeof message, ours, size) == TRI_OK);
    REQUIRE(tri_fs_sign(scheme, fresh + dim, dim, message, sizeof message, ours, size) == TRI_OK);
    REQUIRE(tri_fs_verify(scheme, public_key, key_size, message, sizeof message, ours, size) == TRI_NO_MATCH);
}

static const uint8_t SECRET[TRI_SECRET_SIZE] = {3, 1, 4, 1, 5, 9, 2, 6};

/* Checks that both machines write the same profile for a scheme, and loads it again. The caller frees the result. */
static tri_scheme *through_a_profile(const tri_scheme *scheme, const uint8_t *secret) {
    static uint8_t profile[MAX_PROFILE];
    const size_t size = tri_scheme_profile_size(scheme);
    tri_scheme *theirs;
    REQUIRE(size <= sizeof profile && tri_scheme_profile(scheme, profile, size) == TRI_OK && same(profile, size));
    REQUIRE(tri_scheme_from_profile(profile, size, 0, secret, &theirs) == TRI_OK);
    return theirs;
}

/* Each person's entry holds a record of two merged samples, and a public key. */
static void entries(const tri_scheme *scheme, size_t people) {
    static uint8_t items[2 * (MAX_DIM + MAX_OVERHEAD)], entry[sizeof items + MAX_OVERHEAD];
    static uint8_t signature[MAX_DIM + MAX_OVERHEAD];
    static float samples[2 * MAX_DIM], merged[MAX_DIM];
    const size_t record = tri_record_size(scheme), both = record + tri_fs_public_key_size(scheme);
    const size_t size = tri_entry_size(both), signature_size = tri_fs_signature_size(scheme);
    char ids[PEOPLE][TRI_ID_SIZE];
    uint8_t made[PEOPLE][TRI_KEY_SIZE], key[TRI_KEY_SIZE];
    tri_gallery *gallery;

    REQUIRE(size <= sizeof entry && tri_gallery_new(scheme, SECRET, &gallery) == TRI_OK);
    for (size_t person = 0; person < people; person++) {
        snprintf(ids[person], TRI_ID_SIZE, "Zo\xc3\xab %zu", person);
        memcpy(samples, enrolled + person * dim, dim * sizeof *samples);
        memcpy(samples + dim, fresh + person * dim, dim * sizeof *samples);
        REQUIRE(tri_merge(scheme, samples, 2, dim, merged) == TRI_OK && same(merged, dim * sizeof *merged));
        REQUIRE(tri_fe_generate(scheme, merged, dim, items, record, made[person]) == TRI_OK);
        REQUIRE(tri_fs_keygen(scheme, merged, dim, items + record, both - record) == TRI_OK);
        REQUIRE(tri_gallery_seal(gallery, ids[person], items, both, entry, size) == TRI_OK);
        carry(entry, size);
        carry(made[person], sizeof key);
        REQUIRE(tri_gallery_put(gallery, "someone else", entry, size) == TRI_ERR_DAMAGED);
        REQUIRE(tri_gallery_put(gallery, ids[person], entry, size) == TRI_OK);
    }
    for (size_t person = 0; person < people; person++) {
        const float *sample = fresh + person * dim;
        tri_hit hits[2];
        size_t found;
        REQUIRE(tri_gallery_identify(gallery, sample, dim, 0, hits, 2, &found) == TRI_OK && found == 1);
        REQUIRE(strcmp(hits->id, ids[person]) == 0 && same(&hits->distance, sizeof hits->distance));
        REQUIRE(tri_gallery_reproduce(gallery, ids[person], sample, dim, key) == TRI_OK);
        REQUIRE(memcmp(key, made[person], sizeof key) == 0);
        REQUIRE(tri_fs_sign(scheme, sample, dim, key, sizeof key, signature, signature_size) == TRI_OK);
        REQUIRE(tri_gallery_verify(gallery, ids[person], key, sizeof key, signature, signature_size) == TRI_OK);
    }
    tri_gallery_free(gallery);
}

/* The writer is the terminal, with a scheme that has no secret. The checker enrols and logs in from its responses. */
static void logins(const tri_scheme *scheme) {
    enum { ENROLMENT, LOGIN, RESPONSES, CHALLENGE_SIZE = 16 };
    static uint8_t responses[RESPONSES][MAX_DIM + 2 * MAX_OVERHEAD], entry[MAX_DIM + 2 * MAX_OVERHEAD];
    const uint8_t challenges[RESPONSES][CHALLENGE_SIZE] = {{1}, {2}};
    const size_t size = tri_response_size(scheme), entry_size = tri_entry_size(tri_fs_public_key_size(scheme));
    uint8_t server_key[TRI_SERVER_KEY_SIZE];
    tri_gallery *gallery;
    tri_hit hit;

    REQUIRE(tri_server_key(SECRET, sizeof SECRET, server_key, sizeof server_key) == TRI_OK);
    REQUIRE(same(server_key, sizeof server_key));
    for (int which = 0; which < RESPONSES; which++) {
        REQUIRE(tri_respond(scheme, server_key, sizeof server_key, challenges[which], CHALLENGE_SIZE,
                            which == ENROLMENT ? enrolled : fresh, dim, responses[which], size) == TRI_OK);
        carry(responses[which], size);
    }
    REQUIRE(tri_gallery_new(scheme, SECRET, &gallery) == TRI_OK);
    REQUIRE(tri_gallery_enrol(gallery, "Ada", 3, challenges[ENROLMENT], CHALLENGE_SIZE, responses[ENROLMENT], size, 1,
                              entry, entry_size, NULL, NULL) == TRI_OK);
    REQUIRE(tri_gallery_put(gallery, "Ada", entry, entry_size) == TRI_OK);
    REQUIRE(tri_gallery_login(gallery, "Ada", 3, challenges[LOGIN], CHALLENGE_SIZE, responses[LOGIN], size, &hit) ==
            TRI_OK);
    REQUIRE(same(&hit.distance, sizeof hit.distance));
    REQUIRE(tri_gallery_login(gallery, "Ada", 3, challenges[LOGIN], CHALLENGE_SIZE, responses[ENROLMENT], size, &hit) ==
            TRI_NO_MATCH);
    tri_gallery_free(gallery);
}

/* Skips to the value of the next `name = value` line in a file of test vectors. */
static bool find_field(FILE *vectors, const char *name) {
    char word[32];
    while (fscanf(vectors, "%31s", word) == 1) {
        if (strcmp(word, name) == 0) return fscanf(vectors, "%31s", word) == 1;
        REQUIRE(fscanf(vectors, "%*[^\n]") == 0);
    }
    return false;
}

static void stored_profiles(const char *path) {
    static char hex[2 * MAX_PROFILE + 1];
    static uint8_t profile[MAX_PROFILE];
    FILE *vectors = fopen(path, "r");
    int cases = 0;
    REQUIRE(vectors != NULL);
    for (; find_field(vectors, "profile"); cases++) {
        tri_scheme *stored;
        REQUIRE(fscanf(vectors, "%4096s", hex) == 1);
        const size_t size = strlen(hex) / 2;
        for (size_t i = 0; i < size; i++) REQUIRE(sscanf(hex + 2 * i, "%2hhx", profile + i) == 1);
        REQUIRE(tri_scheme_from_profile(profile, size, 0, NULL, &stored) == TRI_OK);
        dim = tri_scheme_dim(stored);
        REQUIRE(find_field(vectors, "enrolled"));
        for (size_t i = 0; i < dim; i++) REQUIRE(fscanf(vectors, "%f", enrolled + i) == 1);
        REQUIRE(find_field(vectors, "probe"));
        for (size_t i = 0; i < dim; i++) REQUIRE(fscanf(vectors, "%f", fresh + i) == 1);

        tri_scheme *scheme = through_a_profile(stored, NULL);
        entries(scheme, 1);
        logins(scheme);
        tri_scheme_free(scheme);
        tri_scheme_free(stored);
    }
    REQUIRE(cases == 4 && fclose(vectors) == 0);
}

static void calibration(uint32_t flags) {
    static float samples[2 * PEOPLE * MAX_DIM];
    uint32_t labels[2 * PEOPLE];
    tri_calibration result;
    double scale;

    memcpy(samples, enrolled, PEOPLE * dim * sizeof *samples);
    memcpy(samples + PEOPLE * dim, fresh, PEOPLE * dim * sizeof *samples);
    for (uint32_t row = 0; row < 2 * PEOPLE; row++) labels[row] = row % PEOPLE;
    REQUIRE(tri_calibrate(samples, 2 * PEOPLE, dim, labels, 0.05, flags, &result) == TRI_OK);
    REQUIRE(same(&result, sizeof result));
    REQUIRE(tri_scale_for_distance(dim, 0.5, 0.999, &scale) == TRI_OK && same(&scale, sizeof scale));
}

static void protected_templates(uint32_t flags) {
    tri_lattice *lattice = new_lattice(0.3);

    for (size_t i = 0; i < PEOPLE * dim; i++) {
        enrolled[i] = (float)uniform();
        fresh[i] = enrolled[i] + (float)(0.01 * uniform());
    }
    for (int with_secret = 0; with_secret < 2; with_secret++) {
        const uint8_t *secret = with_secret ? SECRET : NULL;
        tri_scheme *first;
        REQUIRE(tri_scheme_new(lattice, 0.4, secret, flags, &first) == TRI_OK);
        tri_scheme *scheme = through_a_profile(first, secret);
        tri_scheme_free(first);
        keys(scheme);
        signatures(scheme);
        entries(scheme, PEOPLE);
        if (!with_secret) logins(scheme);
        tri_scheme_free(scheme);
    }
    calibration(flags);
    tri_lattice_free(lattice);
}

int main(int argc, char **argv) {
    const size_t large[] = {511, 512, 513, 1024, 2048, 2049, MAX_DIM}, feature_dims[] = {31, 128, 512, 1000};

    REQUIRE(argc == 4 || argc == 5);
    writing = strcmp(argv[1], "write") == 0;
    REQUIRE(writing || strcmp(argv[1], "check") == 0);
    REQUIRE((file = fopen(argv[2], writing ? "wb" : "rb")) != NULL);

    dim = 1;
    tri_lattice *lattice = new_lattice(1);
    const char *backend = tri_lattice_backend(lattice);
    tri_lattice_free(lattice);
    REQUIRE(argc == 4 || strcmp(backend, argv[4]) == 0);

    for (dim = 1; dim <= 260; dim++) closest_points();
    for (size_t i = 0; i < sizeof large / sizeof *large; i++) {
        dim = large[i];
        closest_points();
    }
    for (size_t i = 0; i < sizeof feature_dims / sizeof *feature_dims; i++) {
        dim = feature_dims[i];
        protected_templates(0);
        protected_templates(TRI_NORMALIZE);
    }
    stored_profiles(argv[3]);

    REQUIRE(writing || fgetc(file) == EOF);
    printf("%s %s %ld bytes of %s\n", backend, writing ? "wrote" : "agrees with", ftell(file), argv[2]);
    REQUIRE(fclose(file) == 0);
    return 0;
}
