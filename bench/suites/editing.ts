import { rmSync, statSync } from "node:fs";
import { editElf, openElf } from "objsmith/elf";
import { fileSource, saveFile } from "objsmith/node";
import { cached, measure, objsmith, type Result, type Suite, timeRatio } from "../measure.js";

const python = "/usr/bin/python3.11d";
const node = process.execPath;

/** The commands that write ELF files, against GNU binutils and patchelf. */
export const suite: Suite = async function* () {
  const [ours, theirs] = [cached("ours"), cached("theirs")];
  // Replacing a large file costs time that has nothing to do with either tool.
  const job = (output: string, ...command: string[]) => ({ command, prepare: () => rmSync(output, { force: true }) });

  const flags = ["--only-keep-debug", "--compress-debug-sections=zlib", python];
  const debug = measure([job(ours, ...objsmith("objcopy", ...flags, ours)), job(theirs, "objcopy", ...flags, theirs)]);
  yield timeRatio("compressed debug file of python3.11d, against GNU objcopy", ...debug, 0.6);
  const [size, theirSize] = [statSync(ours).size, statSync(theirs).size];
  const detail = `${size} bytes against ${theirSize}`;
  yield { name: "its size, against GNU objcopy's", value: size / theirSize, unit: "x", target: 1.02, detail };

  const strip = measure([job(ours, ...objsmith("strip", node, "-o", ours)), job(theirs, "strip", node, "-o", theirs)]);
  yield timeRatio("`strip` on node, against GNU strip", ...strip, 1.5);

  const rpath = ["--set-rpath", "$ORIGIN/../lib:/opt/application/lib", node, "--output"];
  const patch = measure([
    job(ours, ...objsmith("patchelf", ...rpath, ours)),
    job(theirs, "patchelf", ...rpath, theirs),
  ]);
  yield timeRatio("`--set-rpath` on node, against patchelf", ...patch, 0.75);
  const memory = `patchelf takes ${patch[1].megabytes.toFixed(0)} MB`;
  yield { name: "its memory", value: patch[0].megabytes, unit: "MB", target: 100, detail: memory };

  for (const megabytes of [600, 6000]) yield await splitMemory(megabytes);
};

/** Splits a program whose `.debug_info` is Python's, repeated up to the size. */
async function splitMemory(megabytes: number): Promise<Result> {
  const [large, stripped] = [cached("large"), cached("large-stripped")];
  const source = fileSource(python);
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
