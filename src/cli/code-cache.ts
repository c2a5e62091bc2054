// What the build, which writes a bundle's bytecode, and the launcher, which reads it, must agree on.
import { readFileSync } from "node:fs";
import { Script } from "node:vm";

/** Where a bundle's bytecode is. It suits only the runtime that made it, so any other finds none. */
export function cachePathOf(bundle: string): string {
  return `${bundle}.${process.version}-${process.versions.v8}-${process.arch}.cache`;
}

/** A bundle as a script that evaluates to its CommonJS function. V8 ignores bytecode that does not fit. */
export function bundleScript(path: string, cachedData?: Uint8Array): Script {
  const code = `(function (module, exports, require, __filename, __dirname) {${readFileSync(path, "utf8")}\n})`;
  return new Script(code, { filename: path, cachedData });
}
