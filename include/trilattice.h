/*
 * trilattice: closest points of the triangular lattice in linear time, and on top of them keys from noisy
 * feature vectors, logins that reveal no sample, and 1:N search in a protected gallery.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 * Generated from src/ffi by `make header`. Edit it there.
 *
 * Rules for every function
 *
 * - Arguments come in this order: handle, inputs (each pointer followed by its size), options, outputs.
 * - The caller owns every buffer. A pointer is valid for the size given with it, or is NULL. NULL is allowed
 *   with a size of 0 and where a function says so, and is otherwise TRI_ERR_NULL.
 * - Rows are dense and row-major, and need only the alignment of their element type.
 * - An output that overlaps another buffer is TRI_ERR_ARGUMENT, unless the function allows it.
 * - A call that fails leaves its outputs untouched. A call on many rows says what it does with a bad row.
 * - Any number of threads may share a handle. There is no init call and no global state.
 * - `threads`: 1 stays on the calling thread, and 0 means every core that the process may use. Small jobs stay
 *   on the calling thread anyway. No thread outlives its call, so fork and dlclose are safe. If a thread cannot
 *   start, the work is done without it. Results never depend on `threads`.
 * - Results do not depend on the caller's rounding mode or flush-to-zero setting, which are left as found.
 * - No function is a cancellation point, and none keeps a descriptor open.
 * - The library never prints, exits or aborts. If memory runs out, the call returns TRI_ERR_MEMORY.
 *
 * The library for firmware has every section below but those marked "not in firmware".
 */

#ifndef TRILATTICE_H
#define TRILATTICE_H

#include <stddef.h>
#include <stdint.h>

/**
 * The bytes in a key.
 */
#define TRI_KEY_SIZE 32

/**
 * The bytes in a scheme's secret.
 */
#define TRI_SECRET_SIZE 32

/**
 * Scale each feature vector to unit length first. This is for models that are compared by cosine.
 */
#define TRI_NORMALIZE 1u

/**
 * The size of a buffer that holds any cause of failure from tri_plan_calibrate or tri_plan_recalibrate.
 */
#define TRI_CAUSE_SIZE 256

/**
 * The bytes in a server key, which is the public key that responses are encrypted to.
 */
#define TRI_SERVER_KEY_SIZE 32

/**
 * The fewest bytes in a challenge.
 */
#define TRI_MIN_CHALLENGE_SIZE 16

/**
 * The sample is part of the template.
 */
#define TRI_SAMPLE_MERGED 0

/**
 * The sample is the person's, but the profile was measured for fewer samples.
 */
#define TRI_SAMPLE_SPARE 1

/**
 * The sample does not match the person's others, so it may be of someone else. Tell the user.
 */
#define TRI_SAMPLE_STRAY 2

/**
 * The bytes in a profile's tag.
 */
#define TRI_TAG_SIZE 32

/**
 * The most secrets that a gallery holds at once.
 */
#define TRI_MAX_SECRETS 16

/**
 * The size of a buffer for an id and its NUL. An id is 1 to 127 bytes of UTF-8 without a NUL, or is TRI_ERR_ID.
 */
#define TRI_ID_SIZE 128

/**
 * The most records and public keys in one entry.
 */
#define TRI_MAX_ITEMS 4096

/**
 * The data is too little for the false-accept rate: it rests on fewer than 30 false accepts.
 */
#define TRI_TOO_FEW_IMPOSTOR_PAIRS 1u

/**
 * The data is too little for the scale: it rests on fewer than 1,000 pairs of one person's samples.
 */
#define TRI_TOO_FEW_GENUINE_PAIRS 2u

/**
 * The size of a buffer that holds any text from tri_calibration_report.
 */
#define TRI_REPORT_SIZE 2048

/**
 * The people whom a server knows.
 *
 * Terminals and the server share a profile, and only the server has a secret. The gallery seals a person's items,
 * which are public keys or records, into an entry that is bound to their id. Store each id and entry anywhere, and put
 * them in again after a restart.
 *
 * This is the one handle that changes. Any threads may search and log in while others put people, remove them, or
 * change the secrets or the threshold. No call sees half of a change, and searches do not starve a writer. The child
 * of a fork has its own copy, which it may use if no other thread was using the gallery at that moment.
 */
typedef struct tri_gallery tri_gallery;

/**
 * The triangular lattice of one dimension and scale. Its basis vectors have length `scale` and meet at 60
 * degrees. With k counted from 1, row k of the basis has scale * sqrt((k + 1) / (2k)) on the diagonal,
 * scale / sqrt(2k(k + 1)) to the right of it, and zeros to the left.
 */
typedef struct tri_lattice tri_lattice;

/**
 * The settings under which samples are enrolled and checked.
 */
typedef struct tri_scheme tri_scheme;

/**
 * What a call returns. Success is 0 and nothing else, so `!status` and `status == TRI_OK` both fail closed.
 */
typedef int32_t tri_status;

/**
 * How to calibrate. Start from zeros, and set one goal: one of the first five fields. Rates are below 1.
 */
typedef struct tri_plan {
  /**
   * The share of comparisons of two different people that may match.
   */
  double false_accept_rate;
  /**
   * The share of strangers' searches that may match someone among `gallery_size` records.
   */
  double false_match_rate;
  /**
   * Your matcher's threshold, if it accepts a cosine SIMILARITY of at least this. It needs TRI_NORMALIZE.
   */
  double min_cosine_similarity;
  /**
   * Your matcher's threshold, if it accepts a Euclidean DISTANCE of at most this.
   */
  double max_distance;
  /**
   * For keys that need no secret: the share of genuine readings that may fail. Most real sources need a trained
   * map, which this library applies but does not train. The command and the Python package train one, and can choose
   * the smallest that reaches a number of bits.
   */
  double false_reject_rate;
  /**
   * How many people the gallery will hold, if the goal is `false_match_rate`. Otherwise 0.
   */
  uint64_t gallery_size;
  /**
   * How many samples of a person will be merged to enrol them: at most 100. 0 stands for 1.
   */
  uint32_t samples;
  /**
   * 0 or TRI_NORMALIZE.
   */
  uint32_t flags;
  /**
   * The model's name: at most 255 bytes of UTF-8, with no control character. Or NULL.
   */
  const char *model;
} tri_plan;

