// Linkers, ways of linking, linker flags, and tools that had the file before us. A seeded sample runs by default.
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, run } from "../../support/process.js";
import { pick, seededRandom } from "../../support/random.js";
import { longRpath, postject, survive } from "./survival.js";
import { linkers } from "./toolbox.js";

const at = scratch();
const SAMPLE = 30;
const MIXTURES = 400;

const modes = {
  pie: { flags: ["-pie"] },
  "no-pie": { flags: ["-no-pie"] },
  library: { flags: ["-shared"] },
  static: { flags: ["-static"], isStatic: true },
  "static-pie": { flags: ["-static-pie"], isStatic: true },
  musl: { flags: [], libc: "musl" },
};

const z = (...words) => words.map((word) => `-Wl,-z,${word}`);
const commonFlags = [
  ...z("now", "norelro", "execstack", "nocopyreloc", "origin", "nodelete", "nocombreloc", "notext", "initfirst"),
  ...z("stack-size=0x100000", "stack-size=0x1000000", "max-page-size=0x10000", "max-page-size=0x200000"),
  ...["none", "sha1", "uuid", `0x${"ab".repeat(64)}`].map((style) => `-Wl,--build-id=${style}`),
  ...["sysv", "both"].map((style) => `-Wl,--hash-style=${style}`),
  ...["--gc-sections", "--emit-relocs", "-Bsymbolic", "--no-as-needed", "-x", "-S", "-s"].map((flag) => `-Wl,${flag}`),
  "-rdynamic",
  "-Wl,--compress-debug-sections=zlib",
  "-Wl,--disable-new-dtags,-rpath,/old/lib",
  "-Wl,--enable-new-dtags,-rpath,/old/lib",
  "-Wl,-E,--version-script=versions.map",
  "-Wl,--section-start=.far=0x10000000",
  "large-bss.o",
  "many-symbols.o -rdynamic",
  "aligned.o",
  "own-note.o",
];
const ownFlags = {
  bfd: [
    ...z("noseparate-code", "pack-relative-relocs", "ibtplt", "shstk", "x86-64-v2", "common-page-size=0x10000"),
    ...["-Ttext-segment=0x10000", "--spare-dynamic-tags=1", "--no-eh-frame-hdr", "-n"].map((flag) => `-Wl,${flag}`),
    "-Wl,--compress-debug-sections=zstd",
    "-Wl,--package-metadata={}",
  ],
  gold: ["--rosegment", "--icf=all", "--gdb-index", "--spare-dynamic-tags=0", "-Ttext-segment=0x10000"].map(
    (flag) => `-Wl,${flag}`,
  ),
  lld: [
    ...z("separate-code", "separate-loadable-segments", "rodynamic", "pack-relative-relocs", "nognustack", "shstk"),
    ...["--no-rosegment", "--icf=all", "--gdb-index", "--image-base=0x10000", "--omagic"].map((flag) => `-Wl,${flag}`),
    "-Wl,--apply-dynamic-relocs",
  ],
  mold: [
    ...z("separate-code", "separate-loadable-segments", "pack-relative-relocs", "shstk"),
    ...["--no-rosegment", "--icf=all", "--spare-dynamic-tags=0", "--image-base=0x10000"].map((flag) => `-Wl,${flag}`),
  ],
};

const FUSE = "FUSE_5f1e0c";
const patchelf =
  (...flags) =>
  (path) =>
    attempt("patchelf", [...flags, path]).status === 0;
const rewrites =
  (program, ...flags) =>
  (path) => {
    const isDone = attempt(program, [path, ...flags, `${path}.new`]).status === 0;
    if (isDone) renameSync(`${path}.new`, path);
    return isDone;
  };
