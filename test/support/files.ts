import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { brotliDecompressSync } from "node:zlib";
import { afterAll } from "vitest";
import { root } from "./process.js";

/** The path of a file under test/fixtures. */
export const fixturePath = (name) => join(root, "test/fixtures", name);

/** A fixture's bytes. Large ones are stored as NAME.br. */
export function fixture(name) {
  const path = fixturePath(name);
  return new Uint8Array(existsSync(path) ? readFileSync(path) : brotliDecompressSync(readFileSync(`${path}.br`)));
}

/** Makes a folder that is removed after the file's tests, and returns a function that gives paths in it. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "objsmith-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (...names) => join(folder, ...names);
}