/**
 * A rate, and its 95% interval for other people like those measured.
 */
typedef struct tri_estimate {
  double value;
  double low;
  double high;
} tri_estimate;

/**
 * What tri_plan_calibrate found. Only the library makes one, and a later release may add fields at the end.
 */
typedef struct tri_report {
  /**
   * The bytes to save, and to give to tri_scheme_from_profile.
   */
  const uint8_t *profile;
  size_t profile_len;
  /**
   * The whole report in English, with the warnings first. tri_report_summary gives a short form.
   */
  const char *text;
  /**
   * The share of strangers' searches that match someone. With no gallery it is for one comparison.
   */
  struct tri_estimate false_match_rate;
  /**
   * The share of genuine probes that are missed.
   */
  struct tri_estimate false_reject_rate;
  /**
   * A lower bound on the bits that a stolen record without a secret keeps, if the source is Gaussian.
   */
  double bits;
  /**
   * 1 if `false_match_rate` is too low to count on this data, else 0. It is then an upper bound, and `low` is 0.
   */
  uint32_t extrapolated;
  /**
   * How many warnings the text starts with. tri_report_warning names each.
   */
  uint32_t warnings;
} tri_report;

/**
 * A person who matched, at their nearest record or public key.
 */
typedef struct tri_hit {
  /**
   * Who it is.
   */
  char id[TRI_ID_SIZE];
  /**
   * The distance between the two samples, to within the rounding of their sketches. It helps an attacker climb
   * towards a match, so it is for the server and not for the client.
   */
  double distance;
} tri_hit;

/**
 * An id and its entry, as a database holds them.
 */
typedef struct tri_person {
  /**
   * It need not end with a NUL.
   */
  const char *id;
  /**
   * The bytes in the id.
   */
  size_t id_len;
  /**
   * The entry.
   */
  const uint8_t *entry;
  /**
   * The bytes in the entry.
   */
  size_t entry_len;
} tri_person;

/**
 * A record or public key that matched.
 */
typedef struct tri_match {
  /**
   * Its position among those that were searched, counted from 0.
   */
  size_t index;
  /**
   * The distance between the two samples, to within the sketch's rounding. It helps an attacker climb towards a
   * match, so it is for the server and not for the client.
   */
  double distance;
} tri_match;

/**
 * How often something happened, and how many pairs or records that rests on.
 */
typedef struct tri_rate {
  uint64_t events;
  uint64_t trials;
} tri_rate;

/**
 * A setting, and what it gives on the data that it was measured on.
 */
typedef struct tri_calibration {
  /**
   * The threshold, for tri_scheme_new.
   */
  double max_distance;
  /**
   * The scale, for tri_lattice_new.
   */
  double scale;
  /**
   * Pairs of different people that match.
   */
  struct tri_rate false_accepts;
  /**
   * Pairs of one person's samples that do not match.
   */
  struct tri_rate false_rejects;
  /**
   * False accepts of a matcher that compares the Euclidean distance with `max_distance`.
   */
  struct tri_rate plain_false_accepts;
  /**
   * That matcher's false rejects.
   */
  struct tri_rate plain_false_rejects;
  /**
   * Records without a secret from which the zero vector recovers the key and the feature vector.
   */
  struct tri_rate zero_recovers;
  /**
   * The same for the mean of the data.
   */
  struct tri_rate mean_recovers;
  /**
   * Records that an honest verifier opens for a vector next to zero, with or without a secret.
   */
  struct tri_rate zero_accepted;
  /**
   * The same for the mean of the data.
   */
  struct tri_rate mean_accepted;
  /**
   * How many different labels there are.
   */
  uint64_t people;
  /**
   * The TRI_TOO_FEW_ bits that apply, or 0.
   */
  uint64_t warnings;
} tri_calibration;

/**
 * Success.
 */
#define TRI_OK 0

/**
 * The input is well formed, but is of another person, or is a forged signature.
 */
#define TRI_NO_MATCH 1

/**
 * A required pointer is NULL.
 */
#define TRI_ERR_NULL 2

/**
 * A scale, distance, rate, flag, secret, server key or challenge makes no sense, or buffers overlap or are misaligned.
 */
#define TRI_ERR_ARGUMENT 3

/**
 * The dimension is 0, above the limit, or not the lattice's.
 */
#define TRI_ERR_DIMENSION 4

/**
 * A value is NaN or infinite.
 */
#define TRI_ERR_NOT_FINITE 5

/**
 * A value is too large for the scale or the map, a feature vector is zero at this scale or stuck at one value, or an
 * item was made from a vector that is far short of unit length.
 */
#define TRI_ERR_RANGE 6

/**
 * A buffer has the wrong length, or a size overflows.
 */
#define TRI_ERR_BUFFER 7

/**
 * The bytes are not a record, public key, signature, response, profile or entry of a known version.
 */
#define TRI_ERR_FORMAT 8

/**
 * The bytes were made under another dimension, scale, flag, model, map or secret.
 */
#define TRI_ERR_SCHEME 9

/**
 * Memory could not be allocated.
 */
#define TRI_ERR_MEMORY 10

/**
 * The operating system, or the firmware, gave no random bytes.
 */
#define TRI_ERR_RANDOM 11

/**
 * A fault in this library. Please report it.
 */
#define TRI_ERR_INTERNAL 12

/**
 * An id is not valid, or is not in the gallery.
 */
#define TRI_ERR_ID 13

/**
 * An entry was changed, cut, or sealed for another id, or a profile does not have this tag.
 */
#define TRI_ERR_DAMAGED 14

/**
 * Several people match, so a login by anyone cannot tell who it is.
 */
#define TRI_ERR_AMBIGUOUS 15

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/* ==== Statuses and the version ========================================================================== */

/**
 * A sentence that explains a status. The string is static and never NULL.
 */
const char *tri_status_message(tri_status status);

/**
 * The library's version, as "major.minor.patch". The string is static.
 */
const char *tri_version(void);

/* ==== Closest points ==================================================================================== */

/**
 * Makes a lattice. `dim` is from 1 to 2^24, and `scale` from 1e-100 to 1e100. It takes 16 bytes per dimension,
 * and at most 80 KiB more.
 *
 * It uses the best instruction set that the CPU has. The environment variable TRILATTICE_BACKEND (scalar,
 * neon, avx2 or avx512) sets the widest that it may use. Any other value of it is TRI_ERR_ARGUMENT.
 */
