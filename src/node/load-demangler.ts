import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { type Demangler, demangler } from "../binary/demangle.js";

/** Loads the demangler for C++ and Rust names. Nothing else needs its WebAssembly module, so keep the result. */
export function loadDemangler(): Demangler {
  return demangler(readFileSync(createRequire(import.meta.url).resolve("gecko-profiler-demangle/index_bg.wasm")));
}
