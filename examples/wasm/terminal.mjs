// The terminal's side of a login, against the server in ../postgres. It holds the profile and the server key, which are
// both public. It never has a secret, and a sample leaves it only inside a response, which only the server can read.

import { call, load } from "./trilattice.mjs";

const TRI_SERVER_KEY_SIZE = 32;

/** The server said no, or could not answer. `httpStatus` is 403 for a refusal, whose reason the server never gives. */
export class ServerError extends Error {
  constructor(httpStatus) {
    super(httpStatus === 403 ? "Refused" : `The server is not available (HTTP ${httpStatus})`);
    this.httpStatus = httpStatus;
  }
}

async function request(method, path, ...parts) {
  const reply = await fetch(path, { method, body: parts.length ? new Blob(parts) : undefined });
  if (!reply.ok) throw new ServerError(reply.status);
  return new Uint8Array(await reply.arrayBuffer());
}

/**
 * Starts a terminal. `capture(dim)` must return a fresh sample of `dim` numbers. Each method returns the person's id.
 *
 * Whoever supplies the server key can read the responses, so a real page must come over HTTPS.
 */
export async function startTerminal(capture) {
  const tri = await load(await WebAssembly.compile(await request("GET", "trilattice.wasm")));

  // The settings are fetched for each response, so a page that stays open follows a new server key or a new model.
  async function respond(challenge) {
    const settings = await request("GET", "settings");
    const [serverKey, profile] = [settings.slice(0, TRI_SERVER_KEY_SIZE), settings.slice(TRI_SERVER_KEY_SIZE)];
    const out = new Uint32Array(1);
    call(tri, "tri_scheme_from_profile", profile, profile.length, 0, 0, out); // The profile's threshold, and no secret.
    const scheme = out[0];
    let sample;
    try {
      sample = Float32Array.from(await capture(tri.tri_scheme_dim(scheme)));
      const response = new Uint8Array(tri.tri_response_size(scheme));
      const buffers = [serverKey, challenge, sample, response].flatMap((array) => [array, array.length]);
      call(tri, "tri_respond", scheme, ...buffers);
      return response;
    } finally {
      sample?.fill(0);
      tri.tri_scheme_free(scheme);
    }
  }

  async function answer(path, challenge, ...rest) {
    return new TextDecoder().decode(await request("POST", path, challenge, await respond(challenge), ...rest));
  }

  return {
    enrol: (invitation) => answer("enrol", invitation),
    logIn: async (id) => answer("login", await request("POST", "challenge"), new TextEncoder().encode(id)),
    logInAnyone: async () => answer("login-anyone", await request("POST", "challenge")),
  };
}
