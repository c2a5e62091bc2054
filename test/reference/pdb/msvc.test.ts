// The addons that node-pty ships, which MSVC built with link-time code generation, against LLVM's tools.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { openBinary, symbolizer } from "objsmith";
import { findDebugFiles, openFile } from "objsmith/node";
import { openPdb } from "objsmith/pdb";
import { expect, test } from "vitest";
import { attempt, objsmith, root, run } from "../../support/process.js";
import { seededRandom } from "../../support/random.js";
import { checkCode, checkPrologues } from "../../support/windows-unwind.js";

const takesAll = process.env.OBJSMITH_ALL_FILES === "1";
const prebuilds = join(root, ".cache/tools/node-pty/prebuilds");
const images = ["win32-x64", "win32-arm64"].flatMap((folder) =>
  readdirSync(join(prebuilds, folder))
    .filter((name) => (takesAll ? /\.(node|dll|exe)$/.test(name) : name === "conpty.node"))
    .map((name) => `${folder}/${name}`),
);
const pdbOf = (image) => join(prebuilds, image.replace(/\.\w+$/, ".pdb"));
/** LLVM prints these as lines. They only tell a debugger to step into the code, or over it. */
const stepMarks = [0xfeefee, 0xf00f00];

function addressesIn(program) {
  const { address, size } = program.section(".text");
  const step = program.arch === "arm64" ? 4 : 1;
  const random = seededRandom(1);
  const count = Math.floor(size / step);
  const places = Array.from({ length: takesAll ? count : 10_000 }, (_, index) => (takesAll ? index : random(count)));
  return places.map((place) => address + BigInt(place * step));
}

/** Each function that llvm-pdbutil lists, with the text of its records. */
function listedFunctions(pdb) {
  const listing = run("llvm-pdbutil-19", ["dump", "-symbols", pdb]);
  return listing.split(/^ *Mod \d+ \|/m).flatMap((module) =>
    module
      .split(/\| S_[GL]PROC32 /)
      .slice(1)
      .map((records) => {
        const [, section, offset, size] = /addr = (\d+):(\d+), code size = (\d+)/.exec(records).map(Number);
        return { module: /`(.*)`/.exec(module)[1], section, offset, size, records };
      }),
  );
}

/** Those that the linker folded into one share an address, and any of their lines is as right as another. */
function splitByFolding(functions) {
  const counts = new Map();
  for (const { offset } of functions) counts.set(offset, (counts.get(offset) ?? 0) + 1);
  const isFolded = ({ offset }) => counts.get(offset) > 1;
  return { folded: functions.filter(isFolded), single: functions.filter((found) => !isFolded(found)) };
}

/** The rows that llvm-pdbutil lists, from the last down. Offsets count from the start of the code. */
function listedRows(pdb) {
  const blocks = run("llvm-pdbutil-19", ["dump", "-l", pdb]).matchAll(/^(\S.*) \(.*\)\n +0001:.*\n((?: +\w.*\n)+)/gm);
  const rows = [...blocks].flatMap(([, file, text]) =>
    Array.from(text.matchAll(/(\d+) ([\dA-F]{8})/g), ([, line, offset]) => ({
      file,
      line: Number(line),
      offset: Number.parseInt(offset, 16),
    })),
  );
  return rows.sort((left, right) => left.offset - right.offset).reverse();
}

// Without --no-inlines it crashes at functions that were inlined from another module, and misses the ranges of inlined
// calls whose lengths are implied. The next test covers those.
test.each([...new Set([...images, "win32-x64/winpty-agent.exe"])])(
  "%s has llvm-symbolizer's files and lines",
  (image) => {
    using program = openFile(join(prebuilds, image));
    using files = findDebugFiles(program);
    const { frames, warnings } = symbolizer(program, files);
    const addresses = addressesIn(program);
    const input = addresses.map((address) => `0x${address.toString(16)}\n`).join("");
    const flags = ["--no-inlines", "--functions=none", "--output-style=JSON", `--obj=${program.source.name}`];
    const answers = run("llvm-symbolizer-19", flags, { input }).trim().split("\n");
    const answered = answers
      .map((line, index) => ({ address: addresses[index], ...JSON.parse(line).Symbol[0] }))
      .filter(({ FileName }) => FileName);
    const differing = answered.filter(({ address, FileName, Line }) => {
      const { file, line = 0 } = frames(address).at(-1) ?? {};
      return file !== FileName || line !== (stepMarks.includes(Line) ? 0 : Line);
    });
    const { folded } = splitByFolding(listedFunctions(pdbOf(image)));
    const rows = listedRows(pdbOf(image));
    const unexplained = differing.filter(({ address }) => {
      const place = Number(address - program.section(".text").address);
      if (folded.some(({ offset, size }) => place >= offset && place < offset + size)) return false;
      // Where a function's rows go back and forth between files, it picks one that is not the nearest.
      const nearest = rows.find(({ offset }) => offset <= place);
      const { file, line } = frames(address).at(-1);
      return file !== nearest.file || line !== nearest.line;
    });
    expect(unexplained).toEqual([]);
    expect(answered.length).toBeGreaterThan(0.9 * addresses.length);
    // The agent's long constructors have such rows.
    expect(differing.length / answered.length).toBeLessThanOrEqual(image.endsWith(".exe") ? 0.01 : 0.001);
    expect(warnings).toEqual([]);
  },
);

