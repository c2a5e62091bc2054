// C++ names, by the Itanium C++ ABI, section 5.1. Chooses how a name is read and worded.
import { unreadable } from "../scanner.js";
import { NameParser } from "./names.js";
import { Printer } from "./printer.js";
import type { Reading } from "./types.js";

/** In the order in which they are tried. Nearly every name takes the first. */
const READINGS: readonly Reading[] = [
  { dialect: "gnu", scopesAreTypes: false },
  { dialect: "gnu", scopesAreTypes: true },
  { dialect: "llvm", scopesAreTypes: false },
  { dialect: "llvm", scopesAreTypes: true },
];

/** `c++filt` gives up on a longer name, whatever is in it. */
const MAX_GNU_LENGTH = 1024;

/** Demangles a name whose `_Z` ends at `start`, or throws `unreadable`. */
export function demangleItanium(symbol: string, start: number, isBlock: boolean): string {
  const isLong = symbol.length - start + "_Z".length > MAX_GNU_LENGTH;
  for (const reading of READINGS) {
    if (reading.dialect === "gnu" && isLong) continue;
    if (reading.scopesAreTypes && !symbol.includes("sr")) continue;
    try {
      return new Printer(reading.dialect).print(new NameParser(symbol, start, reading).symbol(isBlock));
    } catch (error) {
      if (error !== unreadable) throw error;
    }
  }
  throw unreadable;
}
