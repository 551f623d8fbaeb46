/* The chip's side of the test: it agrees with the server, stays within its memory, and survives a failing host. */

#include "board.h"
#include "exchange.h"

enum { MEMORY_LIMIT = 32 << 10, PAINT = 0xa5 };

static tri_scheme *scheme;
static struct invitation invitation;
static float readings[READINGS][DIM], merged[DIM];
static uint8_t record[MAX_ITEM], key[TRI_KEY_SIZE], public_key[MAX_ITEM], signature[MAX_ITEM], response[MAX_ITEM];

/* The calls of a terminal. Each can be repeated, and leaves nothing allocated. */

static tri_status load(void) {
    tri_scheme *loaded = NULL;
    const tri_status status = tri_scheme_borrow_profile(PROFILE, PROFILE_SIZE, 0, SECRET, &loaded);
    tri_scheme_free(loaded);
    return status;
}

static tri_status merge(void) { return tri_merge(scheme, *readings, READINGS, DIM, merged); }

static tri_status template(void) { return tri_template(scheme, *readings, READINGS, DIM, merged, NULL); }

static tri_status generate(void) { return tri_fe_generate(scheme, merged, DIM, record, tri_record_size(scheme), key); }

static tri_status reproduce(void) {
    return tri_fe_reproduce(scheme, *readings, DIM, record, tri_record_size(scheme), key);
}

static tri_status keygen(void) {
    return tri_fs_keygen(scheme, merged, DIM, public_key, tri_fs_public_key_size(scheme));
}

static tri_status sign(void) {
    return tri_fs_sign(scheme, *readings, DIM, NULL, 0, signature, tri_fs_signature_size(scheme));
}

static tri_status verify(void) {
    return tri_fs_verify(scheme, public_key, tri_fs_public_key_size(scheme), NULL, 0, signature,
                         tri_fs_signature_size(scheme));
}

static tri_status respond_to(const uint8_t *challenge, const float *reading, uint8_t *out) {
    return tri_respond(scheme, invitation.server_key, TRI_SERVER_KEY_SIZE, challenge, CHALLENGE_SIZE, reading, DIM, out,
                       tri_response_size(scheme));
}

static tri_status respond(void) { return respond_to(*invitation.challenges, *readings, response); }

static tri_status closest(void) {
    static double point[DIM];
    tri_lattice *lattice = NULL;
    for (size_t i = 0; i < DIM; i++) point[i] = readings[0][i];
    tri_status status = tri_lattice_new(DIM, 1, &lattice);
    if (status == TRI_OK) status = tri_cvp_lin(lattice, point, DIM, point);
    tri_lattice_free(lattice);
    return status;
}

static const struct call {
    const char *name;
    tri_status (*run)(void);
    bool has_secrets, is_random;
} CALLS[] = {
    {"load the profile", load, true, false},
    {"merge 3 readings", merge, true, false},
    {"template of 3 readings", template, true, false},
    {"generate a key", generate, true, true},
    {"reproduce a key", reproduce, true, false},
    {"make a public key", keygen, true, true},
    {"sign", sign, true, true},
    {"verify", verify, true, false},
    {"respond", respond, true, true},
    {"lattice and point, n = 512", closest, false, false},
};

static void paint_the_free_stack(void) {
    volatile uint8_t *end;
    __asm__ volatile("mov %0, sp" : "=r"(end));
    for (volatile uint8_t *at = stack_bottom; at < end; at++) *at = PAINT;
}

/* The deepest thing that a call leaves on the stack must be its wipe, apart from the frames of the wipe's own calls. */
static bool is_wiped_from(const uint8_t *deepest) {
    enum { SLACK = 64, CHECKED = 4 << 10 };
    size_t not_zero = 0;
    for (size_t i = 0; i < CHECKED; i++) not_zero += deepest[i] != 0;
    return not_zero <= SLACK;
}

static bool holds_the_key(const uint8_t *start, const uint8_t *end) {
    while (start + 8 <= end && __builtin_memcmp(start, key, 8) != 0) start++;
    return start + 8 <= end;
}

/* Prints what a call costs, and returns the bytes of stack that it reached. */
static size_t measure(const struct call *call) {
    const uint8_t *deepest = stack_bottom;
    paint_the_free_stack();
    host.heap_peak = 0;
    restart_instruction_count();
    REQUIRE(call->run() == TRI_OK);
    const unsigned instructions = instructions_since_restart();
    while (*deepest == PAINT) deepest++;
    const size_t stack = (size_t)(stack_top - deepest);

    print("  %28s %12u %7u %7u\n", call->name, instructions, stack, host.heap_peak);
    REQUIRE(!call->has_secrets || is_wiped_from(deepest));
    if (call->run == generate || call->run == reproduce) {
        REQUIRE(!holds_the_key(stack_bottom, stack_top) && !holds_the_key(host.heap, host.heap + sizeof host.heap));
    }
    return stack;
}

