import { rmSync, statSync } from "node:fs";
import { cached, measure, objsmith, type Suite, timeRatio } from "../measure.js";

const python = "/usr/bin/python3.11d";
const twoSteps =
  'objcopy --only-keep-debug --compress-debug-sections=zstd "$0" "$1.debug" && ' +
  'objcopy --strip-all --add-gnu-debuglink="$1.debug" "$0" "$1"';

/** The main job with zstd, against GNU objcopy. */
export const suite: Suite = function* () {
  const [ours, theirs] = [cached("split-ours"), cached("split-theirs")];
  const job = (output: string, command: string[]) => ({
    command,
    prepare() {
      for (const path of [output, `${output}.debug`]) rmSync(path, { force: true });
    },
  });
  const times = measure([
    job(ours, objsmith("split", "--compress", "zstd", python, "-o", ours)),
    job(theirs, ["sh", "-c", twoSteps, python, theirs]),
  ]);
  yield timeRatio("`split --compress zstd` of python3.11d, against GNU objcopy's two steps", ...times, 1.2);
  const [size, theirSize] = [statSync(`${ours}.debug`).size, statSync(`${theirs}.debug`).size];
  const detail = `${size} bytes against ${theirSize}`;
  yield { name: "its debug file, against GNU objcopy's", value: size / theirSize, unit: "x", target: 1.03, detail };
};
