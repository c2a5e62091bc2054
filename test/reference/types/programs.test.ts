// Real compilers' functions, types and constants, against gdb, the symbol table and the programs' own sources.
import { copyFileSync, writeFileSync } from "node:fs";
import { bytesAt, dwarfOf, symbolNamed } from "objsmith";
import {
  findTypes,
  formatType,
  formatValue,
  functionsOf,
  globalsOf,
  layoutOf,
  nameOf,
  scopesAt,
  Tag,
  valueAt,
} from "objsmith/dwarf";
import { findDebugFiles, openFile } from "objsmith/node";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { run } from "../../support/process.js";

const path = scratch();
const inScratch = (program, ...args) => run(program, args, { cwd: path() });

const localClasses = `
  int use(int (*f)(int)) { return f(1); }
  struct Holder {
    static consteval auto early() { return [](int x) { return x * 7; }; }
    static constexpr auto constant = [](int x) { return x * 8; };
    int (*member)(int) = [](int x) { return x * 9; };
    auto neverCalled() { struct Local { static int twice(int x) { return x * 2; } }; return Local(); }
    friend int befriended(Holder) { struct Local { static int thrice(int x) { return x * 3; } }; return use(Local::thrice); }
  };
  struct { int method(int x) { return x + 1; } } unnamed;
  int main(int count, char **) {
    Holder holder;
    return use(Holder::early()) + use(Holder::constant) + use(decltype(holder.neverCalled())::twice) +
      befriended(holder) + unnamed.method(count);
  }`;

test.each(["g++", "clang++-19"])("every function of %s's lambdas and local classes is found", (compiler) => {
  writeFileSync(path("local.cc"), localClasses);
  inScratch(compiler, "-std=c++20", "-g", "-nostdlib", "-fno-exceptions", "-Wl,-e,main", "local.cc", "-o", "local");
  using binary = openFile(path("local"));
  const symbols = inScratch("llvm-nm-19", "local").match(/^\w+(?= [TtW] )/gm);
  const starts = Array.from(functionsOf(dwarfOf(binary)), ({ ranges }) => ranges[0].start);
  expect(new Set(starts)).toEqual(new Set(symbols.map((address) => BigInt(`0x${address}`))));
  expect(starts.length).toBeGreaterThan(10);
});

test("passing over types loses none of the functions of the C++ library", () => {
  using binary = openFile("/usr/lib/x86_64-linux-gnu/debug/libstdc++.so.6");
  const dwarf = dwarfOf(binary);
  const walked: number[] = [];
  for (const unit of dwarf.units()) {
    for (const cursor = unit.cursor(); cursor.next(); ) {
      const ranges = cursor.tag === Tag.DW_TAG_subprogram ? cursor.entry().ranges() : [];
      if (ranges.some((range) => dwarf.isLive(range))) walked.push(cursor.offset);
    }
  }
  expect(Array.from(functionsOf(dwarf), ({ entry }) => entry.offset)).toEqual(walked);
  expect(walked.length).toBeGreaterThan(5000);
});

test("dwz changes no C++ type, and adds none of another program", () => {
  const common =
    "#include <map>\n#include <string>\nstruct Both { std::map<int, std::string> names; char last; } both;\n";
  const theirs = "struct Theirs { long first, second, third; } theirs;\n";
  for (const [name, extra] of Object.entries({ one: theirs, two: theirs, three: "" })) {
    writeFileSync(path(`${name}.cc`), `${common}${extra}int main() {}`);
    inScratch("g++", "-g", `${name}.cc`, "-o", name);
  }
  copyFileSync(path("three"), path("before"));
  inScratch("dwz", "-m", "common.debug", "one", "two", "three");
  const typesIn = (name) => {
    using binary = openFile(path(name));
    using files = findDebugFiles(binary);
    const dwarf = dwarfOf(binary, files);
    const describe = (type) => [formatType(type), type.size(), layoutOf(type)];
    return ["Both", "_Rb_tree_header", "Theirs"].map((wanted) => Array.from(findTypes(dwarf, wanted), describe));
  };
  expect(typesIn("three")).toEqual(typesIn("before"));
  expect(typesIn("three").map((types) => types.length)).toEqual([1, 1, 0]);
  expect(typesIn("one").map((types) => types.length)).toEqual([1, 1, 1]);
});

const constants = `
  struct Parts { short below; unsigned short above; float half; };
  enum Wide : long { FAR = -5000000000 };
  __attribute__((noinline)) void stop(...) { __asm__ volatile(""); }
  static inline __attribute__((always_inline)) void constants(Parts parts) {
    __int128 huge = -((__int128)1 << 100);
    unsigned long most = -2;
    long double extended = 2.5L;
    Wide wide = FAR;
    int *null = nullptr;
    bool no = false;
    stop(parts.below + parts.above + parts.half, huge, most, extended, wide, null, no);
    __asm__ volatile("nop");
  }
  int main() { constants({-5, 50000, 1.25f}); }`;

test.each(["g++", "clang++-19"])("the constants of %s have the values that gdb prints", (compiler) => {
  writeFileSync(path("constants.cc"), constants);
  inScratch(compiler, "-O2", "-g", "-no-pie", "constants.cc", "-o", "constants");
  const commands = ["break stop", "run", "up", "print/x $pc - 1", "info args", "info locals"];
  const text = inScratch("gdb", "-nx", "-batch", ...commands.flatMap((command) => ["-ex", command]), "constants");
  const [[, address], ...printed] = Array.from(text.matchAll(/^(\S+) = (.*)$/gm), ([, name, value]) => [name, value]);
  using binary = openFile(path("constants"));
  const ours = scopesAt(dwarfOf(binary), BigInt(address))
    .flatMap(({ variables }) => variables)
    .map((variable) => [nameOf(variable), valueAt(variable, BigInt(address), {}, { arch: binary.arch })]);
  // gdb lists GCC's variables again as optimized out, after their values, and leaves out Clang's two widest.
  const theirs = Object.fromEntries(printed.reverse());
  expect(Object.fromEntries(ours)).toEqual({ ...theirs, huge: String(-(2n ** 100n)), extended: "2.5" });
  expect(ours).toHaveLength(7);
});

test("a global of Go has the value in its source", () => {
  const source = `package main
    type Settings struct { Level int8; Name string; Ratio float32; Runes [2]rune; On bool }
    var settings = Settings{-3, "go\\n", 0.1, [2]rune{'a', -1}, true}
    func main() { println(&settings) }`;
  writeFileSync(path("settings.go"), source);
  inScratch("go", "build", "settings.go");
  using binary = openFile(path("settings"));
  const memory = (address, size) => bytesAt(binary, address, size);
  const { type, address } = [...globalsOf(dwarfOf(binary))].find(({ name }) => name === "main.settings");
  expect(address).toBe(symbolNamed(binary, "main.settings").address);
  expect(formatValue(type, memory(address, type.size()), { memory })).toBe(
    '{Level = -3, Name = "go\\n", Ratio = 0.1, Runes = {97, -1}, On = true}',
  );
});
