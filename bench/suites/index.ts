import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, statSync, writeFileSync } from "node:fs";
import { gimli, largeDebugFile, PYTHON, seededAddresses } from "../../test/support/debug-programs.js";
import { cached, type Job, measure, objsmith, type Result, type Suite, timeRatio } from "../measure.js";

/** A copy, so that its index can lie beside it. */
function copyOf(path: string, name: string): string {
  if (!existsSync(cached(name))) copyFileSync(path, cached(name));
  return cached(name);
}

/** The same addresses for each tool, in the form that it reads. */
function jobsFor(path: string, count: number): Record<"indexed" | "plain" | "gimli" | "gsym", Job> {
  const input = `${path}.${count}.addresses`;
  const addresses = seededAddresses(path, count);
  writeFileSync(input, addresses);
  writeFileSync(`${input}.gsym`, addresses.replaceAll("\n", ` ${path}.gsym\n`));
  return {
    indexed: { command: objsmith("addr2line", "-afi", "-e", path), input },
    plain: { command: objsmith("addr2line", "-afi", "--no-index", "-e", path), input },
    gimli: { command: [gimli(), path], input },
    gsym: { command: ["llvm-gsymutil-19", "--addresses-from-stdin"], input: `${input}.gsym` },
  };
}

const convert = (path: string) => ["llvm-gsymutil-19", "--quiet", "--convert", path, "-o", `${path}.gsym`];

function* making(path: string): Generator<Result> {
  const [ours, llvm] = measure([{ command: objsmith("index", path) }, { command: convert(path) }], 1);
  yield timeRatio("making the index of librbd, against llvm-gsymutil --convert", ours, llvm, 2);
  const memory = `${ours.megabytes.toFixed(0)} MB against ${llvm.megabytes.toFixed(0)} MB`;
  yield { name: "its memory", value: ours.megabytes / llvm.megabytes, unit: "x", target: 1, detail: memory };
  const [index, debugFile] = [statSync(`${path}.index`).size, statSync(path).size];
  const sizes = `${(index / 1e6).toFixed(0)} MB against ${(debugFile / 1e6).toFixed(0)} MB`;
  yield { name: "its size, against the debug file's", value: index / debugFile, unit: "x", target: 0.5, detail: sizes };
}

function* lookingUp(subject: string, path: string, count: number, targets: { indexed: number; plain?: number }) {
  const jobs = jobsFor(path, count);
  const [indexed, plain, peer, gsym] = measure([jobs.indexed, jobs.plain, jobs.gimli, jobs.gsym], 5);
  const name = `${count.toLocaleString("en")} addresses in ${subject}`;
  yield timeRatio(`indexed: ${name}, against gimli`, indexed, peer, targets.indexed);
  yield timeRatio("llvm-gsymutil's own lookups of the same, against gimli", gsym, peer);
  if (count === 20)
    yield { name: "indexed: memory", value: indexed.megabytes, unit: "MB", target: 80 } satisfies Result;
  yield timeRatio(`no index: ${name}, against gimli`, plain, peer, targets.plain);
}

/** Symbolizing a large library and a middling program, with an index and without. */
export const suite: Suite = function* () {
  const large = copyOf(largeDebugFile(), "librbd.debug");
  yield* making(large);
  yield* lookingUp("librbd", large, 20, { indexed: 0.07, plain: 0.75 });
  yield* lookingUp("librbd", large, 100_000, { indexed: 0.25 });
  const python = copyOf(PYTHON, "python3.11d");
  for (const [program = "", ...args] of [objsmith("index", python), convert(python)]) {
    execFileSync(program, args, { stdio: "ignore" });
  }
  yield* lookingUp("python3.11d", python, 100_000, { indexed: 1, plain: 1.5 });
};
