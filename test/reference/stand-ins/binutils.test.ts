// Each flag of strip and objcopy, against the original.
import { readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, attemptObjsmith, objsmith, run } from "../../support/process.js";
import { compile, inventory } from "../editing/toolbox.js";

const at = scratch();
const cwd = at();
const part = `#include <stdio.h>
int zeros[4], shared_common, counter = 3; static int own = 4; __attribute__((used)) static int idle = 5;
__attribute__((visibility("hidden"))) int inner(int n) { return n + own++; }
__attribute__((weak)) int fallback(void) { return 1; }
__attribute__((section(".table"))) int table[2] = {1, 2};
void *pointer = &counter;
int outer(int n) { for (int i = 0; i < n; i++) zeros[i & 3]++; return printf("%d\\n", inner(n) + counter); }`;

beforeAll(() => {
  compile(at("part.o"), part, ["-c", "-Wa,-L"]);
  compile(at("common.o"), part, ["-c", "-fcommon"]);
  compile(at("program"), "int outer(int); int main(void) { outer(35); }", [at("part.o")]);
  run("ar", ["rcU", "lib.a", "part.o"], { cwd });
  writeFileSync(at("names"), "# the interface\nouter  # with a comment\r\n\n\tcounter\n");
  writeFileSync(at("renames"), "outer inner\ninner outer # swapped\nprintf my_printf\n");
  writeFileSync(at("flags"), "-R '.comm'ent\n\"--strip-debug\" @more");
  writeFileSync(at("more"), "--rename-section .table=.a\\ b");
  writeFileSync(at("a-é.txt"), "some text\n");
});

/** What a file says, less the symbols for sections, which GNU adds and drops as it likes. */
function meaningOf(path) {
  const { sections, symbols, offsets } = inventory(path);
  const headers = Object.entries(offsets).filter(([name]) => !/(sym|str)tab$/.test(name));
  return {
    sections,
    symbols: symbols.filter((symbol) => !symbol.includes(" Section ")),
    headers: headers
      .map(([name, { Address, Size, AddressAlignment }]) => [name, Address, Size, AddressAlignment])
      .sort(),
    relocations: run("readelf", ["-rW", path])
      .replace(/ at offset \w+|^(\w{16}) +\w{16}/gm, "$1")
      .split(/\n\n/)
      .map((table) => table.trim())
      .sort(),
    entry: /Entry point.*/.exec(run("readelf", ["-h", path]))[0],
  };
}

function expectSame(tool, flags, input) {
  const args = (output) => [...flags.split(" "), input, ...(tool === "strip" ? ["-o"] : []), output];
  objsmith([tool, ...args("ours")], { cwd });
  run(tool, args("theirs"), { cwd });
  expect(meaningOf(at("ours"))).toEqual(meaningOf(at("theirs")));
}

test.each([
  "-L outer -L printf -W counter -W printf",
  "--localize-hidden --globalize-symbol own",
  "-G outer",
  "--keep-global-symbols=names",
  "--weaken",
  "-w -L *er -L !outer",
  "--localize-symbols names --weaken-symbols names",
  "--redefine-sym outer=renamed -L renamed",
  "--redefine-syms renames",
  "--prefix-symbols=__efistub_ --prefix-alloc-sections=.init",
  "--prefix-sections .x",
  "--add-symbol a=.table:4,global,object --add-symbol b=0x10,weak --add-symbol c=.text:010,local,function",
  "-g --strip-unneeded-symbol idle --strip-unneeded-symbol counter",
  "-X",
  "--add-symbol a=.table:4,global,before=outer",
  "-x -L outer",
  "--strip-unneeded --keep-file-symbols -K idle",
  "--strip-unneeded -g",
  "-g --remove-relocations .data*",
  "--rename-section .bss=.zeros,alloc,load,contents --rename-section .data=.table --rename-section .table=.data",
  "--set-section-flags .table=Alloc,READONLY --set-section-flags .bss=alloc,noload,readonly",
  "--set-section-flags .t*=code,exclude --set-section-flags .bss=readonly",
  "--set-section-alignment .table=64 --set-section-alignment .comment=16",
  "--change-section-vma .table=0x1000 --set-start 0x40",
  "--add-section .sbat=names --set-section-flags .sbat=contents,alloc,load,readonly,data",
  "@flags",
  "--rename .table=.other --strip-deb --merge-notes -O elf64-x86-64",
])("objcopy %s on an object", (flags) => expectSame("objcopy", flags, "part.o"));