tri_status tri_lattice_new(size_t dim,
                           double scale,
                           struct tri_lattice **out);

/**
 * Frees a lattice. NULL is fine.
 */
void tri_lattice_free(struct tri_lattice *lattice);

/**
 * The instruction set in use: "scalar", "neon", "avx2" or "avx512", or "" for NULL. The string is static.
 */
const char *tri_lattice_backend(const struct tri_lattice *lattice);

/**
 * The lattice's dimension, or 0 for NULL.
 */
size_t tri_lattice_dim(const struct tri_lattice *lattice);

/**
 * The lattice's scale, or 0 for NULL.
 */
double tri_lattice_scale(const struct tri_lattice *lattice);

/**
 * Finds the lattice point closest to `target`, in linear time. This is the one to use.
 *
 * Both points are Cartesian and have `dim` values. `closest` may be `target` itself. Each value is at most
 * 2^26 * scale in magnitude (else TRI_ERR_RANGE), and one below 2^-511 counts as zero.
 *
 * Ties: each of the dim + 1 lattice coordinates, a hidden x[0] = -(x[1] + ... + x[dim]) included, is rounded
 * half to even. Those rounded furthest then move by one until the sum is zero, and among equals the lowest
 * index moves first. Every algorithm, back end, batch size and thread count gives the same bits.
 *
 * Up to `dim` 2,048, this and the four functions below allocate nothing and run on a 128 KiB stack.
 * In firmware they allocate nothing up to `dim` 128, and need only a few KiB of stack.
 */
tri_status tri_cvp_lin(const struct tri_lattice *lattice, const double *target, size_t dim, double *closest);

/**
 * The same result as tri_cvp_lin, by the algorithm that sorts (the paper's QLinCV), in O(dim log dim).
 */
tri_status tri_cvp_qlin(const struct tri_lattice *lattice, const double *target, size_t dim, double *closest);

/**
 * The same result as tri_cvp_lin, by the conventional algorithm, in O(dim^2). `dim` is at most 2^14.
 */
tri_status tri_cvp_conventional(const struct tri_lattice *lattice,
                                const double *target,
                                size_t dim,
                                double *closest);

/**
 * Converts lattice coordinates to a Cartesian point. They need not be integers, and are at most 2^31 in magnitude.
 * `point` may be `coords` itself.
 */
tri_status tri_to_cartesian(const struct tri_lattice *lattice,
                            const double *coords,
                            size_t dim,
                            double *point);

/**
 * Converts a Cartesian point, within the limits of tri_cvp_lin, to its lattice coordinates, which are not
 * rounded. `coords` may be `point` itself.
 */
tri_status tri_to_lattice(const struct tri_lattice *lattice, const double *point, size_t dim, double *coords);

/* ==== Closest points in batches (not in firmware) ======================================================= */

/**
 * tri_cvp_lin on `count` rows of `dim` values.
 *
 * Each output may be NULL, and then costs nothing:
 *   closest     count * dim   the Cartesian points; it may be `targets` itself
 *   coords      count * dim   their lattice coordinates
 *   distances   count         the Euclidean distance from each target to its point
 *   row_status  count         each row's status
 *
 * A bad row does not stop a batch. Every good row is computed, a bad row's outputs are untouched, and the
 * call returns the first bad row's status. Each thread needs 24 bytes per dimension, whatever `count` is.
 */
tri_status tri_cvp_lin_batch(const struct tri_lattice *lattice,
                             const double *targets,
                             size_t count,
                             size_t dim,
                             size_t threads,
                             double *closest,
                             int32_t *coords,
                             double *distances,
                             tri_status *row_status);

/**
 * tri_cvp_lin_batch on floats. It finds the point that the double call finds for the same values, and then
 * rounds the outputs. A row whose outputs would overflow a float is TRI_ERR_RANGE.
 */
tri_status tri_cvp_lin_batch_f32(const struct tri_lattice *lattice,
                                 const float *targets,
                                 size_t count,
                                 size_t dim,
                                 size_t threads,
                                 float *closest,
                                 int32_t *coords,
                                 float *distances,
                                 tri_status *row_status);

/* ==== Profiles and schemes ============================================================================== */

/**
 * Makes the scheme that a profile describes. A profile is the file that calibration writes. It holds the dimension,
 * the scale and the threshold, and may hold the model's name and a trained map. The bytes may be freed after this
 * call.
 *
 * `max_distance` is 0 to use the profile's own threshold. `secret` is NULL, which is right for a terminal that
 * responds, or TRI_SECRET_SIZE bytes. tri_scheme_new explains both.
 *
 * A profile with no model's name and no map gives the same scheme as tri_scheme_new. Otherwise, records that were made
 * under another name or map are TRI_ERR_SCHEME. A map reduces the lattice's dimension, and so the size of records, but
 * you still pass tri_scheme_dim values. A profile that is truncated or changed is TRI_ERR_FORMAT.
 */
tri_status tri_scheme_from_profile(const uint8_t *profile,
                                   size_t profile_len,
                                   double max_distance,
                                   const uint8_t *secret,
                                   struct tri_scheme **out);

/**
 * tri_scheme_from_profile for a profile in flash, or in a mapped file. The scheme reads the map where it is, and does
 * not copy it. So `profile` MUST STAY VALID AND UNCHANGED until tri_scheme_free. It needs no alignment.
 *
 * A gallery that is made from the scheme has its own copy of the map, and may outlive both.
 */
tri_status tri_scheme_borrow_profile(const uint8_t *profile,
                                     size_t profile_len,
                                     double max_distance,
                                     const uint8_t *secret,
                                     struct tri_scheme **out);

/**
 * The bytes in a scheme's profile, or 0 for NULL.
 */
size_t tri_scheme_profile_size(const struct tri_scheme *scheme);

/**
 * Writes a scheme's profile, which holds no secret. `profile_len` must be tri_scheme_profile_size.
 */
tri_status tri_scheme_profile(const struct tri_scheme *scheme, uint8_t *profile, size_t profile_len);

/**
 * The model's name, in UTF-8. It lasts as long as the scheme. It is empty if there is none, and for NULL.
 */
