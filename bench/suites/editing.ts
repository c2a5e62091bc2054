import { rmSync, statSync } from "node:fs";
import { cached, measure, objsmith, type Suite, timeRatio } from "../measure.js";

const python = "/usr/bin/python3.11d";
const node = process.execPath;

/** The commands that write ELF files, against GNU binutils and patchelf. */
export const suite: Suite = function* () {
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
};
