import { createRequire } from "node:module";

/**
 * The library as Node's users get it, loaded only now. Each command is bundled with what it imports, and all of that is
 * parsed on every run, so what is large and seldom needed is better taken from here. It is a second copy: pass it
 * sources and plain values, not what the command's own copy has opened.
 */
export function wholeLibrary(): typeof import("objsmith") {
  return createRequire(import.meta.url)("../../commonjs/index.js");
}