/** Each changes a file in place, and tells whether it could. */
const earlierTools = {
  "patchelf's rpath": patchelf("--set-rpath", "$ORIGIN/../lib"),
  "patchelf's long rpath": patchelf("--set-rpath", longRpath("/old").join(":")),
  "patchelf's interpreter": patchelf("--set-interpreter", `/lib64/${"./".repeat(20)}ld-linux-x86-64.so.2`),
  "patchelf twice": (path) => patchelf("--add-needed", "libdl.so.2")(path) && patchelf("--set-rpath", "/old")(path),
  postject: (path) =>
    postject(path, "BLOB", Buffer.alloc(5000, 1), FUSE).then(
      () => true,
      () => false,
    ),
  BOLT: rewrites("/usr/lib/llvm-19/bin/llvm-bolt", "--no-threads", "-o"),
  objcopy: rewrites("objcopy", `--add-section=.extra=${at("versions.map")}`),
  "no section headers": rewrites("llvm-objcopy-19", "--strip-sections"),
};

function allCases() {
  const random = seededRandom(13);
  const flagsOf = (linker) => [...commonFlags, ...ownFlags[linker]];
  const cases = [];
  for (const linker of linkers) {
    for (const mode of Object.keys(modes)) cases.push({ linker, mode, flags: [] });
    for (const mode of ["pie", "no-pie", "library"]) {
      for (const flag of flagsOf(linker)) cases.push({ linker, mode, flags: [flag] });
      for (const earlier of Object.keys(earlierTools)) {
        cases.push({ linker, mode, flags: earlier === "BOLT" ? ["-Wl,--emit-relocs"] : [], earlier });
      }
    }
  }
  for (let count = 0; count < MIXTURES; count++) {
    const linker = pick(random, linkers);
    const flags = Array.from({ length: 2 + random(3) }, () => pick(random, flagsOf(linker)));
    const earlier = random(2) ? pick(random, Object.keys(earlierTools)) : undefined;
    cases.push({ linker, mode: pick(random, Object.keys(modes)), flags, earlier });
  }
  const all = cases.map((one) => ({ ...one, isLong: random(2) === 0 }));
  return process.env.OBJSMITH_ALL_FILES
    ? all
    : Array.from({ length: SAMPLE }, () => all.splice(random(all.length), 1)[0]);
}

const sources = {
  // It needs its relocations, its constructor, its thread-local data and its program headers.
  body: `#define _GNU_SOURCE
    #include <link.h>
    #include <stdio.h>
    int answer(void);
    volatile char fuse[] = "${FUSE}:0";
    static __thread int local = 1;
    static int started, (*volatile pointer)(void) = answer;
    __attribute__((constructor)) static void start(void) { started = 1; }
    __attribute__((section(".far"), noinline)) static int far(void) { return fuse[0] == 'F'; }
    static int holds(struct dl_phdr_info *file, size_t size, void *address) {
      for (int index = 0; index < file->dlpi_phnum; index++) {
        const ElfW(Phdr) *load = &file->dlpi_phdr[index];
        if (load->p_type == PT_LOAD && (size_t)address - file->dlpi_addr - load->p_vaddr < load->p_memsz) return 1;
      }
      return 0;
    }
    void body(void) { printf("%d\\n", pointer() * local * started * far() * dl_iterate_phdr(holds, &started)); }`,
  main: "void body(void); int main(void) { body(); }",
  answer: "int answer(void) { return 42; }",
  "large-bss": "char large[32 << 20];",
  "many-symbols": Array.from({ length: 300 }, (_, n) => `int exported_variable_${n} = ${n};`).join("\n"),
  aligned: "__attribute__((aligned(0x10000))) const char aligned[8] = {1};",
  "own-note":
    '__asm__(".section .note.own,\\"a\\",@note\\n.balign 4\\n.long 4,4,1\\n.asciz \\"OWN\\"\\n.long 7\\n.text");',
};

beforeAll(() => {
  for (const [name, code] of Object.entries(sources)) {
    writeFileSync(at(`${name}.c`), code);
    run("gcc", ["-g", "-O1", "-fPIC", "-c", `${name}.c`], { cwd: at() });
  }
  writeFileSync(at("versions.map"), "V1 { global: *; };");
  for (const folder of ["lib", "host"]) mkdirSync(at(folder));
  run("gcc", ["-shared", "-nostdlib", "answer.o", "-o", "lib/libanswer.so"], { cwd: at() });
  run("gcc", ["-shared", "body.o", "-o", "host/libbody.so", "-Llib", "-lanswer"], { cwd: at() });
  const host = [
    "main.o",
    "-o",
    "host/main",
    "-Lhost",
    "-lbody",
    "-Wl,-rpath,$ORIGIN,-rpath-link,lib,--enable-new-dtags",
  ];
  run("gcc", host, { cwd: at() });
});