const char *tri_scheme_model(const struct tri_scheme *scheme);

/**
 * Makes a scheme from settings that you choose yourself, in place of a profile. The lattice may be freed at once.
 *
 * A probe is accepted when it recovers the enrolled sample's lattice point and lies within `max_distance` of that
 * sample. `max_distance` is the threshold that a plain matcher would have. It is not part of a record, so a scheme
 * with another threshold reads the same records, and tri_gallery_set_profile changes a running gallery's. `flags` is
 * 0 or TRI_NORMALIZE.
 *
 * `secret` is TRI_SECRET_SIZE random bytes, kept apart from the database. Records, public keys and signatures are
 * encrypted under it. It may be NULL, but ON FACES A RECORD WITHOUT A SECRET HIDES NEXT TO NOTHING: whoever reads
 * one can nearly always recover the key and the feature vector.
 */
tri_status tri_scheme_new(const struct tri_lattice *lattice,
                          double max_distance,
                          const uint8_t *secret,
                          uint32_t flags,
                          struct tri_scheme **out);

/**
 * Wipes and frees a scheme. NULL is fine.
 */
void tri_scheme_free(struct tri_scheme *scheme);

/**
 * The number of values in a feature vector, or 0 for NULL.
 */
size_t tri_scheme_dim(const struct tri_scheme *scheme);

/**
 * TRI_KEY_SIZE, for callers without a C preprocessor.
 */
size_t tri_key_size(void);

/**
 * TRI_SECRET_SIZE, for callers without a C preprocessor.
 */
size_t tri_secret_size(void);

/* ==== Calibration, which makes a profile (not in firmware) ============================================== */

/**
 * Calibrates on `count` rows of features, of which those with equal `labels` are of one person. The report has the
 * profile, and the error rates to expect of it. Read its warnings.
 *
 * Every person counts equally, however many rows they have. The same rows in the same order give the same profile,
 * however the labels are numbered.
 *
 * A plan that makes no sense, or data that cannot serve it, is TRI_ERR_ARGUMENT. For those, and for a bad row, a
 * sentence that names the cause is written to `cause`, which is TRI_CAUSE_SIZE bytes or NULL.
 */
tri_status tri_plan_calibrate(const struct tri_plan *plan,
                              const float *features,
                              size_t count,
                              size_t dim,
                              const uint32_t *labels,
                              struct tri_report **out,
                              char *cause);

/**
 * As tri_plan_calibrate, but chooses a new threshold for people who are already enrolled under `profile`. The new
 * profile differs from that only in its threshold and measurements, so tri_gallery_set_profile takes it.
 *
 * Leave the plan's `samples`, `flags` and `model` at 0 to keep the profile's. Other flags, another name, or a
 * threshold under 1/64 of the scale are TRI_ERR_ARGUMENT.
 */
tri_status tri_plan_recalibrate(const struct tri_plan *plan,
                                const uint8_t *profile,
                                size_t profile_len,
                                const float *features,
                                size_t count,
                                size_t dim,
                                const uint32_t *labels,
                                struct tri_report **out,
                                char *cause);

/**
 * A report in a few lines: the rates, the bits, and the names of any warnings. The text lives as long as the report.
 * It is NULL for a NULL report.
 */
const char *tri_report_summary(const struct tri_report *report);

/**
 * The name of a report's warning, such as "weak_key" or "drift", for programs to act on. The name lives as long as the
 * report. It is NULL for a NULL report, or unless `index` is below `report->warnings`.
 */
const char *tri_report_warning(const struct tri_report *report,
                               size_t index);

/**
 * Frees a report, with its profile and its text. NULL is fine.
 */
void tri_report_free(struct tri_report *report);

/* ==== The terminal: logins and keys ===================================================================== */

/**
 * Fills `bytes` from the system's source of randomness, for a secret or a challenge.
 */
tri_status tri_random(uint8_t *bytes, size_t len);

/**
 * The bytes in a response: the lattice's dimension plus 196. 0 for NULL.
 */
size_t tri_response_size(const struct tri_scheme *scheme);

/**
 * Answers a server's challenge with a fresh sample. The server can enrol the person from the response, or log them in
 * with it, and nobody else can read it. It takes constant time in the features, apart from their check.
 *
 * `server_key` is what tri_server_key gave the server. Whoever supplies it can read the response, so build it into the
 * terminal, or fetch it over a channel that authenticates the server.
 *
 *   TRI_ERR_ARGUMENT  a challenge of fewer than TRI_MIN_CHALLENGE_SIZE bytes, or a weak server key, such as all zeros
 *   TRI_ERR_BUFFER    a server key or a response of the wrong length
 *
 * Bad features are as for tri_fe_generate.
 */
tri_status tri_respond(const struct tri_scheme *scheme,
                       const uint8_t *server_key,
                       size_t server_key_len,
                       const uint8_t *challenge,
                       size_t challenge_len,
                       const float *features,
                       size_t dim,
                       uint8_t *response,
                       size_t response_len);

/**
 * Writes the `dim` features to enrol a person from, given `count` samples of them. IT TAKES VARIABLE TIME.
 *
 * Samples that do not match the others are left out. Of the rest it merges the most central: as many as the profile
 * was measured for, or all if it measured nothing. So strangers match the result about as often as calibration said.
 *
 * `uses` (may be NULL) gets a TRI_SAMPLE_ value for each sample. Read it: given samples of several people, the call
 * succeeds with one of them. A bad sample is as for tri_fe_generate, and no sample
 * at all is TRI_ERR_ARGUMENT.
 */
tri_status tri_template(const struct tri_scheme *scheme,
                        const float *samples,
                        size_t count,
                        size_t dim,
                        float *features,
                        uint8_t *uses);

/**
 * Writes the mean of `count` samples of one person, each made unit length first under TRI_NORMALIZE. `features` gets
 * `dim` values. It takes constant time in the samples, apart from their check.
 *
 * A mean misses fewer probes than one sample does, but IT IS NEARER TO STRANGERS TOO. So merge no more samples than
 * the profile was measured for. This function checks neither that nor that the samples are of one person. tri_template
 * does both.
 *
 * A `count` of 0 is TRI_ERR_ARGUMENT. A sample or a mean that is all zeros is TRI_ERR_RANGE.
 */
