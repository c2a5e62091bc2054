import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { goBuildInfo, goTable, openBinary, type Source } from "objsmith";
import { fileSource, openFile } from "objsmith/node";
import { buildGo, oracle } from "../../test/support/go-toolchain.js";
import { cached, measure, objsmith, type Result, type Suite, timeRatio } from "../measure.js";

const COMPILER = ".cache/tools/go-current/bin/go/pkg/tool/linux_amd64/compile";
const LOOKUPS = 100_000;

function buildInfoReads(target: string): Result {
  const file = fileSource(buildGo("large", "1.26", target));
  let total = 0;
  const read: Source["read"] = (offset, length) => {
    total += length;
    return file.read(offset, length);
  };
  if (!goBuildInfo(openBinary({ size: file.size, read }))) throw new Error(`no build info was found for ${target}`);
  file.close();
  const name = `build info of a ${Math.round(file.size / 1e6)} MB program for ${target}, read`;
  return { name, value: total / 1e6, unit: "MB", target: 1, detail: `${total} bytes` };
}

function lookups(): Result {
  const [program, input] = [cached("go-compile"), cached("go-compile.addresses")];
  if (!existsSync(program)) execFileSync("strip", [COMPILER, "-o", program]);
  const binary = openFile(program);
  const functions = [...(goTable(binary)?.functions() ?? [])];
  binary.close();
  const start = Number(functions[0]?.entry);
  const size = Number(functions.at(-1)?.end) - start;
  // Steps of the golden ratio cover all of the code evenly, in no order that a cache could profit from.
  const addresses = Array.from(
    { length: LOOKUPS },
    (_, index) => start + Math.floor(((index * 0.6180339887) % 1) * size),
  );
  writeFileSync(input, addresses.map((address) => `0x${address.toString(16)}\n`).join(""));
  const [ours, gosym] = measure([
    { command: objsmith("addr2line", "-f", "-e", program), input },
    { command: [oracle(), "lookup", program], input },
  ]);
  return timeRatio("100,000 lookups in a stripped Go compiler, against debug/gosym", ours, gosym, 1);
}

/** Build info, and lookups in a Go program with no DWARF. */
export const suite: Suite = function* () {
  yield buildInfoReads("linux/amd64");
  yield buildInfoReads("windows/amd64");
  yield lookups();
};
