// What the programs in test/fixtures/logs must be found to have done, by their own sources.
import { readFileSync } from "node:fs";
import { fixturePath } from "./files.js";

/** Returns a function that gives a call as `callsOf` does, at the line that ends in a comment, by default `in NAME`. */
export function callsIn(source) {
  const lines = readFileSync(fixturePath(source), "utf8").split("\n");
  return (name, { comment = `in ${name}`, inlined = false } = {}) => {
    const line = lines.findIndex((text) => text.endsWith(`// ${comment}`)) + 1;
    if (line === 0) throw new Error(`${source} has no comment "${comment}"`);
    return `${name}:${line}${inlined ? " inlined" : ""}`;
  };
}

/** The calls of a stack that are in one source file, each with the last part of its name. */
export function callsOf({ frames }, source) {
  return frames
    .filter(({ file }) => file?.endsWith(source))
    .map(
      (frame) =>
        `${frame.function?.match(/(\w+)(\[\.\.\.\]|\(.*\)|::h\w{16})?$/)?.[1]}:${frame.line}${frame.inlined ? " inlined" : ""}`,
    );
}

export const inFaults = callsIn("logs/faults.c");

/** The stack of faults.c as it stores through a bad pointer. */
export const faultChain = [
  inFaults("store"),
  inFaults("relay", { inlined: true }),
  inFaults("middle"),
  inFaults("main"),
];
