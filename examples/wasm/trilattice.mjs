// Loads trilattice.wasm in a browser or in Node, and passes it bytes.

/** The exports of a compiled module: the C functions, `tri_wasm_alloc`, `tri_wasm_free` and `memory`. */
export async function load(module) {
  const random = (at, size) => {
    crypto.getRandomValues(new Uint8Array(exports.memory.buffer, at >>> 0, size));
    return 1;
  };
  const { exports } = await WebAssembly.instantiate(module, { trilattice: { random } });
  return exports;
}

/**
 * Calls a function that returns a status, and throws unless it is TRI_OK. Each typed array is copied into the
 * module, copied back, and wiped there. Views of the memory are made afresh, as any call may grow it.
 */
export function call(tri, name, ...values) {
  const inside = (at, size) => new Uint8Array(tri.memory.buffer, at >>> 0, size);
  const copies = [];
  const pass = (value) => {
    if (!ArrayBuffer.isView(value)) return value;
    const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    const at = tri.tri_wasm_alloc(bytes.length);
    if (!at) throw new Error(`${name}: out of memory`);
    copies.push([at, bytes]);
    inside(at, bytes.length).set(bytes);
    return at;
  };
  try {
    const status = tri[name](...values.map(pass));
    if (status) {
      const text = inside(tri.tri_status_message(status));
      throw new Error(`${name}: ${new TextDecoder().decode(text.subarray(0, text.indexOf(0)))}`);
    }
    for (const [at, bytes] of copies) bytes.set(inside(at, bytes.length));
  } finally {
    for (const [at, bytes] of copies) tri.tri_wasm_free(at, bytes.length);
  }
}
