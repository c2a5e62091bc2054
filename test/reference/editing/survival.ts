// Takes a program through an rpath edit, `split` and `strip`, and through other tools' strip after each, and runs it.
import { copyFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { basename } from "node:path";
import { checkElf, setRpath, splitDebugInfo, strip } from "objsmith/elf";
import { fileSource, saveFile } from "objsmith/node";
import { vi } from "vitest";
import { attempt, root } from "../../support/process.js";
import { edit, inspect } from "./toolbox.js";

export const tool = (path) => `${root}.cache/tools/${path}`;

const otherStrips = ["strip", "llvm-strip-19", "eu-strip"];

/** An rpath that is too long for any padding, and ends in `folder`. */
export const longRpath = (folder) => [...Array.from({ length: 50 }, (_, n) => `/no/${n}/`.padEnd(100, "x")), folder];

/** Adds a note with postject, which is LIEF built as WebAssembly. */
export async function postject(path, name, data, sentinelFuse) {
  // LIEF warns of every note that it gives no name.
  const silenced = ["warn", "error", "log"].map((level) => vi.spyOn(console, level).mockImplementation(() => {}));
  try {
    await createRequire(import.meta.url)(tool("postject/dist/api.js")).inject(path, name, data, { sentinelFuse });
  } finally {
    for (const spy of silenced) spy.mockRestore();
  }
}

async function split(input, output) {
  const source = fileSource(input);
  try {
    const { program, debug } = await splitDebugInfo(source, { debugName: `${basename(output)}.debug` });
    await saveFile(debug, `${output}.debug`);
    await saveFile(program, output);
  } finally {
    source.close();
  }
}

/**
 * Returns what went wrong, and how often the result was run. `works(path, { hasRpath })` runs a file, and must supply
 * the folders of `rpath` by other means unless `hasRpath`. Another tool's strip is held against us only if the input
 * survives it, or if it is one of `mustSurvive`.
 */
export async function survive(input, { rpath, works, tools = otherStrips, mustSurvive = [] }) {
  const faults = [];
  let runs = 0;
  const problemsOf = (path) => inspect(path, checkElf).map(({ code }) => code);
  const known = new Set(problemsOf(input));
  const afterStrip = (program, path, options) =>
    attempt(program, [path, "-o", `${input}.other`]).status === 0 && works(`${input}.other`, options);
  const survivesAsItIs = (program) => mustSurvive.includes(program) || afterStrip(program, input, { hasRpath: false });

  const step = async (name, make, { hasRpath, strips = tools }) => {
    const output = `${input}.${name}`;
    try {
      await make(output);
    } catch (error) {
      faults.push(`${name}: ${error.reason ?? error.stack}`);
      return undefined;
    }
    runs += 1 + strips.length;
    if (!works(output, { hasRpath })) faults.push(`${name}: it does not run`);
    for (const code of problemsOf(output)) if (!known.has(code)) faults.push(`${name}: ${code}`);
    for (const program of strips) {
      if (!afterStrip(program, output, { hasRpath }) && survivesAsItIs(program))
        faults.push(`${name}, then ${program}`);
    }
    return output;
  };

  const hasRpath = rpath !== undefined;
  let edited = `${input}.copy`;
  if (hasRpath) {
    edited = await step("rpath", (output) => edit(input, output, (model) => setRpath(model, rpath)), { hasRpath });
    if (!edited) return { faults, runs };
  } else {
    copyFileSync(input, edited);
  }
  const hasSymbols = inspect(edited, (file) => file.section(".symtab") !== undefined);
  if (hasSymbols) await step("split", (output) => split(edited, output), { hasRpath, strips: [] });
  const stripped = await step("strip", (output) => edit(edited, output, (model) => strip(model)), { hasRpath });
  if (stripped && hasSymbols && statSync(stripped).size >= statSync(edited).size)
    faults.push("strip: it saved nothing");
  return { faults, runs };
}