test("common symbols keep their binding", () => expectSame("objcopy", "--weaken -G outer", "common.o"));

test.each([
  ["objcopy", "-S --remove-section .gdb_index --remove-section .comment --keep-symbols=names"],
  ["objcopy", "--strip-symbols names --add-symbol a=.table:4 --redefine-sym main=entry"],
  ["objcopy", "--add-section .meta=names --set-section-flags .meta=noload,readonly"],
  ["objcopy", "--rename-section .table=.constant,alloc,load,readonly,data"],
  ["objcopy", "--set-section-flags .bss=alloc,load,contents"],
  ["objcopy", "-S --add-symbol only=.text:1,function,global"],
  ["strip", "-s -g"],
  ["strip", "-Sx"],
  ["strip", "-X"],
  ["strip", "-w -K *er"],
  ["strip", "--keep-file-symbols"],
  ["strip", "--strip-dwo"],
  ["strip", "--remove-section=.comment --remove-section=.note --strip-unneeded -D -M"],
])("%s %s on a program, which still runs", (tool, flags) => {
  expectSame(tool, flags, "program");
  expect(run(at("ours"))).toBe("42\n");
});

test("--strip-sections leaves a program that runs, no larger than LLVM's", () => {
  objsmith(["objcopy", "--strip-sections", "program", "ours"], { cwd });
  run("llvm-objcopy-19", ["--strip-sections", "program", "theirs"], { cwd });
  expect(run("readelf", ["-S", at("ours")])).toContain("no sections");
  expect(readFileSync(at("ours")).length).toBeLessThanOrEqual(readFileSync(at("theirs")).length);
  expect(run(at("ours"))).toBe("42\n");
});

test.each(["-D", "-U", "-D --redefine-sym outer=renamed -L counter --globalize-symbol idle"])(
  "objcopy %s gives an archive the same members and index",
  (flags) => {
    objsmith(["objcopy", ...flags.split(" "), "lib.a", "ours"], { cwd });
    run("objcopy", [...flags.split(" "), "lib.a", "theirs"], { cwd });
    const listing = (name) => ({
      // With -U, GNU gives a member the time at which it was copied.
      members: run("ar", ["tv", at(name)]).replace(flags === "-U" ? / +\d+ .*/ : / +\d+ /, " "),
      index: run("nm", ["-s", at(name)])
        .match(/.* in part\.o/g)
        .sort(),
    });
    expect(listing("ours")).toEqual(listing("theirs"));
  },
);

test("-I binary makes GNU's object, and it links", () => {
  const flags =
    "-I binary -O elf64-x86-64 -B i386:x86-64 --rename-section .data=.rodata,alloc,load,readonly,data,contents";
  expectSame("objcopy", flags, "./a-é.txt");
  const code = `#include <stdio.h>
extern char _binary___a____txt_start[], _binary___a____txt_end[];
int main(void) { fwrite(_binary___a____txt_start, 1, _binary___a____txt_end - _binary___a____txt_start, stdout); }`;
  expect(run(compile(at("embeds"), code, [at("ours")]))).toBe("some text\n");
});

test.each(["elf32-littlearm", "elf64-littleriscv", "elf32-tradbigmips", "elf64-powerpcle", "elf64-s390"])(
  "-O %s is the class, byte order and machine that LLVM takes it for",
  (target) => {
    const args = (output) => ["-I", "binary", "-O", target, "names", output];
    objsmith(["objcopy", ...args("ours")], { cwd });
    run("llvm-objcopy-19", args("theirs"), { cwd });
    const identity = (name) => run("readelf", ["-h", at(name)]).match(/(Class|Data|Machine):.*/g);
    expect(identity("ours")).toEqual(identity("theirs"));
  },
);

