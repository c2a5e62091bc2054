import { rmSync } from "node:fs";
import { editElf, openElf } from "objsmith/elf";
import { fileSource, saveFile } from "objsmith/node";
import { cached, measure, objsmith, type Result, type Suite } from "../measure.js";

/** Memory on very large files. It needs 10 GB of disk for a few minutes. */
export const suite: Suite = async function* () {
  for (const megabytes of [600, 6000]) yield await splitMemory(megabytes);
};

/** Splits a program whose `.debug_info` is Python's, repeated up to the size. */
async function splitMemory(megabytes: number): Promise<Result> {
  const [large, stripped] = [cached("large"), cached("large-stripped")];
  const source = fileSource("/usr/bin/python3.11d");
  const file = openElf(source);
  const info = file.section(".debug_info")?.bytes() ?? new Uint8Array();
  const model = editElf(file);
  model.section(".debug_info")?.setContent(() => Array(Math.ceil((megabytes * 1e6) / info.length)).fill(info));
  await saveFile(model, large);
  source.close();
  const [split] = measure([{ command: objsmith("split", large, "-o", stripped) }], 0);
  for (const path of [large, stripped, `${stripped}.debug`]) rmSync(path);
  return {
    name: `memory to \`split\` a ${megabytes} MB debug section`,
    value: split.megabytes,
    unit: "MB",
    target: 150,
  };
}