/** Builds a case, and returns a way to run it if the toolchain made something that works. */
async function build(path, { linker, mode, flags, earlier }) {
  const { isStatic, libc, flags: modeFlags } = modes[mode];
  const inputs = [
    ...(mode === "library" ? [] : ["main.o"]),
    "body.o",
    ...(isStatic ? ["answer.o"] : ["-Llib", "-lanswer"]),
  ];
  const words = ["-B/usr/lib/llvm-19/bin", `-fuse-ld=${linker}`, ...modeFlags, ...inputs];
  const link = [...words, ...flags.flatMap((flag) => flag.split(" ")), "-o", path];
  if (attempt(libc ? "musl-gcc" : "gcc", link, { cwd: at() }).status !== 0) return undefined;
  if (earlier && !(await earlierTools[earlier](path))) return undefined;
  const works = (file, { hasRpath }) => {
    if (mode === "library") copyFileSync(file, at("host/libbody.so"));
    const env = { LD_LIBRARY_PATH: hasRpath ? "" : at("lib") };
    // Not `attempt`: a file that the kernel rejects is a result, and not a missing tool.
    const program = mode === "library" ? at("host/main") : file;
    return spawnSync(program, { env, timeout: 20_000, encoding: "utf8" }).stdout === "42\n";
  };
  return works(path, { hasRpath: false }) ? works : undefined;
}

test("what runs still runs after an rpath edit, split and strip", { timeout: 3_600_000 }, async () => {
  const cases = allCases();
  const counts = { cases: cases.length, working: 0, runs: 0 };
  const failures = [];
  for (const one of cases) {
    rmSync(at("case"), { recursive: true, force: true });
    mkdirSync(at("case"));
    const works = await build(at("case/program"), one);
    if (!works) continue;
    const rpath = one.isLong ? longRpath(at("lib")) : [at("lib")];
    const { faults, runs } = await survive(at("case/program"), {
      works,
      rpath: modes[one.mode].isStatic ? undefined : rpath,
    });
    counts.working++;
    counts.runs += runs;
    if (faults.length > 0) failures.push(`${JSON.stringify(one)}: ${faults.join("; ")}`);
  }
  process.stdout.write(`${JSON.stringify({ ...counts, failed: failures.length })}\n`);
  expect(failures).toEqual([]);
  // Some mixtures are refused by the linker or broken by the earlier tool, but most must get as far as us.
  expect(counts.working).toBeGreaterThan(cases.length * 0.7);
});

test.each(["aarch64", "riscv64"].flatMap((machine) => ["-pie", "-no-pie"].map((mode) => ({ machine, mode }))))(
  "so does what GNU ld links for $machine with $mode, under qemu",
  async ({ machine, mode }) => {
    const triple = `${machine}-linux-gnu`;
    const folder = at(`${machine}${mode}`);
    mkdirSync(folder);
    const gcc = (...flags) => run(`${triple}-gcc`, ["-g", ...flags], { cwd: at() });
    gcc("-shared", "-fPIC", "answer.c", "-o", `${folder}/libanswer.so`);
    gcc(mode, "main.c", "body.c", `-L${folder}`, "-lanswer", ...z("stack-size=0x1000000"), "-o", `${folder}/program`);
    const works = (file, { hasRpath }) => {
      const env = { LD_LIBRARY_PATH: `/usr/${triple}/lib${hasRpath ? "" : `:${folder}`}` };
      return attempt(`qemu-${machine}`, ["-L", `/usr/${triple}`, file], { env }).stdout === "42\n";
    };
    const tools = [`${triple}-strip`, "llvm-strip-19", "eu-strip"];
    const { faults } = await survive(`${folder}/program`, {
      works,
      rpath: longRpath(folder),
      tools,
      mustSurvive: tools,
    });
    expect(faults).toEqual([]);
  },
);
