// A terminal signs a server's challenge with a fresh sample. Only the reading of the file is Node's own.
//
//   node sign.mjs <prefix>/lib/trilattice.wasm

import { readFile } from "node:fs/promises";

import { call, load } from "./trilattice.mjs";

const DIM = 512;
const TRI_NORMALIZE = 1;
const tri = await load(await WebAssembly.compile(await readFile(process.argv[2])));

// In your program, a camera and an embedding model take the place of this.
const capture = (person) => Float32Array.from({ length: DIM }, (_, i) => Math.sin(person * i) + 0.2 * Math.random());

// Calibration gives the scale and the distance. The terminal shares them, and the secret, with its server.
const secret = crypto.getRandomValues(new Uint8Array(32));
const [lattice, scheme] = [new Uint32Array(1), new Uint32Array(1)];
call(tri, "tri_lattice_new", DIM, 0.4, lattice);
call(tri, "tri_scheme_new", lattice[0], 0.5, secret, TRI_NORMALIZE, scheme);
tri.tri_lattice_free(lattice[0]);
secret.fill(0);

// Once: the server keeps this.
const publicKey = new Uint8Array(tri.tri_fs_public_key_size(scheme[0]));
call(tri, "tri_fs_keygen", scheme[0], capture(1), DIM, publicKey, publicKey.length);

for (const [who, person] of [["same person", 1], ["another person", 2]]) {
  const challenge = new TextEncoder().encode(`log in to example.org ${crypto.randomUUID()}`);
  const signature = new Uint8Array(tri.tri_fs_signature_size(scheme[0]));
  call(tri, "tri_fs_sign", scheme[0], capture(person), DIM, challenge, challenge.length, signature, signature.length);

  // The server's part.
  try {
    const buffers = [publicKey, challenge, signature].flatMap((bytes) => [bytes, bytes.length]);
    call(tri, "tri_fs_verify", scheme[0], ...buffers);
    console.log(`${who}: verified`);
  } catch (error) {
    console.log(`${who}: refused (${error.message})`);
  }
}
tri.tri_scheme_free(scheme[0]);