test.each(images)("%s has the inlined calls that llvm-pdbutil decodes", (image) => {
  const pdb = openPdb(readFileSync(pdbOf(image)));
  const startLines = new Map();
  for (const module of run("llvm-pdbutil-19", ["dump", "-il", pdbOf(image)]).split(/^ *Mod \d+ \|/m)) {
    for (const [, id, line] of module.matchAll(/^ *(0x\w+) \| +(\d+) \|/gm)) {
      startLines.set(`${/`(.*)`/.exec(module)[1]} ${id}`, Number(line));
    }
  }
  const faults = [];
  let checked = 0;
  for (const { module, section, offset, records } of splitByFolding(listedFunctions(pdbOf(image))).single) {
    const start = pdb.section(section).rva + offset;
    let depth = 0;
    for (const record of records.split(/^ *\d+ \| /m)) {
      if (record.startsWith("S_INLINESITE_END")) depth--;
      if (!record.startsWith("S_INLINESITE ")) continue;
      depth++;
      const [, id, name = ""] = /inlinee = (\w+)(?: \((.*?)(?:\.\.\.)?\), parent)?/.exec(record);
      const lines = new Map();
      let lineOffset = 0;
      for (const [step] of record.matchAll(/^ +[\dA-F]+ +(code|line) .*/gm)) {
        lineOffset = Number(/line (-?\d+)/.exec(step)?.[1] ?? lineOffset);
        const [, first, end] = /code (0x\w+)(?:.*code end (0x\w+))?/.exec(step) ?? [];
        const line = startLines.get(`${module} ${id}`) + lineOffset;
        if (first && first !== end) lines.set(Number(first), line);
        if (first && first !== end && end) lines.set(Number(end) - 1, line);
      }
      for (const [place, line] of lines) {
        const frame = pdb.frames(start + place).at(-1 - depth);
        const isSame = frame?.function?.includes(name) && frame.line === (stepMarks.includes(line) ? undefined : line);
        if (!isSame) faults.push({ rva: (start + place).toString(16), depth, name, line, frame });
        checked++;
      }
    }
  }
  expect(faults.slice(0, 10)).toEqual([]);
  expect(checked).toBeGreaterThan(3000);
});

test.each(images)("%s has the unwind rules of llvm-readobj's codes and of its own instructions", (image) => {
  const path = join(prebuilds, image);
  // It crashes near the end of the x64 files, at the first epilogue code.
  const listing = attempt("llvm-readobj-19", ["--unwind", path], { env: { LLVM_DISABLE_SYMBOLIZATION: "1" } }).stdout;
  const prologues = checkPrologues(readFileSync(path), listing);
  expect(prologues.faults).toEqual([]);
  expect(prologues.functions).toBeGreaterThan(250);
  const flags = ["--disassemble", "--no-show-raw-insn", "--no-print-imm-hex"];
  const code = checkCode(readFileSync(path), run("llvm-objdump-19", [...flags, path]));
  const { frames } = symbolizer(readFileSync(path), { debugFile: readFileSync(pdbOf(image)) });
  const faultyFunctions = code.faults.map((fault) => frames(BigInt(fault.split(":")[0])).at(-1).function);
  // It returns with the stack lower than it found it, on purpose.
  expect(faultyFunctions).toEqual(image.includes("arm64") ? ["__security_push_cookie"] : []);
  expect(code.returns).toBeGreaterThan(250);
});

test.each(images)("one address in %s reads under a quarter of its PDB", (image) => {
  const bytes = readFileSync(pdbOf(image));
  const program = openBinary(readFileSync(join(prebuilds, image)));
  const shares = addressesIn(program)
    .filter((_, index, all) => index % Math.floor(all.length / 40) === 0)
    .map((address) => {
      let total = 0;
      const read = (offset, length) => {
        total += length;
        return bytes.subarray(offset, offset + length);
      };
      symbolizer(program, { debugFile: { size: bytes.length, read } }).frames(address);
      return total / bytes.length;
    });
  expect(Math.max(...shares)).toBeLessThan(0.25);
});

test("addr2line finds the PDB beside an addon, and info reads the PDB", () => {
  const image = "win32-x64/conpty.node";
  const flags = ["-f", "-e", join(prebuilds, image), "0x180004440"];
  expect(objsmith(["addr2line", ...flags])).toBe(run("llvm-addr2line-19", flags));
  const { buildId } = JSON.parse(objsmith(["info", "--json", join(prebuilds, image)]));
  const facts = JSON.parse(objsmith(["info", "--json", pdbOf(image)]));
  expect(facts).toMatchObject({ format: "pdb", arch: "x86_64", kind: "library", buildId, hasDebugInfo: true });
});
