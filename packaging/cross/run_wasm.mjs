// Runs a test program for WebAssembly: one in Rust, or one in C that calls the module named by TRILATTICE_WASM.
//
//   node run_wasm.mjs PROGRAM ARGUMENT...

import { readFileSync } from "node:fs";
import { WASI } from "node:wasi";

import { load } from "../../examples/wasm/trilattice.mjs";

const args = process.argv.slice(2);
const program = new WebAssembly.Module(readFileSync(args[0]));

if (WebAssembly.Module.exports(program).some(({ name }) => name === "main")) {
  // Rust's harness prints nothing here. A test that fails traps, and that is thrown.
  process.exitCode = (await load(program)).main(0, 0);
  console.log(`${args[0]}: exit status ${process.exitCode}`);
} else {
  const library = await load(new WebAssembly.Module(readFileSync(process.env.TRILATTICE_WASM)));
  const { memory } = library;
  // Room for the program's own data, which test.sh places at 8 MiB.
  if (memory.buffer.byteLength > 8 << 20) throw new Error("the program would overlap the module");
  memory.grow(512);
  const wasi = new WASI({ version: "preview1", args, preopens: { "/": "/" }, returnOnExit: true });
  const { exports } = new WebAssembly.Instance(program, { env: library, ...wasi.getImportObject() });
  process.exitCode = wasi.start({ exports: { ...exports, memory } });
}