tri_status tri_merge(const struct tri_scheme *scheme,
                     const float *samples,
                     size_t count,
                     size_t dim,
                     float *features);

/**
 * The bytes in a record: the lattice's dimension plus 64. 0 for NULL.
 */
size_t tri_record_size(const struct tri_scheme *scheme);

/**
 * Enrols a sample: writes a record of exactly tri_record_size bytes, and a fresh key of TRI_KEY_SIZE bytes.
 * It takes constant time in the features, apart from their check.
 *
 * Every function that takes features refuses these:
 *   TRI_ERR_NOT_FINITE  NaN or infinity
 *   TRI_ERR_RANGE       a value above 2^17 * scale, or a vector that is zero at this scale
 *
 * Under a map, a stuck reading is TRI_ERR_RANGE too. Its values are all or nearly all the same, so anyone could guess
 * its key.
 *
 * Enrolment is TRI_ERR_ARGUMENT if the scale is above 64 * max_distance. A record has a resolution of scale / 256,
 * which would then be too coarse to tell people apart.
 */
tri_status tri_fe_generate(const struct tri_scheme *scheme,
                           const float *features,
                           size_t dim,
                           uint8_t *record,
                           size_t record_len,
                           uint8_t *key);

/**
 * Writes the key that was made with `record`, if the features are of the same person. It takes constant time in
 * the features and the record's body, apart from the features' check and the verdict.
 *
 *   TRI_NO_MATCH    another person, or a damaged body
 *   TRI_ERR_BUFFER  a record of the wrong length
 *   TRI_ERR_FORMAT  not a record of a known version, or a deleted one
 *   TRI_ERR_SCHEME  a record from another dimension, scale, flag or secret
 */
tri_status tri_fe_reproduce(const struct tri_scheme *scheme,
                            const float *features,
                            size_t dim,
                            const uint8_t *record,
                            size_t record_len,
                            uint8_t *key);

/* ==== The server: a gallery of people (not in firmware) ================================================= */

/**
 * Writes the TRI_SERVER_KEY_SIZE bytes of the server key that terminals need, for a server that has this secret.
 *
 * In this section, a secret is TRI_SECRET_SIZE bytes from tri_random, kept apart from the entries and from
 * terminals. Another length is TRI_ERR_BUFFER, and all zeros is TRI_ERR_ARGUMENT.
 */
tri_status tri_server_key(const uint8_t *secret,
                          size_t secret_len,
                          uint8_t *server_key,
                          size_t server_key_len);

/**
 * Writes the TRI_TAG_SIZE bytes of the tag that ties a profile to a secret. Store it with the profile: then someone
 * who can edit the profile cannot raise its threshold. Tag only a profile that you trust.
 */
tri_status tri_profile_tag(const uint8_t *profile,
                           size_t profile_len,
                           const uint8_t *secret,
                           size_t secret_len,
                           uint8_t *tag,
                           size_t tag_len);

/**
 * Makes an empty gallery for a profile. `secrets` is 1 to TRI_MAX_SECRETS secrets, back to back. The first seals
 * entries, and all of them open entries.
 *
 * It is TRI_ERR_DAMAGED unless `tag` is this profile's under one of the secrets.
 */
tri_status tri_gallery_open(const uint8_t *profile,
                            size_t profile_len,
                            const uint8_t *tag,
                            size_t tag_len,
                            const uint8_t *secrets,
                            size_t secrets_len,
                            struct tri_gallery **out);

/**
 * Makes an empty gallery for a scheme that you trust, with one secret. The scheme may be freed at once. If the profile
 * is stored where others can edit it, use tri_gallery_open.
 */
tri_status tri_gallery_new(const struct tri_scheme *scheme,
                           const uint8_t *secret,
                           struct tri_gallery **out);

/**
 * Wipes and frees a gallery that no thread is using. NULL is fine.
 */
void tri_gallery_free(struct tri_gallery *gallery);

/**
 * How many ids there are, or 0 for NULL.
 */
size_t tri_gallery_count(const struct tri_gallery *gallery);

/**
 * The number of values in a sample, or 0 for NULL.
 */
size_t tri_gallery_dim(const struct tri_gallery *gallery);

/**
 * The bytes in a response from this gallery's terminals, or 0 for NULL.
 */
size_t tri_gallery_response_size(const struct tri_gallery *gallery);

/**
 * The bytes in the entry that tri_gallery_enrol writes, or 0 for NULL.
 */
size_t tri_gallery_enrolled_size(const struct tri_gallery *gallery);

/**
 * The threshold in force: the greatest distance between two samples that match. 0 for NULL.
 */
double tri_gallery_max_distance(const struct tri_gallery *gallery);

/**
 * Changes the threshold, to that of a new profile. Everyone stays enrolled.
 *
 *   TRI_ERR_DAMAGED  `tag` is not this profile's under one of the gallery's secrets
 *   TRI_ERR_SCHEME   the profile differs from the gallery's in more than its threshold and measurements
 */
tri_status tri_gallery_set_profile(struct tri_gallery *gallery,
                                   const uint8_t *profile,
                                   size_t profile_len,
                                   const uint8_t *tag,
                                   size_t tag_len);

/**
 * Replaces the secrets, which are as for tri_gallery_open. The people in memory stay.
 *
 * So servers can change a secret without a pause, if each step is made on all of them before the next: add the new
 * secret second, move it first and give terminals its server key, reseal each entry and tag the profile again, and drop
 * the old secret. Responses to the old server key then fail, unless tri_gallery_set_server_secrets keeps it.
 */
tri_status tri_gallery_set_secrets(struct tri_gallery *gallery,
                                   const uint8_t *secrets,
                                   size_t secrets_len);

/**
 * Sets the secrets whose server keys the gallery accepts responses for. Until this is called, those are the gallery's
 * own secrets. Call it if terminals have a server key built in, so that the secret of the entries can change without
 * them.
 */
tri_status tri_gallery_set_server_secrets(struct tri_gallery *gallery,
                                          const uint8_t *secrets,
                                          size_t secrets_len);

