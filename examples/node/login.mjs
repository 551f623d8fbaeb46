// A login, through koffi. The terminal answers the server's challenge with a response, which it makes from a fresh
// sample. It holds no secret, and only the server can read the response.
//
//   npm ci && node login.mjs [<prefix>/lib/libtrilattice.so]

import { createHash, randomBytes } from "node:crypto";
import koffi from "koffi";

// The part of trilattice.h that is used here. An id is passed as bytes with a length, and never as a string, which
// would end at its first NUL: "admin\0x" would be "admin".
const TRI_OK = 0, TRI_NORMALIZE = 1, TRI_SECRET_SIZE = 32, TRI_SERVER_KEY_SIZE = 32, TRI_TAG_SIZE = 32;
const HIT_SIZE = 128 + 8; // A tri_hit is an id and a distance.
const IN = "const uint8_t *, size_t", OUT = "_Out_ uint8_t *, size_t";
const library = koffi.load(process.argv[2] ?? "libtrilattice.so.0");
const tri = Object.fromEntries(
  [
    "const char *tri_status_message(int32_t)",
    "int32_t tri_lattice_new(size_t, double, _Out_ void **)",
    "void tri_lattice_free(void *)",
    "int32_t tri_scheme_new(void *, double, const uint8_t *, uint32_t, _Out_ void **)",
    `int32_t tri_scheme_from_profile(${IN}, double, const uint8_t *, _Out_ void **)`,
    "size_t tri_scheme_profile_size(void *)",
    `int32_t tri_scheme_profile(void *, ${OUT})`,
    "void tri_scheme_free(void *)",
    "size_t tri_response_size(void *)",
    `int32_t tri_respond(void *, ${IN}, ${IN}, const float *, size_t, ${OUT})`,
    `int32_t tri_server_key(${IN}, ${OUT})`,
    `int32_t tri_profile_tag(${IN}, ${IN}, ${OUT})`,
    `int32_t tri_gallery_open(${IN}, ${IN}, ${IN}, _Out_ void **)`,
    "void tri_gallery_free(void *)",
    `int32_t tri_gallery_contains(void *, ${IN})`,
    "size_t tri_gallery_enrolled_size(void *)",
    `int32_t tri_gallery_enrol(void *, ${IN}, ${IN}, ${IN}, size_t, ${OUT}, void *, void *)`,
    `int32_t tri_gallery_put(void *, const uint8_t *, ${IN})`,
    `int32_t tri_gallery_login(void *, ${IN}, ${IN}, ${IN}, _Out_ uint8_t *)`,
    `int32_t tri_gallery_login_anyone(void *, ${IN}, ${IN}, size_t, _Out_ uint8_t *)`,
  ].map((declaration) => [declaration.match(/tri_(\w+)/)[1], library.func(declaration)]),
);

const DIM = 128;

function check(status) {
  if (status !== TRI_OK) throw Object.assign(new Error(tri.status_message(status)), { status });
}

/** Each array, followed by its length, as the library takes them. */
const sized = (...arrays) => arrays.flatMap((array) => [array, array.length]);

/** Calls a function whose last argument receives a new handle, and returns the handle. */
function create(constructor, ...values) {
  const out = [null];
  check(constructor(...values, out));
  return out[0];
}

/** An id's bytes. Buffer.from turns half of a surrogate pair into U+FFFD, which would be someone else's id. */
function utf8(name) {
  const id = Buffer.from(name, "utf8");
  if (id.toString() !== name) throw new TypeError("an id must be valid Unicode");
  return id;
}

/** Stands for a camera and a face model: a person is a vector, and each sample adds a little noise to it. */
function capture(person) {
  const face = createHash("shake128", { outputLength: DIM }).update(person).digest();
  return Float32Array.from(face, (byte) => byte - 128 + 20 * (Math.random() - 0.5));
}

/** Stands for the file that `trilattice calibrate` writes from your own samples. */
function makeProfile() {
  const lattice = create(tri.lattice_new, DIM, 0.4);
  const settings = create(tri.scheme_new, lattice, 0.5, null, TRI_NORMALIZE);
  const profile = Buffer.alloc(tri.scheme_profile_size(settings));
  check(tri.scheme_profile(settings, ...sized(profile)));
  tri.scheme_free(settings);
  tri.lattice_free(lattice);
  return profile;
}

// A real secret is made once, and kept in a key store. The profile and its tag are kept with the entries.
const profile = makeProfile(), secret = randomBytes(TRI_SECRET_SIZE), tag = Buffer.alloc(TRI_TAG_SIZE);
check(tri.profile_tag(...sized(profile, secret, tag)));

// What a terminal has. None of it is secret.
const scheme = create(tri.scheme_from_profile, ...sized(profile), 0, null);
const serverKey = Buffer.alloc(TRI_SERVER_KEY_SIZE);
check(tri.server_key(...sized(secret, serverKey)));

// What the server has. A real one keeps a challenge for each attempt, and lets it expire.
const gallery = create(tri.gallery_open, ...sized(profile, tag, secret));
let challenge = randomBytes(32);
secret.fill(0);

/** The terminal's one call. */
function respond(person) {
  const sample = capture(person), response = Buffer.alloc(tri.response_size(scheme));
  check(tri.respond(scheme, ...sized(serverKey, challenge, sample, response)));
  sample.fill(0);
  return response;
}

/** The server replaces its challenge at every attempt, so a response cannot be used twice. */
function takeChallenge() {
  const taken = challenge;
  challenge = randomBytes(32);
  return taken;
}

/** A real server first makes sure who is enrolling, and also writes the id and the entry to its database. */
function enrol(name, response) {
  const taken = takeChallenge(), id = utf8(name), entry = Buffer.alloc(tri.gallery_enrolled_size(gallery));
  if (tri.gallery_contains(gallery, ...sized(id)) === TRI_OK) throw new Error("this id is taken");
  check(tri.gallery_enrol(gallery, ...sized(id, taken, response), 1, ...sized(entry), null, null));
  // This call takes an id that ends with a NUL. The call above has refused any id that contains one.
  check(tri.gallery_put(gallery, Buffer.concat([id, Buffer.of(0)]), ...sized(entry)));
}

/** With no name, this finds who responded. The client is told neither the distance nor why it was refused. */
function logIn(name, response) {
  const taken = takeChallenge(), hit = Buffer.alloc(HIT_SIZE);
  const status = name === null
    ? tri.gallery_login_anyone(gallery, ...sized(taken, response), 0, hit)
    : tri.gallery_login(gallery, ...sized(utf8(name), taken, response), hit);
  return status === TRI_OK ? `logged in as ${hit.toString("utf8", 0, hit.indexOf(0))}` : "refused";
}

const zhang = "张伟", wang = "王芳";
console.log("logins from a terminal that holds no secret");
enrol(zhang, respond("Zhang"));
enrol(wang, respond("Wang"));

const response = respond("Zhang");
console.log(`  Zhang, by name: ${logIn(zhang, response)}`);
console.log(`  the same response again: ${logIn(zhang, response)}`);
console.log(`  Wang, under Zhang's name: ${logIn(zhang, respond("Wang"))}`);
console.log(`  Wang, with no name: ${logIn(null, respond("Wang"))}`);
console.log(`  a stranger, with no name: ${logIn(null, respond("a stranger"))}`);

tri.scheme_free(scheme);
tri.gallery_free(gallery);
