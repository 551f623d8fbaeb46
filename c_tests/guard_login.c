/* The calls of a terminal and a server stay inside buffers that end, or start, at a guard page. */

#include "support/guard.h"
#include "support/mapped.h"
#include "support/world.h"

static guard_side side;

#define INPUT(bytes, size) guarded_input(side, bytes, size)
#define OUTPUT(size) guarded(side, size)

/* Everything from setting up to logging in, for a profile whose samples are the world's. */
static void serve(const world *w, const uint8_t *profile_bytes, size_t profile_len) {
    const size_t dim = w->dim, challenge_len = 17;
    const uint8_t *profile = INPUT(profile_bytes, profile_len), *secret = INPUT(SECRET, sizeof SECRET);
    uint8_t *tag = OUTPUT(TRI_TAG_SIZE), *key = OUTPUT(TRI_SERVER_KEY_SIZE), *challenge = OUTPUT(challenge_len);
    tri_scheme **terminal = OUTPUT(sizeof *terminal);
    tri_gallery **gallery = OUTPUT(sizeof *gallery);
    OK(tri_profile_tag(profile, profile_len, secret, sizeof SECRET, tag, TRI_TAG_SIZE));
    OK(tri_server_key(secret, sizeof SECRET, key, TRI_SERVER_KEY_SIZE));
    OK(tri_gallery_open(profile, profile_len, tag, TRI_TAG_SIZE, secret, sizeof SECRET, gallery));
    OK(tri_gallery_set_profile(*gallery, profile, profile_len, tag, TRI_TAG_SIZE));
    OK(tri_gallery_set_secrets(*gallery, secret, sizeof SECRET));
    OK(tri_gallery_set_server_secrets(*gallery, secret, sizeof SECRET));
    OK(tri_scheme_borrow_profile(profile, profile_len, 0, NULL, terminal));

    const size_t response_len = tri_response_size(*terminal), entry_len = tri_gallery_enrolled_size(*gallery);
    float *features = OUTPUT(dim * sizeof *features);
    uint8_t *response = OUTPUT(response_len), *entry = OUTPUT(entry_len);
    OK(tri_template(*terminal, INPUT(w->features, 3 * dim * sizeof(float)), 3, dim, features, OUTPUT(3)));
    OK(tri_random(challenge, challenge_len));
    OK(tri_respond(*terminal, key, TRI_SERVER_KEY_SIZE, challenge, challenge_len, features, dim, response,
                   response_len));

    const char *id = INPUT("ada", 3);
    const uint8_t *received = INPUT(response, response_len);
    tri_hit *hit = OUTPUT(sizeof *hit);
    OK(tri_gallery_enrol(*gallery, id, 3, challenge, challenge_len, received, response_len, 1, entry, entry_len, hit,
                         OUTPUT(sizeof(size_t))));
    const tri_person person = {id, 3, INPUT(entry, entry_len), entry_len};
    OK(tri_gallery_put_batch(*gallery, INPUT(&person, sizeof person), 1, 1, OUTPUT(sizeof(tri_status))));
    OK(tri_gallery_contains(*gallery, id, 3));
    OK(tri_gallery_login(*gallery, id, 3, challenge, challenge_len, received, response_len, hit));
    blank(hit, sizeof *hit);
    OK(tri_gallery_login_anyone(*gallery, challenge, challenge_len, received, response_len, 1, hit));
    CHECK(strcmp(hit->id, "ada") == 0 && hit->distance == 0);
    EXPECT(TRI_ERR_BUFFER, tri_gallery_login(*gallery, id, 3, challenge, challenge_len, INPUT(response, 3), 3, hit));

    tri_scheme_free(*terminal);
    tri_gallery_free(*gallery);
    release_guarded();
}

int main(void) {
    const size_t dims[] = {3, 15, 63, 64, 65, MAPPED_INPUTS, 512, 1025};
    for (size_t i = 0; i < LENGTH(dims); i++) {
        for (unsigned mode = 0; mode <= NORMALIZED; mode++) {
            world *w = world_new(dims[i], ENROLLED, 1, mode);
            uint8_t mapped[MAPPED_PROFILE_SIZE];
            mapped_profile(w->flags, mapped);
            for (side = AT_END; side <= AT_START; side++) {
                note("dim %zu, mode %u, side %d", w->dim, mode, (int)side);
                serve(w, w->profile, w->profile_len);
                if (w->dim == MAPPED_INPUTS) serve(w, ALL(mapped));
            }
            world_free(w);
        }
    }
    return 0;
}
