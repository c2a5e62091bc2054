// What the scripts and the tests need to know from package.json.
import { readFileSync } from "node:fs";

/** The parts of package.json that the build follows. */
export const manifest = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8")) as {
  readonly version: string;
  readonly bin: Readonly<Record<string, string>>;
  readonly exports: Readonly<Record<string, unknown>>;
};

/** Each entry point's name, such as `objsmith/elf`, and the folder of its index under src/, such as `./elf`. */
export const entryPoints = Object.keys(manifest.exports)
  .filter((folder) => folder !== "./package.json")
  .map((folder) => ({ specifier: `objsmith${folder.slice(1)}`, folder }));
