// The programs that test/fixtures/dwarf/build.sh makes, and what LLVM said of them.
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { memorySource, openBinary } from "objsmith";
import { expect } from "vitest";
import { fixture, fixturePath } from "../../support/files.js";

export const built = (name) => fixture(`dwarf/built/${name}`);
export const builtText = (name) => Buffer.from(built(name)).toString();
export const open = (name, options?) => openBinary(memorySource(built(name), name), options);

/** The fixtures that have a record with this suffix. */
export function namesWith(suffix) {
  const records = readdirSync(fixturePath("dwarf/built")).filter((name) => name.endsWith(suffix));
  return records.map((name) => name.slice(0, -suffix.length));
}

/** Writes a file and the folders that lead to it, and returns its path. */
export function save(path, bytes) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, bytes);
  return path;
}

export const addressOf = (binary, name) => [...binary.symbols()].find((symbol) => symbol.name === name).address;

/** Frames as the records spell them. */
export function spelled(frames) {
  const spell = (frame) => `${frame.function ?? "??"} ${frame.file ?? "??"}:${frame.line ?? 0}:${frame.column ?? 0}`;
  return (frames.length > 0 ? frames : [{}]).map(spell).join(" ");
}

/** Each address of a fixture's code, with LLVM's frames. */
export function* recordedFrames(name) {
  const rows = builtText(`${name}.frames`).trim().split("\n");
  const starts = rows.map((row) => BigInt(row.split(" ", 1)[0]));
  for (const [index, row] of rows.slice(0, -1).entries()) {
    const frames = row.slice(row.indexOf(" ") + 1);
    for (let address = starts[index]; address < starts[index + 1]; address++) yield { address, frames };
  }
}

/** Checks a symbolizer at every address of a fixture's code. */
export function expectRecordedFrames({ frames, warnings }, name) {
  const ours: string[] = [];
  const theirs: string[] = [];
  for (const recorded of recordedFrames(name)) {
    const found = spelled(frames(recorded.address));
    // The records do not have the symbol table's names for code that has no function entry.
    const comparable = recorded.frames.startsWith("?? ") ? found.replace(/^\S+/, "??") : found;
    ours.push(`${recorded.address.toString(16)} ${comparable}`);
    theirs.push(`${recorded.address.toString(16)} ${recorded.frames}`);
  }
  expect(theirs.length).toBeGreaterThan(20);
  expect(ours).toEqual(theirs);
  expect(warnings).toEqual([]);
}

/** Matches an `ObjsmithError`. */
export const failure = (code, reason) =>
  expect.objectContaining({ name: "ObjsmithError", code, message: expect.stringMatching(reason) });
