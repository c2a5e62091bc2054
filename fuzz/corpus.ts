// The binaries under test/fixtures. A new fixture joins the corpus by itself.
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { brotliDecompressSync } from "node:zlib";
import { type Binary, ObjsmithError, openBinary } from "objsmith";
import type { Sample } from "./engine/target.js";

/** An intact file. */
export interface Fixture {
  readonly name: string;
  readonly bytes: Uint8Array;
  /** `undefined` for an archive, a fat file or a bare stream. */
  readonly binary: Binary | undefined;
}

const ROOT = "test/fixtures";
const textName = /\.(txt|json|dump|frames|sh|[chS]|cc|cpp|go|mod|rs|s|ts|map|def|yaml)$/;

/** The fixtures in a folder, or by default all but the large Go programs. */
export function fixtures(folder?: string): Fixture[] {
  return readdirSync(ROOT, { recursive: true, encoding: "utf8" })
    .filter((path) => statSync(join(ROOT, path)).isFile())
    .map((path) => path.replaceAll("\\", "/").replace(/\.br$/, ""))
    .filter((name) => !textName.test(name) && (folder ? name.startsWith(`${folder}/`) : !name.startsWith("go/")))
    .sort()
    .map((name) => {
      const path = join(ROOT, name);
      const stored = existsSync(path) ? readFileSync(path) : brotliDecompressSync(readFileSync(`${path}.br`));
      return fixtureOf(name, stored);
    });
}

/** A fixture of some bytes, which are copied to a buffer of their own. */
export function fixtureOf(name: string, stored: Uint8Array): Fixture {
  const bytes = new Uint8Array(stored);
  try {
    return { name, bytes, binary: openBinary(bytes) };
  } catch (error) {
    if (!(error instanceof ObjsmithError)) throw error;
    return { name, bytes, binary: undefined };
  }
}

/** A sample for each fixture. */
export function samplesOf(chosen: readonly Fixture[], drive: Sample["drive"]): Sample[] {
  return chosen.map(({ name, bytes }) => ({ name, files: [bytes], drive }));
}