/**
 * Writes the entry of whoever gave this response to the challenge. It holds one public key, and has exactly
 * tri_gallery_enrolled_size bytes. The gallery does not change until the entry is put, which replaces anyone who has
 * this id. So check first that the person may take it.
 *
 * `*lookalikes` gets the number of other people who match, and `*lookalike` the nearest of them, or an empty id. Either
 * may be NULL, and if both are, that search is skipped. IT TAKES VARIABLE TIME.
 *
 * Use each challenge once, and only for what it was issued for: a response does not say whether it was meant to enrol
 * or to log in. A bad id, challenge or response is as for tri_gallery_login.
 */
tri_status tri_gallery_enrol(const struct tri_gallery *gallery,
                             const char *id,
                             size_t id_len,
                             const uint8_t *challenge,
                             size_t challenge_len,
                             const uint8_t *response,
                             size_t response_len,
                             size_t threads,
                             uint8_t *entry,
                             size_t entry_len,
                             struct tri_hit *lookalike,
                             size_t *lookalikes);

/**
 * Returns TRI_OK if this person gave the response to the challenge. `*hit` (may be NULL) then gets their distance.
 * IT TAKES VARIABLE TIME.
 *
 * A response can be replayed. So make each challenge with tri_random, accept it once, and let it expire.
 *
 *   TRI_NO_MATCH      a stranger, or a response that was changed, forged, or made for another challenge or server key
 *   TRI_ERR_ID        an id that is not valid, or that nobody has. An empty id never means anyone.
 *   TRI_ERR_ARGUMENT  a challenge of fewer than TRI_MIN_CHALLENGE_SIZE bytes
 *   TRI_ERR_FORMAT    bytes that are no response of a known version
 *   TRI_ERR_SCHEME    a response made under a profile that differs in more than its threshold
 *   TRI_ERR_BUFFER    a response of the wrong length
 *
 * Tell the client only that it failed. The status would tell it which ids exist.
 */
tri_status tri_gallery_login(const struct tri_gallery *gallery,
                             const char *id,
                             size_t id_len,
                             const uint8_t *challenge,
                             size_t challenge_len,
                             const uint8_t *response,
                             size_t response_len,
                             struct tri_hit *hit);

/**
 * Finds the one person who gave the response, and writes them to `*hit`. It is TRI_ERR_AMBIGUOUS if several people
 * match. Other statuses are as for tri_gallery_login. IT TAKES VARIABLE TIME.
 */
tri_status tri_gallery_login_anyone(const struct tri_gallery *gallery,
                                    const uint8_t *challenge,
                                    size_t challenge_len,
                                    const uint8_t *response,
                                    size_t response_len,
                                    size_t threads,
                                    struct tri_hit *hit);

/**
 * Returns TRI_OK if someone has this id, and TRI_ERR_ID if nobody has or it is not valid.
 *
 * The functions that take an id without a length stop at its first NUL. So if your ids come from a language
 * whose strings can hold a NUL, refuse any id that has one before you call them.
 */
tri_status tri_gallery_contains(const struct tri_gallery *gallery, const char *id, size_t id_len);

/**
 * Adds a person, or replaces all that they had. If it fails, nothing has changed.
 *
 *   TRI_ERR_DAMAGED  an entry that was changed, cut, or sealed for another id
 *   TRI_ERR_SCHEME   an entry of another secret or scheme
 *   TRI_ERR_FORMAT   bytes that are no entry of a known version
 */
tri_status tri_gallery_put(struct tri_gallery *gallery,
                           const char *id,
                           const uint8_t *entry,
                           size_t entry_len);

/**
 * tri_gallery_put for each of `count` people in turn, on threads. This is the quick way to load a gallery.
 *
 * A bad entry or id does not spoil the others. `row_status` (may be NULL) gets each one's status, and the call returns
 * the first that is not TRI_OK. That can be TRI_ERR_MEMORY for some of them. A NULL pointer in any of them fails the
 * call before anyone is put.
 */
tri_status tri_gallery_put_batch(struct tri_gallery *gallery,
                                 const struct tri_person *people,
                                 size_t count,
                                 size_t threads,
                                 tri_status *row_status);

/**
 * Removes a person, and wipes their items. It is TRI_ERR_ID if nobody has this id.
 */
tri_status tri_gallery_remove(struct tri_gallery *gallery, const char *id);

/**
 * Moves an entry from any secret of `old_gallery` to the first secret of `gallery`, into `moved`, which is as long. The
 * two may be the same gallery. No sample is needed, and keys stay the same. An entry that has already moved is copied,
 * so a move can be run again.
 *
 * It is TRI_ERR_SCHEME if the two schemes differ in more than max_distance. Other statuses are as for tri_gallery_put.
 */
tri_status tri_gallery_reseal(const struct tri_gallery *gallery,
                              const struct tri_gallery *old_gallery,
                              const char *id,
                              const uint8_t *entry,
                              size_t entry_len,
                              uint8_t *moved);

/**
 * The bytes in the entry of `items_len` bytes of items: 48 more, or 0 if that overflows.
 */
size_t tri_entry_size(size_t items_len);

/**
 * Seals `items` into the entry of `id`, which is exactly tri_entry_size(items_len) bytes. They are 1 to TRI_MAX_ITEMS
 * records and public keys, back to back. The gallery does not change until the entry is put.
 *
 *   TRI_ERR_BUFFER  a part of an item, none, too many, or an entry of the wrong size
 *   TRI_ERR_FORMAT  an item that is no record, or no intact public key
 *   TRI_ERR_SCHEME  an item of another scheme
 *   TRI_ERR_RANGE   under TRI_NORMALIZE, an item made from a vector that is far short of unit length
 *
 * As for tri_fe_generate, it is TRI_ERR_ARGUMENT if the scale is above 64 times the threshold in force.
 */
tri_status tri_gallery_seal(const struct tri_gallery *gallery,
                            const char *id,
                            const uint8_t *items,
                            size_t items_len,
                            uint8_t *entry,
                            size_t entry_len);

/**
 * Gives a person more items: writes an entry of exactly entry_len + items_len bytes, with `items` after those of
 * `entry`. Its statuses are those of tri_gallery_put and tri_gallery_seal.
 */
tri_status tri_gallery_append(const struct tri_gallery *gallery,
                              const char *id,
                              const uint8_t *entry,
                              size_t entry_len,
                              const uint8_t *items,
                              size_t items_len,
                              uint8_t *longer,
                              size_t longer_len);

