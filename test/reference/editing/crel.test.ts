// Objects with LLVM's compact relocations, whose symbols are numbered anew.
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { objsmith, run } from "../../support/process.js";

const at = scratch();
const SOURCE = `int puts(const char *); static const char *const words[] = { "one", "two", "three" };
  static __attribute__((noinline)) int say(int n) { return puts(words[n]) < 0; } int main(int n) { return say(n); }`;

function compile(target) {
  const flags = ["-w", "-g", "-O1", "-ffunction-sections", "-Wa,--crel,--allow-experimental-crel"];
  run("clang-19", [`--target=${target}-linux-gnu`, ...flags, "-c", "-xc", "-", "-o", at("in.o")], { input: SOURCE });
}

const relocationsOf = (name) => run("llvm-objdump-19", ["-r", at(name)]).replace(at(name), "");

test.each(["x86_64", "i686", "powerpc64", "riscv32"])(
  "for %s, strip leaves the relocations that LLVM's does",
  (target) => {
    compile(target);
    objsmith(["strip", "-g", at("in.o"), "-o", at("ours.o")]);
    run("llvm-strip-19", ["-g", at("in.o"), "-o", at("theirs.o")]);
    expect(relocationsOf("ours.o")).toContain("puts");
    expect(relocationsOf("ours.o")).toBe(relocationsOf("theirs.o"));
  },
);

test.each(["-g", "-x", "--strip-unneeded"])("after strip %s, the object links and runs", (flag) => {
  compile("x86_64");
  objsmith(["strip", flag, at("in.o"), "-o", at("ours.o")]);
  run("clang-19", ["-fuse-ld=lld-19", at("ours.o"), "-o", at("program")]);
  expect(run(at("program"))).toBe("two\n");
});
