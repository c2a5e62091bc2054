// Rules that are worked out from instructions, against those that the compiler wrote for the same code.
import { readFileSync, writeFileSync } from "node:fs";
import { backtrace, callFramesOf, openBinary, symbolAt } from "objsmith";
import { expect, test } from "vitest";
import { CodeFollower } from "../../../src/crash/rules-from-code.js";
import { processorOf } from "../../../src/machines/processors.js";
import { evaluateFormula } from "../../../src/machines/unwind-rules.js";
import { decodeX86_64 } from "../../../src/machines/x86-instructions.js";
import { crashInto } from "../../support/crashes.js";
import { scratch } from "../../support/files.js";
import { run } from "../../support/process.js";

const SAMPLES = 400;
const path = scratch();

test.each([
  ["x86_64", "/lib/x86_64-linux-gnu/libc.so.6", 7],
  ["aarch64", "/usr/aarch64-linux-gnu/lib/libc.so.6", 31],
])("glibc for %s", (machine, library, sp) => {
  const bytes = readFileSync(library);
  const program = openBinary(bytes);
  const { address, offset } = program.section(".text");
  const codeAt = (at) => new DataView(bytes.buffer, bytes.byteOffset + offset + at - Number(address), 15);
  const listing = run(`${machine}-linux-gnu-objdump`, ["-dz", "-j.text", "--no-show-raw-insn", library]);
  const instructions = Array.from(listing.matchAll(/^ +([\da-f]+):\t(.*)/gm), ([, at, text]) => ({
    at: Number.parseInt(at, 16),
    text,
  })).flatMap((each, index, all) => (all[index + 1] ? { ...each, next: all[index + 1].at } : []));
  if (machine === "x86_64") {
    expect(instructions.filter(({ at, next }) => decodeX86_64(codeAt(at))?.size !== next - at)).toEqual([]);
  }

  const [frames] = callFramesOf(program);
  for (const isInCall of [true, false]) {
    const pool = instructions.filter(({ text }) => (isInCall ? /^(call|blr?)\b/.test(text) : !/nop|xchg/.test(text)));
    const answers = pool.flatMap(({ at, next }, index) => {
      const row = index % Math.ceil(pool.length / SAMPLES) === 0 ? frames.rowAt(at) : undefined;
      if (row?.cfa.register !== sp) return [];
      // glibc's assembly for large numbers pushes registers, and has one row that says that it does not.
      if (row.start === frames.entryAt(at).start && row.end === frames.entryAt(at).end) return [];
      const pc = isInCall ? next : at;
      const symbol = symbolAt(program, at);
      const start = symbol && Number(symbol.address) - pc;
      const rules = new CodeFollower(processorOf(program.arch)).rulesAt({
        read: (distance) => codeAt(pc + distance),
        isInCall,
        start,
        end: symbol && start + symbol.size,
      });
      // With the stack pointer and the CFA at 0, and each word its own address, a rule comes to its offset.
      const offsetOf = (rule) =>
        Number(BigInt.asIntN(64, evaluateFormula(rule, { register: () => 0n, word: (slot) => slot, cfa: 0n }, 64)));
      const slot = isInCall ? row.registers.get(frames.entryAt(at).common.returnRegister)?.offset : undefined;
      const found = rules && [offsetOf(rules.cfa), slot && offsetOf(rules.returnAddress)];
      return { at, found, expected: [row.cfa.offset, slot] };
    });
    const given = answers.filter(({ found }) => found);
    expect(given.filter(({ found, expected }) => found.join() !== expected.join())).toEqual([]);
    expect(given.length).toBeGreaterThan(0.75 * answers.length);
  }
});

test("a stripped program's call of abort, which runs on into a part of another function, gives no wrong frame", () => {
  // `small` aborts in its cold part. That of `large` comes next, and returns from a frame as large as two of the stack's.
  const source = `
    #define KEPT __attribute__((noipa))
    void abort(void);
    KEPT int use(void *pointer) { return pointer == 0; }
    KEPT __attribute__((cold)) int seldom(void) { return 1; }
    KEPT int small(void) { if (use(0)) abort(); return use(0) + 1; }
    KEPT int large(void) { long room[2]; if (use(room)) seldom(); return use(room) + 1; }
    KEPT int middle(void) { return small() + 1; }
    int main(void) { return middle() + large(); }`;
  writeFileSync(path("cold.c"), source);
  const flags = ["-O2", "-static", "-fno-asynchronous-unwind-tables", "-fno-toplevel-reorder", "-Wl,--build-id"];
  run("musl-gcc", [...flags, path("cold.c"), "-o", path("cold")]);
  run("objcopy", ["--strip-all", "-Kabort", "-Kraise", "-K__restore_sigs", path("cold"), path("bare")]);
  const core = readFileSync(crashInto(path("cold.core"), [path("bare")]));
  const named = openBinary(readFileSync(path("cold")));
  const [{ frames, stopped }] = backtrace(core, { files: [readFileSync(path("bare"))] }).stacks;
  const names = frames.map(({ address }) => symbolAt(named, address - 1n).name);
  expect(names.slice(names.indexOf("abort"))).toEqual(["abort", "small.cold"]);
  expect(stopped).toContain("no unwind rules cover");
});
