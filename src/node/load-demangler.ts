import { type Demangler, demangle } from "../demangle/index.js";

/** Gives `demangle`, the demangler for C++ and Rust names. There is nothing to load. */
export function loadDemangler(): Demangler {
  return demangle;
}