/* Each allocation fails in turn, and then the generator. Neither may leak a block. */
static void survive_a_failing_host(const struct call *call) {
    const size_t blocks = host.blocks;
    for (unsigned nth = 1;; nth++) {
        host.failing_allocation = nth;
        const tri_status status = call->run();
        const bool failed = host.failing_allocation == 0;
        REQUIRE(status == (failed ? TRI_ERR_MEMORY : TRI_OK) && host.blocks == blocks);
        if (!failed) break;
    }
    host.failing_allocation = 0;
    for (host.random_result = -1; host.random_result < 1; host.random_result++) {
        REQUIRE(call->run() == (call->is_random ? TRI_ERR_RANDOM : TRI_OK) && host.blocks == blocks);
    }
}

static void check_the_instruction_counter(void) {
    uint32_t rounds = 500000;
    restart_instruction_count();
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(rounds) : : "cc");
    const uint32_t counted = instructions_since_restart();
    REQUIRE(counted > 999900 && counted < 1000100);
}

/* The host's floating-point modes must change no result, and must be left as they were. */
static void exchange_with_other_float_modes(bool writing) {
    enum { FLUSH_AND_ROUND_TO_ZERO = 7 << 22 };
    uint32_t modes = FLUSH_AND_ROUND_TO_ZERO;
    __asm__ volatile("vmsr fpscr, %0" : : "r"(modes) : "memory");
    exchange(writing);
    __asm__ volatile("vmrs %0, fpscr\n vmsr fpscr, %1" : "=&r"(modes) : "r"(0) : "memory");
    REQUIRE((modes & FLUSH_AND_ROUND_TO_ZERO) == FLUSH_AND_ROUND_TO_ZERO);
}

/* A terminal has the profile and the server's public key, and no secret. */
static void send_responses(void) {
    static uint8_t responses[RESPONSES][MAX_ITEM];
    REQUIRE(tri_scheme_borrow_profile(PROFILE, PROFILE_SIZE, 0, NULL, &scheme) == TRI_OK);
    for (uint32_t which = 0; which < RESPONSES; which++) {
        read_chip(which == STRANGER ? 2 : 1, which, *readings);
        REQUIRE(respond_to(invitation.challenges[which], *readings, responses[which]) == TRI_OK);
    }
    transfer(true, responses, sizeof responses);
    tri_scheme_free(scheme);
}

int main(void) {
    static const uint64_t overwritten_scheme[256];
    size_t stack_peak = 0, heap_peak = 0;

    exchange_with_other_float_modes(false);
    transfer(false, &invitation, sizeof invitation);
    print("The chip has the server's bits, and opens its records.\n");
    exchange(true);
    send_responses();

    /* A copy of the map is far larger than the heap. */
    REQUIRE(tri_scheme_from_profile(PROFILE, PROFILE_SIZE, 0, NULL, &scheme) == TRI_ERR_MEMORY && host.blocks == 0);

    check_the_instruction_counter();
    for (uint32_t reading = 0; reading < READINGS; reading++) read_chip(1, reading, readings[reading]);
    print("  %28s instructions   stack    heap\n", "");
    for (const struct call *call = CALLS; call < CALLS + sizeof CALLS / sizeof *CALLS; call++) {
        const bool needs_scheme = call->run != load && call->run != closest;
        scheme = NULL;
        if (needs_scheme) REQUIRE(tri_scheme_borrow_profile(PROFILE, PROFILE_SIZE, 0, SECRET, &scheme) == TRI_OK);
        const size_t stack = measure(call);
        if (stack_peak < stack) stack_peak = stack;
        if (heap_peak < host.heap_peak) heap_peak = host.heap_peak;
        survive_a_failing_host(call);
        tri_scheme_free(scheme);
    }
    print("Stack and heap together, at their peaks: %u bytes (limit %u)\n", stack_peak + heap_peak, MEMORY_LIMIT);
    REQUIRE(stack_peak + heap_peak <= MEMORY_LIMIT && host.blocks == 0);

    /* No valid call makes the library panic. A scheme that has been overwritten with zeros does, and ends the test. */
    host.expects_bug = true;
    (void)tri_fe_reproduce((const tri_scheme *)overwritten_scheme, NULL, 0, record, sizeof record, key);
    fail(__FILE__, __LINE__, "tri_host_bug was not called");
}
