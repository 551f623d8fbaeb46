// Loads trilattice.wasm in a browser or in Node, and passes it bytes.

/** The statuses of trilattice.h that a terminal is most likely to meet. */
export const TRI_ERR_ARGUMENT = 3, TRI_ERR_DIMENSION = 4, TRI_ERR_NOT_FINITE = 5, TRI_ERR_RANGE = 6;
export const TRI_ERR_BUFFER = 7, TRI_ERR_FORMAT = 8, TRI_ERR_MEMORY = 10;

/** A call of the library failed. `status` is the number that it returned, as listed in trilattice.h. */
export class TrilatticeError extends Error {
  constructor(tri, call, status) {
    const text = new Uint8Array(tri.memory.buffer, tri.tri_status_message(status) >>> 0);
    super(`${call}: ${new TextDecoder().decode(text.subarray(0, text.indexOf(0)))}`);
    this.name = "TrilatticeError";
    this.status = status;
  }
}

/** Starts a compiled module and returns its exports: the C functions, `tri_wasm_alloc` and so on, and `memory`. */
export async function load(module) {
  const random = (at, size) => {
    crypto.getRandomValues(new Uint8Array(exports.memory.buffer, at >>> 0, size));
    return 1;
  };
  const { exports } = await WebAssembly.instantiate(module, { trilattice: { random } });
  return exports;
}

/**
 * Calls a function that returns a status, and throws a TrilatticeError unless it is TRI_OK. Each typed array is copied
 * into the module's memory. After the call it is copied back, and the module's copy is wiped.
 */
export function call(tri, name, ...values) {
  // Any call may grow the memory, which makes older views of it unusable. So a view is made for each use.
  const inside = (at, size) => new Uint8Array(tri.memory.buffer, at >>> 0, size);
  const copies = [];
  const pass = (value) => {
    if (typeof value === "number") return value;
    // WebAssembly would silently turn a string or a plain array into the pointer 0.
    if (!ArrayBuffer.isView(value)) throw new TypeError(`${name} takes only numbers and typed arrays`);
    const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    const at = tri.tri_wasm_alloc(bytes.length);
    if (!at) throw new TrilatticeError(tri, name, TRI_ERR_MEMORY);
    copies.push([at, bytes]);
    inside(at, bytes.length).set(bytes);
    return at;
  };
  try {
    const status = tri[name](...values.map(pass));
    if (status) throw new TrilatticeError(tri, name, status);
    for (const [at, bytes] of copies) bytes.set(inside(at, bytes.length));
  } finally {
    for (const [at, bytes] of copies) tri.tri_wasm_free(at, bytes.length);
  }
}