/**
 * Finds the people whom tri_gallery_reproduce would accept with these features. IT TAKES VARIABLE TIME.
 *
 * It returns TRI_OK with at least one and TRI_NO_MATCH with none. Either way `*found` counts them all, and `hits`
 * gets the nearest `capacity`: one hit a person, nearest first, and among equals in the order of strcmp.
 */
tri_status tri_gallery_identify(const struct tri_gallery *gallery,
                                const float *features,
                                size_t dim,
                                size_t threads,
                                struct tri_hit *hits,
                                size_t capacity,
                                size_t *found);

/**
 * tri_gallery_identify for `count` probes, and much quicker than one by one. Other threads may change the gallery
 * meanwhile, and each probe sees it as it was at one moment.
 *
 *   hits        count * capacity   those of probe i start at hits[i * capacity]
 *   found       count              how many people each probe matches
 *   row_status  count, or NULL     TRI_OK, TRI_NO_MATCH, or what is wrong with the probe
 *
 * TRI_OK from this call means that every probe was searched for, NOT that any matched: read `found`. A bad probe
 * does not spoil the others. It finds nothing, and the call returns the first bad probe's status. If memory runs out
 * part of the way through, the probes that could not be searched for count as bad, with TRI_ERR_MEMORY.
 */
tri_status tri_gallery_identify_batch(const struct tri_gallery *gallery,
                                      const float *features,
                                      size_t count,
                                      size_t dim,
                                      size_t threads,
                                      struct tri_hit *hits,
                                      size_t capacity,
                                      size_t *found,
                                      tri_status *row_status);

/**
 * Finds the people for whom tri_gallery_verify would accept a signature. The outputs and the statuses are as for
 * tri_gallery_identify. IT TAKES VARIABLE TIME.
 */
tri_status tri_gallery_identify_signer(const struct tri_gallery *gallery,
                                       const uint8_t *message,
                                       size_t message_len,
                                       const uint8_t *signature,
                                       size_t signature_len,
                                       size_t threads,
                                       struct tri_hit *hits,
                                       size_t capacity,
                                       size_t *found);

/**
 * Writes the key of the nearest of a person's records that the features match, or of the first among equals. It
 * takes constant time in the features, apart from their check and the verdict.
 *
 *   TRI_NO_MATCH  someone else, or a person with no record
 *   TRI_ERR_ID    nobody has this id
 */
tri_status tri_gallery_reproduce(const struct tri_gallery *gallery,
                                 const char *id,
                                 const float *features,
                                 size_t dim,
                                 uint8_t *key);

/**
 * Returns TRI_OK if this person signed `message`, under any of their public keys, and TRI_ERR_ID if nobody has the
 * id. Other statuses are as for tri_fs_verify. IT TAKES VARIABLE TIME.
 *
 * A signature in the clear gives away the sample, and can be replayed. For a login, use tri_gallery_login.
 */
tri_status tri_gallery_verify(const struct tri_gallery *gallery,
                              const char *id,
                              const uint8_t *message,
                              size_t message_len,
                              const uint8_t *signature,
                              size_t signature_len);

/* ==== Firmware: the functions that your program defines ================================================= */

/**
 * Firmware defines this function and the next three, and the library calls them. They must be thread-safe if
 * several tasks call the library at once. On an operating system they are never called, and need not exist.
 *
 * Returns `size` bytes at any alignment, or NULL, which makes the library's call fail with TRI_ERR_MEMORY.
 */
extern void *tri_host_alloc(size_t size);

/**
 * Takes back a block that tri_host_alloc returned for this `size`. Any secret in it has been wiped.
 */
extern void tri_host_free(void *block, size_t size);

/**
 * Fills `bytes` from a cryptographic random generator, and returns 1. Any other result makes the library's call
 * fail with TRI_ERR_RANDOM, so a stub that returns 0 can never yield a guessable key.
 */
extern int tri_host_random(uint8_t *bytes,
                           size_t len);

/**
 * Called on a fault in the library, in place of returning TRI_ERR_INTERNAL. It should halt or reset the chip. If
 * it returns, it is called again. Secrets may be left on the stack and the heap.
 */
extern void tri_host_bug(void);

/* ==== The low-level layer: signatures in the clear ====================================================== */

/**
 * The bytes in a public key: the lattice's dimension plus 80. 0 for NULL.
 */
size_t tri_fs_public_key_size(const struct tri_scheme *scheme);

/**
 * The bytes in a signature: the lattice's dimension plus 128. 0 for NULL.
 */
size_t tri_fs_signature_size(const struct tri_scheme *scheme);

/**
 * Writes the public key of a sample. There is no private key to store, as a fresh sample takes its place. It
 * refuses what tri_fe_generate refuses.
 *
 * WITHOUT A SECRET, ON FACES, WHOEVER HOLDS A PUBLIC KEY OR A SIGNATURE CAN USUALLY FORGE its owner's signatures.
 * With one, signer and verifier both need it, and public keys cannot move to another.
 */
tri_status tri_fs_keygen(const struct tri_scheme *scheme,
                         const float *features,
                         size_t dim,
                         uint8_t *public_key,
                         size_t public_key_len);

/**
 * Signs a message of any length with a fresh sample. It takes constant time in the features, apart from their check.
 *
 * Without a secret, a signature gives away the sample. For a login, use tri_respond, which encrypts it to the server.
 */
tri_status tri_fs_sign(const struct tri_scheme *scheme,
                       const float *features,
                       size_t dim,
                       const uint8_t *message,
                       size_t message_len,
                       uint8_t *signature,
                       size_t signature_len);

/**
 * Returns TRI_OK if the owner of `public_key` signed `message`. IT TAKES VARIABLE TIME.
 *
 * Another message, another person and a forged signature are TRI_NO_MATCH. So is, under TRI_NORMALIZE, a signer who
 * used a short vector. A changed public key is TRI_ERR_FORMAT. Other statuses are as for tri_fe_reproduce.
 */
tri_status tri_fs_verify(const struct tri_scheme *scheme,
                         const uint8_t *public_key,
                         size_t public_key_len,
                         const uint8_t *message,
                         size_t message_len,
                         const uint8_t *signature,
                         size_t signature_len);

/* ==== The low-level layer: arrays of records and public keys (not in firmware) ========================== */

