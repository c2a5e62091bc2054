// C++ and Rust names, through the WebAssembly module of `gecko-profiler-demangle`. The package's own loader needs a
// bundler, so the module is instantiated here.
import { concatBytes } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { invalidArgument } from "../bytes/errors.js";
import { decodeText, encodeText } from "../bytes/text.js";

/** Gives a C++ or Rust name as it is in the source. Any other name comes back unchanged. */
export type Demangler = (name: string) => string;

interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer };
  demangle_any(address: number, length: number): [address: number, length: number];
  __wbindgen_malloc(length: number, align: number): number;
  __wbindgen_free(address: number, length: number, align: number): void;
}

// Every platform has this, but its types come only with those of the DOM.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Exports };
};

/** Mach-O, and PE on x86, add an underscore. A dynamic symbol's version may follow the name. */
const mangledName = /^_?(_[ZR][!-?A-~]+)(@.*)?$/;

/** Makes a demangler from the bytes of `gecko-profiler-demangle/index_bg.wasm`. On Node, `loadDemangler` finds them. */
export function demangler(wasm: Uint8Array): Demangler {
  const module = compile(wasm);
  const imports = { "./index_bg.js": { __wbindgen_init_externref_table() {} } };
  let exports: Exports | undefined;
  return (name) => {
    const [, mangled, version = ""] = mangledName.exec(name) ?? [];
    if (mangled === undefined) return name;
    exports ??= new WebAssembly.Instance(module, imports).exports;
    try {
      const demangled = call(exports, mangled);
      // What it cannot demangle, it gives back without the first underscore.
      return mangled.endsWith(demangled) && demangled.length >= mangled.length - 1 ? name : demangled + version;
    } catch {
      // It ran out of memory or stack, and what state it is in now is unknown.
      exports = undefined;
      return name;
    }
  };
}

function call(exports: Exports, name: string): string {
  const input = encodeText(name);
  const inputAddress = exports.__wbindgen_malloc(input.length, 1);
  new Uint8Array(exports.memory.buffer).set(input, inputAddress);
  const [address, length] = exports.demangle_any(inputAddress, input.length);
  const output = decodeText(new Uint8Array(exports.memory.buffer, address, length));
  exports.__wbindgen_free(address, length, 1);
  return output;
}

function compile(wasm: Uint8Array): object {
  try {
    return new WebAssembly.Module(withBoundedMemory(wasm));
  } catch {
    throw invalidArgument("these bytes are not the module gecko-profiler-demangle/index_bg.wasm");
  }
}

const MEMORY_SECTION = 5;
/** In pages of 64 KiB, of which the module starts with 18 or so. */
const MAX_PAGES = 64;

/** A short name can expand exponentially, so the module's one memory is given a maximum. */
function withBoundedMemory(wasm: Uint8Array): Uint8Array {
  const cursor = new Cursor(wasm, "little");
  cursor.skip(8);
  while (cursor.u8() !== MEMORY_SECTION) cursor.skip(cursor.uleb());
  const before = wasm.subarray(0, cursor.offset);
  const [, , initialPages = 0] = cursor.bytes(cursor.uleb());
  // The section's size, one memory, the flag for having a maximum, and the two bounds.
  return concatBytes([before, Uint8Array.of(4, 1, 1, initialPages, MAX_PAGES), cursor.bytes(cursor.remaining)]);
}
