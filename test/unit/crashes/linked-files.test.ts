import { backtrace, memorySource } from "objsmith";
import { backtraceFile } from "objsmith/node";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { built, recordedFrames, save, spelled } from "../dwarf/inputs.js";

const at = scratch();

// dwz changes no answer, so LLVM's for the program before it serve.
test.each([
  ["gcc-v5-split", "gcc-v5-main.dwo", "gcc-v5-split"],
  ["clang-v5-split", "clang-v5-split.dwp", "clang-v5-split"],
  ["dwz-gnu", "dwz-gnu.common", "gcc-v5"],
])("a backtrace of %s reads %s from among its files, under any name", async (program, linked, recordedAs) => {
  const { address, frames } = [...recordedFrames(recordedAs)].find(({ frames }) => /^square .* main /.test(frames));
  const log = Buffer.from(`0x${address.toString(16)}\n`);
  const inMemory = backtrace(log, { files: [built(linked), memorySource(built(program), program)] });
  const paths = [save(at(`elsewhere/${program}/renamed`), built(linked)), save(at(program), built(program))];
  for (const { stacks, warnings } of [inMemory, await backtraceFile(log, { files: paths })]) {
    expect([spelled(stacks[0].frames), warnings]).toEqual([frames, []]);
  }
});
