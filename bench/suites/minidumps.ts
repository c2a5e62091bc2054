import { execFileSync } from "node:child_process";
import { closeSync, mkdirSync, openSync, readFileSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { brotliDecompressSync } from "node:zlib";
import { cached, measure, objsmith, type Suite, timeRatio } from "../measure.js";

const PYTHON = "/usr/bin/python3.11d";
const BREAKPAD = ".cache/tools/breakpad/bin/linux-x64";
/** These counts, with the records that each function brings, come to a little over 500 MB. */
const FILES = 40_000;
const ORIGINS = 500_000;
const FUNCTIONS = 420_000;
const FIRST_NUMBER = 100;
const FIRST_ADDRESS = 0x100000;
const FUNCTION_SIZE = 0x180;
const LINE_SIZE = 12;

function unpacked(name: string): string {
  writeFileSync(cached(name), brotliDecompressSync(readFileSync(`test/fixtures/minidumps/${name}.br`)));
  return cached(name);
}

const hex = (value: number) => value.toString(16);
const addressOf = (index: number) => FIRST_ADDRESS + index * FUNCTION_SIZE;
const nameOf = (index: number) =>
  `blink::Element${index % 9973}::Update${index}(base::OnceCallback<void (std::__Cr::vector<int> const&)>, bool)`;

/** A function as optimized C++ has them: a few nests of inlined calls, and many short lines. */
function functionRecords(index: number): string {
  const address = addressOf(index);
  const file = FIRST_NUMBER + (index % FILES);
  let text = `FUNC ${hex(address)} ${hex(FUNCTION_SIZE)} 0 ${nameOf(index)}\n`;
  for (let call = 0; call < 8; call++) {
    const origin = FIRST_NUMBER + ((index * 31 + call * 7919) % ORIGINS);
    const depth = call % 4;
    text += `INLINE ${depth} ${200 + call} ${file} ${origin} ${hex(address + (call >> 2) * 0x80)} ${hex(0x60 - 8 * depth)}\n`;
  }
  for (let offset = 0; offset < FUNCTION_SIZE; offset += LINE_SIZE) {
    text += `${hex(address + offset)} ${hex(LINE_SIZE)} ${100 + offset} ${file}\n`;
  }
  return text;
}

function ruleRecords(index: number): string {
  const address = addressOf(index);
  return (
    `STACK CFI INIT ${hex(address)} ${hex(FUNCTION_SIZE)} .cfa: $rsp 8 + .ra: .cfa -8 + ^\n` +
    `STACK CFI ${hex(address + 1)} $rbp: .cfa -16 + ^ .cfa: $rsp 16 +\n` +
    `STACK CFI ${hex(address + 4)} .cfa: $rbp 16 +\n`
  );
}

/** Files a program's real records in a store, among as many generated ones as Electron has. */
function storeLargeSymbols(store: string, program: string): void {
  const lines = execFileSync(`${BREAKPAD}/dump_syms`, ["-d", program], { encoding: "utf8" }).split(/(?<=\n)/);
  const [, , , id = "", name = ""] = (lines[0] ?? "").trim().split(" ");
  const firstFunction = lines.findIndex((line) => line.startsWith("FUNC"));
  mkdirSync(join(store, name, id), { recursive: true });
  const file = openSync(join(store, name, id, `${name}.sym`), "w");
  const generate = (count: number, recordsOf: (index: number) => string) => {
    const batch = 1000;
    for (let first = 0; first < count; first += batch) {
      writeSync(file, Array.from({ length: batch }, (_, index) => recordsOf(first + index)).join(""));
    }
  };
  writeSync(file, lines.slice(0, firstFunction).join(""));
  generate(FILES, (index) => `FILE ${FIRST_NUMBER + index} ../../third_party/blink/renderer/core/part_${index}.cc\n`);
  generate(ORIGINS, (index) => `INLINE_ORIGIN ${FIRST_NUMBER + index} ${nameOf(index)}\n`);
  writeSync(file, lines.slice(firstFunction).join(""));
  generate(FUNCTIONS, functionRecords);
  generate(FUNCTIONS, ruleRecords);
  closeSync(file);
}

/** Writing a symbol file, and walking a dump with a very large one. */
export const suite: Suite = function* () {
  const [ours, theirs] = measure(
    [{ command: objsmith("dump-syms", PYTHON) }, { command: [`${BREAKPAD}/dump_syms`, "-d", PYTHON] }],
    3,
  );
  yield timeRatio("dump-syms of python3.11d, against Breakpad's", ours, theirs, 3);

  const [dump, program, store] = [unpacked("chromium.dmp"), unpacked("addon.node"), cached("large-symbols")];
  try {
    storeLargeSymbols(store, program);
    // It would be found beside the dump, and used in place of the symbol file.
    rmSync(program);
    const [walk, breakpad] = measure(
      [
        { command: objsmith("backtrace", "--debug-dir", store, dump) },
        { command: [`${BREAKPAD}/minidump_stackwalk`, "-m", dump, store] },
      ],
      1,
    );
    yield timeRatio("a minidump with a 500 MB .sym file, against Breakpad's walker", walk, breakpad, 1);
    const detail = `against ${breakpad.megabytes.toFixed(0)} MB`;
    yield { name: "its memory", value: walk.megabytes, unit: "MB", target: 300, detail };
  } finally {
    rmSync(store, { recursive: true, force: true });
  }
};