/**
 * tri_fe_generate on `count` rows. `records` gets them back to back. `keys` (count * TRI_KEY_SIZE bytes) and
 * `row_status` (count) may be NULL.
 *
 * A bad row does not stop a batch. Every good row is enrolled, a bad row's record and key are untouched, and the
 * call returns the first bad row's status. If `records` starts as zeros, a bad row ends up as a deleted record.
 */
tri_status tri_fe_generate_batch(const struct tri_scheme *scheme,
                                 const float *features,
                                 size_t count,
                                 size_t dim,
                                 size_t threads,
                                 uint8_t *records,
                                 size_t records_len,
                                 uint8_t *keys,
                                 tri_status *row_status);

/**
 * Copies `records` to `moved`, which is as long, taking each from the secret of `old_scheme` to that of `scheme`.
 * No biometric is needed, and every record keeps its key. Either scheme may be without a secret, but they must
 * agree in dimension, scale and flags (else TRI_ERR_SCHEME, and nothing is written).
 *
 * Under a secret every record becomes version 2, which cannot be edited without that secret. Records that need no
 * change, and deleted ones, are copied as they are. So is a record that neither scheme can read: `row_status` (one
 * per record, or NULL) names its fault, and the call returns the first such.
 *
 * `records` is only read, so a move that is interrupted loses nothing and can be run again. Write `moved` to a new
 * file, and rename it over the old one when it is complete. The two may not overlap, as a crash in the middle of a
 * record would destroy it.
 */
tri_status tri_fe_rekey(const struct tri_scheme *scheme,
                        const struct tri_scheme *old_scheme,
                        const uint8_t *records,
                        size_t records_len,
                        uint8_t *moved,
                        tri_status *row_status);

/**
 * Finds the records that tri_fe_reproduce would open with these features. IT TAKES VARIABLE TIME.
 *
 * This is the low-level layer. A gallery is quicker, and binds each record to an id.
 *
 * `records` holds records back to back, at any alignment: a mapped file will do. An all-zero slot is a deleted
 * record. The memory needed does not grow with their number.
 *
 * It returns TRI_OK with at least one match and TRI_NO_MATCH with none. Either way `*found` counts all the matches,
 * and `matches` gets the nearest `capacity` of them: nearest first, and by index among equals.
 *
 * Records of another format or scheme are skipped, and counted in `*unreadable` (may be NULL). If there are some
 * and no readable one, the call fails with the first one's status.
 */
tri_status tri_identify(const struct tri_scheme *scheme,
                        const float *features,
                        size_t dim,
                        const uint8_t *records,
                        size_t records_len,
                        size_t threads,
                        struct tri_match *matches,
                        size_t capacity,
                        size_t *found,
                        size_t *unreadable);

/**
 * tri_identify for `count` probes, in one pass over the records. IT TAKES VARIABLE TIME.
 *
 *   matches     count * capacity   those of probe i start at matches[i * capacity]
 *   found       count              how many records each probe matches
 *   row_status  count, or NULL     TRI_OK, TRI_NO_MATCH, or what is wrong with the probe
 *
 * TRI_OK from this call means that every probe was searched for, NOT that any matched: read `found`. A bad probe
 * does not spoil the others. It finds nothing, and the call returns the first bad probe's status.
 */
tri_status tri_identify_batch(const struct tri_scheme *scheme,
                              const float *features,
                              size_t count,
                              size_t dim,
                              const uint8_t *records,
                              size_t records_len,
                              size_t threads,
                              struct tri_match *matches,
                              size_t capacity,
                              size_t *found,
                              size_t *unreadable,
                              tri_status *row_status);

/**
 * Finds whose signature this is: the public keys, back to back, under which tri_fs_verify would accept it. The
 * array, the outputs and the statuses are as for tri_identify. IT TAKES VARIABLE TIME.
 */
tri_status tri_fs_identify(const struct tri_scheme *scheme,
                           const uint8_t *public_keys,
                           size_t public_keys_len,
                           const uint8_t *message,
                           size_t message_len,
                           const uint8_t *signature,
                           size_t signature_len,
                           size_t threads,
                           struct tri_match *matches,
                           size_t capacity,
                           size_t *found,
                           size_t *unreadable);

/* ==== The low-level layer: calibration without a profile (not in firmware) ============================== */

/**
 * The smallest scale at which noise of length `distance`, in a random direction, is corrected with probability
 * `acceptance`, which is above 0 and at most 1. It is a numerical estimate, good to within 2%. Real noise favours
 * some directions, so prefer tri_plan_calibrate where you have data.
 */
tri_status tri_scale_for_distance(size_t dim,
                                  double distance,
                                  double acceptance,
                                  double *scale);

/**
 * Low level: picks a setting from `count` rows of features, of which those with equal `labels` are of one person.
 * Most programs want tri_plan_calibrate, which gives a profile, intervals and warnings, and weighs people equally.
 * Here every pair of rows counts equally, so a person with many rows counts for more.
 *
 * `max_distance` gives the plain matcher `false_accept_rate` on this data. The scale is the smallest that rejects at
 * most 0.1% more of the genuine pairs, and that keeps searches fast. Check `out->warnings`: where the rate
 * is fewer than 30 false accepts, `max_distance` is extrapolated. The rate is for one comparison, and a search makes
 * one for each record.
 *
 * It measures an even sample of the pairs, the same each time: up to 200,000 of one person, and from 2^21 to 2^24 of
 * different people, as the rate needs. Without a pair of each kind it is TRI_ERR_ARGUMENT.
 */
tri_status tri_calibrate(const float *features,
                         size_t count,
                         size_t dim,
                         const uint32_t *labels,
                         double false_accept_rate,
                         uint32_t flags,
                         struct tri_calibration *out);

/**
 * Low level: measures a given setting as tri_calibrate does, on up to 2^21 pairs of different people.
 */
tri_status tri_evaluate(const float *features,
                        size_t count,
                        size_t dim,
                        const uint32_t *labels,
                        double max_distance,
                        double scale,
                        uint32_t flags,
                        struct tri_calibration *out);

/**
 * Writes a calibration as some lines of English, with a final NUL. TRI_REPORT_SIZE bytes are always enough, and
 * too few are TRI_ERR_BUFFER.
 */
tri_status tri_calibration_report(const struct tri_calibration *calibration,
                                  char *text,
                                  size_t text_len);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* TRILATTICE_H */
