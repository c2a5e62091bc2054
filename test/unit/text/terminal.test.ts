// No name from a file reaches a terminal as an escape, starts a line of its own, or breaks JSON.
import { writeFileSync } from "node:fs";
import { ByteWriter, openBinary, printable, writeArchive } from "objsmith";
import { expect, test } from "vitest";
import { toJson } from "../../../src/cli/terminal/json.js";
import { fixture, scratch } from "../../support/files.js";
import { plan9Program } from "../../support/plan9-program.js";
import { attemptObjsmith } from "../../support/process.js";

const path = scratch();

/** As bytes: ESC, a new line and its mark, the C1 control CSI, a bidi override, a stray byte, and what JSON quotes. */
const POISON = '\x1b\n!\xc2\x9b\xe2\x80\xae\xff"\\\r\x07';
const dangerous = /[^\n\P{Cc}]|\p{Bidi_Control}|[\u2028\u2029\ufffd]|^\s*!/mu;

/** A fixture with the start of each name overwritten, but for the names that the readers go by. */
function poisoned(name, bytes = fixture(name), pattern = /(?<=\0)[A-Za-z_./$][ -~]{3,}(?=\0)/g) {
  const isNeeded = /debug_|^\.(gopcl|go\.)|^(CORE|LINUX)$|^packet$/;
  const text = Buffer.from(bytes)
    .toString("latin1")
    .replace(pattern, (word) =>
      isNeeded.test(word) ? word : (POISON + word.slice(POISON.length)).slice(0, word.length),
    );
  // The path gets the same, as a scanner may name a file after what it holds.
  const file = path(`${name.replaceAll("/", "-")}\x1b\n!path\u009b\u202e`);
  writeFileSync(file, text, "latin1");
  return file;
}

function archiveOf(...members) {
  const archive = new ByteWriter();
  writeArchive(
    archive,
    members.map((source) => ({ name: "member-with-a-name.o", source })),
  );
  return poisoned("archive", archive.toBytes(), /(?<=member-with-a-)name|with-a/g);
}

const program = poisoned("elf/gcc-x86_64");
const library = poisoned("elf/lld-x86_64.so");
const object = poisoned("editing/clang-x86_64.o");
const linkedWithDwarf = poisoned("types/moving-x86_64.so");
const types = poisoned("types/shapes-gcc-x86_64-v5.o");
const linkingOn = poisoned("elf/gcc-x86_64-stripped", undefined, /gcc-x86_64/g);
const core = poisoned("cores/kernel-x86_64");
const go = poisoned(
  "go/go1.26-linux-mips",
  undefined,
  /runtime\.main|runtime\/proc\.go|(?<=example\.com\/)\w|(?<=-comp)i/g,
);
const archive = poisoned("archive", fixture("editing/gnu.a"), /clang-\w+|parts\w*\.o/g);
const others = [
  "macho/lld-arm64",
  "macho/clang-x86_64.o",
  "pe/lld-x86_64.exe",
  "pe/lld-i686.dll",
  "pe/clang-x86_64.obj",
];
const everyFormat = [
  ...[program, library, object, archive, core, poisoned("plan9", plan9Program(0x1eb), /main|count/g)],
  ...others.map((name) => poisoned(`containers/${name}`)),
];

const functions = (name) =>
  [...openBinary(fixture(name)).symbols()].filter(({ kind, size }) => kind === "function" && size);
const addresses = functions("types/moving-x86_64.so").map(({ address }) => (address + 4n).toString(16));

function expectHarmless(text, args) {
  // Go's own format separates its fields with tabs.
  expect(args.includes("buildinfo") ? text.replaceAll("\t", " ") : text).not.toMatch(dangerous);
}

/** Whether the poison was printed for a name, and not only for a path. */
const showsName = (text) => /\\(x1b|u001b)(?!(\\x0a|\\n)!path)/.test(text);

const reports = [
  ...[
    "info",
    "sections",
    "segments",
    "symbols",
    "symbols -C",
    "symbols --dynamic",
    "relocs",
    "dynamic",
    "versions",
  ].map((command) => [command, everyFormat]),
  ["notes", [poisoned("notes", fixture("elf/gcc-x86_64"), /GNU(?=\0)/g)]],
  ["check", [poisoned("check", fixture("elf/gcc-x86_64"), /(?<=\0)\.[a-z.]{4,}|lib\w+/g), library]],
  ...["entries", "functions", "lines"].map((command) => [`dwarf ${command}`, [linkedWithDwarf, types, object]]),
  ["dwarf stats", [linkingOn]],
  ["dwarf type packet", [types]],
  [`dwarf variables ${addresses[0]}`, [linkedWithDwarf]],
  ...["buildinfo", "functions", "files"].map((command) => [`go ${command}`, [go]]),
  ["core info", [core]],
  ["addr2line -afiC", ["-e", linkedWithDwarf, ...addresses]],
  ["addr2line -fisp", ["-e", program, ...functions("elf/gcc-x86_64").map(({ address }) => address.toString(16))]],
];

test.each(reports)("%s, as text and as JSON", (command, rest) => {
  const args = [...command.split(" "), ...rest];
  const [text, json] = [args, [...args, "--json"]].map((all) => attemptObjsmith(all));
  for (const { stdout, stderr } of [text, json]) {
    expectHarmless(stdout + stderr, args);
    expect(stderr).not.toContain("internal error");
    expect(showsName(stdout + stderr)).toBe(true);
  }
  for (const line of json.stdout.trimEnd().split("\n")) expect(JSON.parse(line)).toBeTypeOf("object");
});

const output = path("out\x1b\n!path");

test.each([
  [
    "patchelf's values",
    ["patchelf", "--print-needed", "--print-rpath", "--print-soname", "--print-interpreter", program],
  ],
  ["patchelf's plan", ["patchelf", "--shrink-rpath", "--dry-run", library]],
  [
    "strip's warning of a member",
    ["strip", "-o", output, archiveOf(fixture("editing/clang-x86_64.o"), Uint8Array.of(1))],
  ],
  ["objcopy's refusal", ["objcopy", "-R", "*", "--keep-section", "!", library, output]],
  ["split's refusal", ["split", "-o", output, linkingOn]],
])("%s", (_, args) => {
  const { stdout, stderr } = attemptObjsmith(args);
  expectHarmless(stdout + stderr, args);
  expect(showsName(stdout + stderr)).toBe(true);
});

test.each([
  ["split's summary", ["split", "-o", output, program]],
  ["embed's error", ["embed", `${output}-absent`, "--arch", "x86", "--symbol", "a", "-o", output]],
  ["hello-object's error", ["hello-object", `${output}-absent`]],
  ["explore's message", ["explore", "-o", output]],
  ["core dump's error", ["core", "dump", output, "-o", output]],
  ["wrong usage", ["info", "--\x1b\u202e", output]],
])("an argument in %s", (_, args) => {
  const { stdout, stderr } = attemptObjsmith(args);
  expectHarmless(stdout + stderr, args);
  expect(stdout + stderr).toContain("\\x1b");
});

test("every control and every mark that reorders text is escaped", () => {
  const characters = Array.from({ length: 0x3000 }, (_, code) => String.fromCharCode(code)).join("");
  for (const shown of [printable(characters), toJson(characters)])
    expect(shown).not.toMatch(/\p{Cc}|\p{Bidi_Control}/u);
});