test.each(["strip", "objcopy", "size"])(
  "every flag of GNU %s is taken, or refused by name and in the manual",
  (tool) => {
    const flagsIn = (help) => new Set(help.replaceAll("[no-]", "").match(/(?<=[\s{|])--?[a-zA-Z][\w-]*/g));
    const ours = flagsIn(objsmith([tool, "--help"]));
    const pages = tool === "size" ? ["commands", "firmware"] : ["commands"];
    const manual = pages.map((page) => readFileSync(new URL(`../../../docs/${page}.md`, import.meta.url))).join();
    const others = [...flagsIn(run(tool, ["--help"]))].filter((flag) => !ours.has(flag));
    expect(ours.size).toBeGreaterThan(others.length);
    expect(others.filter((flag) => !manual.includes(`\`${flag}\``))).toEqual([]);
  },
);

test("an archive of bitcode is left as it is, as GNU's strip leaves it", () => {
  run("clang-19", ["-flto", "-c", "part.o.c", "-o", "bitcode.o"], { cwd });
  run("llvm-ar-19", ["rc", "bitcode.a", "bitcode.o"], { cwd });
  expect(attempt("strip", ["-g", "bitcode.a", "-o", "theirs"], { cwd }).status).toBe(0);
  objsmith(["strip", "-g", "bitcode.a", "-o", "ours"], { cwd });
  expect(readFileSync(at("ours")).equals(readFileSync(at("bitcode.a")))).toBe(true);
});

test.each(["-fno-fat-lto-objects", "-ffat-lto-objects"])("an object made with -flto %s links after strip", (kind) => {
  writeFileSync(at("early.c"), '#include <stdio.h>\nint main(void) { puts("linked"); }');
  run("gcc", ["-g", "-flto", kind, "-c", "early.c"], { cwd });
  objsmith(["strip", "--strip-unneeded", "early.o"], { cwd });
  run("gcc", ["-g", "-flto", "early.o", "-o", "early"], { cwd });
  expect(run(at("early"), [])).toBe("linked\n");
  objsmith(["strip", "-g", "-R", ".gnu.lto_*", "early.o"], { cwd });
  expect(run("readelf", ["-SW", at("early.o")])).not.toMatch(/debug|lto/);
});

test("--merge-notes shrinks build notes, and every address keeps its attributes", () => {
  const note = (name, type, range = "") =>
    `.balign 4; .long 2f - 1f, ${range ? 16 : 0}, ${type}; 1: .asciz "${name}"; 2: .balign 4; ${range && `.quad ${range}`};`;
  const unit = (range, level) => note("GA$\\0013p9", 0x100, range) + note(`GA*GOW${level}`, 0x100);
  const notes = [unit("64, 96", 2), unit("16, 60", 2), unit("0, 0", 1), unit("96, 128", 3), unit("512, 528", 2)];
  writeFileSync(
    at("notes.s"),
    `.section .gnu.build.attributes, "", @note; ${notes.join("")}${note("GA*GOW0", 0x101, "20, 30")}\n`,
  );
  run("as", ["notes.s", "-o", "notes.o"], { cwd });
  objsmith(["objcopy", "--merge-notes", "notes.o", "ours"], { cwd });
  const listed = attempt("readelf", ["-nW", at("ours")]).stdout.matchAll(/GA(\S+).*(OPEN|func).*from (\w+) to (\w+)/g);
  expect(Array.from(listed, ([, name, ...rest]) => [name.replace(/:.*/, ""), ...rest].join(" "))).toEqual([
    "$<version>3p9 OPEN 0x10 0x80",
    "*GOW2 OPEN 0x10 0x60",
    "*GOW3 OPEN 0x60 0x80",
    "$<version>3p9 OPEN 0x200 0x210",
    "*GOW2 OPEN 0x200 0x210",
    "*GOW0 func 0x14 0x1e",
  ]);
});

test("a section named as a note that holds none is added all the same, and readelf is content", () => {
  expect(attemptObjsmith(["objcopy", "--add-section", ".note.mine=names", "program", "ours"], { cwd }).stderr).toMatch(
    /plain bytes/,
  );
  expect(attempt("readelf", ["-np.note.mine", at("ours")])).toMatchObject({
    stderr: "",
    stdout: expect.stringContaining("interface"),
  });
});
