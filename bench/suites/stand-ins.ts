import { copyFileSync, mkdirSync, rmSync } from "node:fs";
import { cached, measure, objsmith, type Suite, timeRatio } from "../measure.js";

const FILE_COUNT = 1000;

/** What builds ask of the stand-ins, against GNU binutils. */
export const suite: Suite = function* () {
  const folder = cached("many");
  const paths = Array.from({ length: FILE_COUNT }, (_, index) => `${folder}/${index}`);
  // The files are stripped in place, so each run needs new ones.
  const prepare = () => {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder);
    for (const path of paths) copyFileSync("examples/sample/hello", path);
  };
  const many = measure(
    [
      { command: objsmith("strip", ...paths), prepare },
      { command: ["strip", ...paths], prepare },
    ],
    5,
  );
  yield timeRatio("`strip` of 1,000 small programs in one call, against GNU strip", ...many, 4);

  const image = cached("image.hex");
  const job = (...tool: string[]) => ({
    command: [...tool, "-O", "ihex", "/usr/bin/python3.11d", image],
    prepare: () => rmSync(image, { force: true }),
  });
  yield timeRatio(
    "`-O ihex` of python3.11d, against GNU objcopy",
    ...measure([job(...objsmith("objcopy")), job("objcopy")]),
  );
};
