// Tells which scheme a symbol's name is in, and takes off what linkers and compilers put around it.
import { type BytesInput, toText } from "../bytes/arguments.js";
import { decodeText, encodeText } from "../bytes/text.js";
import { demangleItanium } from "./itanium/symbol.js";
import { demangleLegacyRust, demangleRust } from "./rust.js";
import { MAX_LENGTH, unreadable } from "./scanner.js";

/** Gives a C++ or Rust name as it is in the source. Any other name comes back unchanged. */
export type Demangler = (name: string) => string;

/** Mach-O, and PE on x86, add an underscore, and Clang adds two for a block. */
const MANGLED = /^_{1,4}[ZR]/;
/** An `@`, or anything but printable ASCII. */
const VERSION_OR_UNUSUAL = /[^!-?A-~]/;
const PRINTABLE = /^[!-~\u00a1-\ufffc]*$/;

/**
 * Gives a C++ (Itanium ABI) or Rust name as it is in the source. C++ is worded as GNU `c++filt` words it, or as
 * `llvm-cxxfilt` does where that gives up. Rust's hashes are left out. A version, as in `@GLIBCXX_3.4`, is kept. A name
 * that is not mangled, is malformed, or would exceed a million characters comes back unchanged.
 *
 * @example
 * demangle("_ZNK4shop6Basket5priceEi"); // "shop::Basket::price(int) const"
 * demangle("_RNvCs1234_4shop4open"); // "shop::open"
 * demangle("main"); // "main"
 */
export function demangle(name: string): string {
  if (!MANGLED.test(toText(name, "the name")) || name.length > MAX_LENGTH) return name;
  const plainLength = name.search(VERSION_OR_UNUSUAL);
  try {
    if (plainLength < 0) return demangleSymbol(name);
    const [symbol = ""] = name.split("@", 1);
    return (
      (symbol.length === plainLength ? demangleSymbol(symbol) : demangleUnicode(symbol)) + name.slice(symbol.length)
    );
  } catch (error) {
    if (error === unreadable) return name;
    throw error;
  }
}

/** Gives `demangle`. It needs no bytes, and ignores any that it is given. */
export function demangler(_bytes?: BytesInput): Demangler {
  return demangle;
}

function demangleSymbol(symbol: string): string {
  let underscores = 1;
  while (symbol.charAt(underscores) === "_") underscores++;
  const start = underscores + 1;
  const isBlock = underscores > 2;
  if (symbol.charAt(underscores) === "Z") {
    return demangleLegacyRust(symbol, start) ?? demangleItanium(symbol, start, isBlock);
  }
  if (isBlock) throw unreadable;
  return demangleRust(symbol.slice(start));
}

/** C++ counts an identifier's length in bytes of UTF-8, so the name is read with one character for each byte. */
function demangleUnicode(symbol: string): string {
  if (!PRINTABLE.test(symbol) || !/^_+Z/.test(symbol)) throw unreadable;
  const bytes = Array.from(encodeText(symbol), (byte) => String.fromCharCode(byte));
  const plain = decodeText(Uint8Array.from(demangleSymbol(bytes.join("")), (byte) => byte.charCodeAt(0)));
  // A length ended inside a character.
  if (/\p{Surrogate}/u.test(plain)) throw unreadable;
  return plain;
}
