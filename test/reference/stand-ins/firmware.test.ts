// objcopy's firmware, byte for byte against GNU's and LLVM's.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { attempt, objsmith, run } from "../../support/process.js";
import { compile } from "../editing/toolbox.js";

const at = scratch();
const cwd = at();
const [low, high] = ["low", "high"].map((name) => fixturePath(`firmware/${name}.elf`));

/** Each tool writes to the same path, since S-records hold it. */
function expectSame(flags, input, tools = ["arm-none-eabi-objcopy"]) {
  const made = (make) => {
    rmSync(at("image"), { force: true });
    make([...flags.split(" "), input, "image"]);
    return readFileSync(at("image"), "latin1");
  };
  const ours = made((args) => objsmith(["objcopy", ...args], { cwd }));
  expect(ours).not.toBe("");
  for (const tool of tools) expect(ours, tool).toBe(made((args) => run(tool, args, { cwd })));
}

beforeAll(() => {
  writeFileSync(
    at("blob"),
    Uint8Array.from({ length: 70_001 }, (_, index) => index * 7),
  );
  writeFileSync(at("key"), "ABC");
});

test.each([
  "-Oihex -R .eeprom",
  "--output-target=srec --only-section=.te* --only-section .data",
  "-O binary --gap-fill 0xff --pad-to 0x08010100",
  "-O binary -S --pad-to=0x08010100",
  "-O ihex -j .meta --set-section-flags .meta=alloc,load",
  "-O binary -j .data -j .bss --set-section-flags .data=noload --set-section-flags .bss=alloc,load,contents",
  "-O ihex --set-start 0x1234",
  "-O ihex --change-section-lma *+0x10000",
])("%s is as GNU's and LLVM's", (flags) => expectSame(flags, high, ["arm-none-eabi-objcopy", "llvm-objcopy-19"]));

test.each([
  // Arduino's and Zephyr's.
  "-O ihex -j .eeprom --set-section-flags=.eeprom=alloc,load --no-change-warnings --change-section-lma .eeprom=0",
  "--gap-fill 0xff --output-target=ihex --remove-section=.comment --remove-section=COMMON",
  "--gap-fill 0xff --srec-len 1 --output-target=srec --input-target=elf32-littlearm",
  "-O ihex --change-section-lma *+0x100000 --change-section-lma !.eeprom+0x100000",
  "-O ihex --set-section-flags !.text=noload --set-section-flags *=noload",
  "-O srec --srec-len 300 --srec-forceS3",
  "-O srec --srec-len 100 --gap-fill 1 --pad-to 0x15000",
  "-O ihex --pad-to 0x20010",
  "-O ihex --change-addresses 0xe0000",
  "-O ihex --adjust-vma 0xeffc0",
  "-O ihex --change-section-lma .data+0x1000000 --change-start 4",
  "-O srec --change-section-address .eeprom=0x100 --change-section-vma .text-16",
  "-O binary --update-section .eeprom=key",
  "-O verilog",
  "-O verilog --verilog-data-width=2 --gap-fill 1 --pad-to 0x15000 -R .eeprom",
  "-O verilog --verilog-data-width 4 --reverse-bytes=4 -j .text",
  "-O verilog --interleave-width=4 --interleave=4 --byte=0 -j .vectors -j .text",
  "-O ihex -b 1 -i 2",
  "-O ihex --add-section .key=key --set-section-flags .key=alloc,load --change-section-address .key=0x30000",
  "-O binary --rename-section .text=.code,noload --gap-fill=0377",
])("%s is as GNU's", (flags) => expectSame(flags, low));

