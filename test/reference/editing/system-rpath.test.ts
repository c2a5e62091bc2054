import { copyFileSync, rmSync } from "node:fs";
import { addRpath, checkElf } from "objsmith/elf";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt } from "../../support/process.js";
import { sampleElfFiles } from "../../support/system-files.js";
import { edit, inspect } from "./toolbox.js";

const copy = scratch()("copy");
const folder = `/${"long/".repeat(1000)}`;

/** What the loader makes of the copy, without the addresses, which change from run to run. */
function resolution() {
  const { status, stdout, stderr } = attempt("ldd", ["-r", copy]);
  return `${status} ${stdout}${stderr}`.replace(/0x[\da-f]+/g, "");
}

const problems = () => inspect(copy, (file) => checkElf(file).map(({ code }) => code)).join();

test("a long rpath leaves the machine's dynamic files loading as before", { timeout: 3_600_000 }, async () => {
  const failures = [];
  const counts = { files: 0, refused: 0, patchelfResolves: 0, patchelfChecks: 0 };
  for (const path of sampleElfFiles(80)) {
    const dynamic = inspect(path, (file) => file.dynamic());
    if (!dynamic?.entries.length) continue;
    rmSync(copy, { force: true });
    copyFileSync(path, copy);
    const before = [resolution(), problems()];
    try {
      await edit(path, copy, (model) => {
        model.trailingBytes = "keep";
        addRpath(model, [folder]);
      });
    } catch (error) {
      expect(error.message).toMatch(/it is (a static PIE|the dynamic loader)/);
      counts.refused++;
      continue;
    }
    counts.files++;
    const { rpath, runpath = rpath } = inspect(copy, (file) => file.dynamic());
    if (runpath.at(-1) !== folder || resolution() !== before[0] || problems() !== before[1]) failures.push(path);

    if (!process.env.OBJSMITH_ALL_FILES) continue;
    const kind = dynamic.rpath && !dynamic.runpath ? ["--force-rpath"] : [];
    if (attempt("patchelf", [...kind, "--add-rpath", folder, path, "--output", copy]).status !== 0) continue;
    if (resolution() === before[0]) counts.patchelfResolves++;
    if (problems() === before[1]) counts.patchelfChecks++;
  }
  if (process.env.OBJSMITH_ALL_FILES) console.log(counts);
  expect(failures).toEqual([]);
  expect(counts.files).toBeGreaterThan(20);
});