test.each([
  ["-I binary -O ihex --change-addresses 0x08000003", "blob"],
  ["-I binary -O srec", "blob"],
  ["-I binary -O binary --pad-to 80000 --gap-fill 255", "blob"],
  ["-I binary -O verilog --verilog-data-width 16 --change-addresses 0x8000000", "blob"],
  ["-I binary --interleave -b 1", "blob"],
  ["--input binary --pad-to 80000", "blob"],
  ["-I ihex -O binary", fixturePath("firmware/high.hex")],
  ["-O srec", fixturePath("firmware/low.hex")],
  ["-I srec -O ihex -R .sec1", fixturePath("firmware/high.srec")],
])("%s converts as GNU's does", (flags, input) => expectSame(flags, input));

test.each(["binary", "ihex", "srec"])("%s of real programs, of either byte order, is as GNU's and LLVM's", (format) => {
  const code = "__thread int zeros[9], one = 1; char big[70000] = {1}; int main(void) { return big[one] + *zeros; }";
  expectSame(`-O ${format}`, compile(at("x86"), code, ["-no-pie"]), ["objcopy", "llvm-objcopy-19"]);
  expectSame(`-O ${format}`, compile(at("mips"), code, [], { target: "mips" }), ["llvm-objcopy-19"]);
});

test("a change of load addresses in an ELF file moves the segments as GNU's does", () => {
  const flags = ["--no-change-warnings", "--change-section-lma", "*+0x8000", "--change-section-lma", ".eeprom=0x40"];
  objsmith(["objcopy", "-F", "elf32-littlearm", ...flags, high, at("ours")]);
  run("arm-none-eabi-objcopy", [...flags, high, at("theirs")]);
  const places = (path) => run("arm-none-eabi-objdump", ["-h", path]).match(/\.(?!bss)\w+ +\w{8} {2}\w{8} {2}\w{8}/g);
  expect(places(at("ours"))).toEqual(places(at("theirs")));
  expect(places(at("ours"))).toContainEqual(expect.stringMatching(/^\.data.* 20000000 {2}080180/));
});

test.each(["--gap-fill 0xff --pad-to 0x08020000", "--update-section .eeprom=blob", "--adjust-vma 0x4000"])(
  "%s into an ELF file gives GNU's image",
  (flags) => {
    const imageOf = (path) =>
      run("arm-none-eabi-objcopy", ["-O", "binary", path, `${path}.bin`]) + readFileSync(`${path}.bin`, "hex");
    objsmith(["objcopy", ...flags.split(" "), high, "ours"], { cwd });
    run("arm-none-eabi-objcopy", [...flags.split(" "), high, "theirs"], { cwd });
    expect(imageOf(at("ours"))).toBe(imageOf(at("theirs")));
  },
);

test("a 64-bit kernel in 32-bit headers is described as GNU's is, and starts as a 32-bit program", () => {
  const code =
    'int table[3] = {1}, zeros[9]; asm(".text; .globl _start; _start: .code32; mov $1, %eax; mov $42, %ebx; int $0x80; .code64");';
  const kernel = compile(at("kernel"), code, ["-g", "-gz", "-nostdlib", "-static", "-no-pie"]);
  objsmith(["objcopy", "-O", "elf32-i386", kernel, at("ours")]);
  run("objcopy", ["-O", "elf32-i386", kernel, at("theirs")]);
  const described = (path) => run("objdump", ["-fts", "--dwarf=info", path]).replaceAll(path, "");
  expect(described(at("ours"))).toBe(described(at("theirs")));
  expect(attempt("qemu-i386", [at("ours")]).status).toBe(42);
});

test("a static program that looks like firmware, with its code far from its headers, runs after -R", () => {
  writeFileSync(at("far.c"), '__attribute__((section(".spare"))) const int spare = 1; int main(void) { return 42; }');
  run(
    "musl-gcc",
    [
      "-static",
      "-no-pie",
      "-Wl,-z,norelro,-z,noseparate-code,--section-start=.init=0x400800,--build-id=none",
      "far.c",
      "-o",
      "far",
    ],
    { cwd },
  );
  objsmith(["objcopy", "-R", ".spare", "far"], { cwd });
  expect(attempt(at("far")).status).toBe(42);
});
