// Makes minidumps of real crashes, and asks Breakpad's walker what is in them.
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { openBinary } from "objsmith";
import { openCore } from "objsmith/elf";
import { crashInto } from "./crashes.js";
import { attempt, root, run } from "./process.js";
import { buildIdRecord, pdbRecord, writeMinidump } from "./write-minidump.js";

const sources = join(root, "test/fixtures/minidumps");
const debugFlags = ["-g", "-O2", `-ffile-prefix-map=${sources}=/src`];
const fromSources = { cwd: sources };

/** One of Breakpad's programs. */
export const breakpadTool = (name) => join(root, ".cache/tools/breakpad/bin/linux-x64", name);

/** Frames as the sources dictate them, each as `function file:line`. */
export function framesInSource(...names) {
  return names.map((name) => {
    const file = { work: "addon.c", main: "windows.c" }[name] ?? "chain.c";
    const mark = `// frame: ${name.replace(/^_?start$/, "first")}`;
    const lines = readFileSync(join(sources, file), "utf8").split(/\r?\n/);
    return `${name} ${file}:${lines.findIndex((line) => line.endsWith(mark)) + 1}`;
  });
}

/** The calls that chain.c makes, innermost first. */
export const CHAIN = ["store", "checked", "update", "handle"];

/** A frame of ours, as `framesInSource` spells it. */
export const spelled = ({ function: name, file, line }) => `${name} ${file?.replace(/.*[/\\]/, "")}:${line}`;

/** Crashes Chromium, with no network. It leaves `addon.node` and `chromium.dmp` in the folder. */
export function crashChromium(folder, moreFlags = []) {
  const flags = ["-shared", "-fPIC", "-fvisibility=hidden", "-pthread", "-Wl,--build-id", ...moreFlags];
  run("gcc", [...debugFlags, ...flags, "addon.c", "chain.c", "-o", join(folder, "addon.node")], fromSources);
  const environment = ["HOME=.", "BREAKPAD_DUMP_LOCATION=dumps", "LD_PRELOAD=./addon.node"];
  const browser = ["/usr/lib/chromium/chromium", "--headless", "--no-sandbox", "--disable-gpu"];
  const options = ["--disable-background-networking", "--user-data-dir=profile", "--enable-crash-reporter"];
  const isolated = ["--map-root-user", "--net", "timeout", "90", "env", "-i", ...environment];
  const { stderr } = attempt("unshare", [...isolated, ...browser, ...options, "about:blank"], { cwd: folder });
  const pending = join(folder, "dumps/pending");
  const written = existsSync(pending) && readdirSync(pending).find((name) => name.endsWith(".dmp"));
  if (!written) throw new Error(`Chromium left no dump\n${stderr}`);
  renameSync(join(pending, written), join(folder, "chromium.dmp"));
}

/** Crashes windows.c under Wine. It leaves `crash.exe`, `crash.pdb` and `crash.dmp` in the folder. */
export function crashUnderWine(folder) {
  buildForWine(folder);
  const prefix = `${realpathSync(`${root}.cache`)}/wine`;
  const environment = [`WINEPREFIX=${prefix}`, "WINEDEBUG=-all", "WINEDLLOVERRIDES=mscoree=;mshtml="];
  const wine = (cwd, ...command) =>
    run("env", ["-i", ...environment, "/usr/bin/wine", ...command], { cwd, stdio: "ignore" });
  if (!existsSync(prefix)) wine(folder, "winecfg", "-v", "win10");
  // On Wine's own drive, the dump names no folder of this machine.
  const home = mkdtempSync(`${prefix}/drive_c/app-`);
  try {
    copyFileSync(join(folder, "crash.exe"), join(home, "crash.exe"));
    wine(home, "crash.exe");
    copyFileSync(join(home, "crash.dmp"), join(folder, "crash.dmp"));
  } finally {
    rmSync(home, { recursive: true });
  }
}

function buildForWine(folder) {
  const libraries = dirname(run("x86_64-w64-mingw32-gcc", ["-print-libgcc-file-name"]).trim());
  const target = ["--target=x86_64-w64-mingw32", "-gcodeview", "-gno-codeview-command-line", ...debugFlags];
  for (const name of ["windows", "chain"]) {
    const output = ["-o", join(folder, `${name}.o`), "-Xclang", `-object-file-name=${name}.o`];
    run("clang-19", [...target, "-c", `${name}.c`, ...output], fromSources);
  }
  const link = [
    "-fuse-ld=lld",
    `-L${libraries}`,
    "-Wl,--pdb=crash.pdb,-s,-Xlink=-pdbsourcepath:/src,-Xlink=-pdbaltpath:crash.pdb",
    "-ldbghelp",
  ];
  run("clang-19", [target[0], "windows.o", "chain.o", ...link, "-o", "crash.exe"], { cwd: folder });
}

const IMAGE = 0x10000000;
const STACK = 0x20000000;
const STACK_SIZE = 4096;
const triples = { x86: "i686", x86_64: "x86_64", arm64: "aarch64" };

/** Each builds `chain` so that its file is laid out as its memory is, and says how its system reports the crash. */
const systems = {
  linux: {
    program: "chain",
    target: "linux-gnu",
    flags: ["-DFIRST=_start", "-fPIE", "-fasynchronous-unwind-tables"],
    link: () => [
      ["ld.lld-19", "-pie", "--build-id=sha1", "-z", "separate-loadable-segments", "chain.o", "-o", "chain"],
    ],
    id: (binary) => buildIdRecord(binary.buildId()),
    exception: () => ({ code: 11, flags: 1, address: 16 }),
  },
  macos: {
    program: "chain",
    target: "apple-macos11",
    flags: ["-DFIRST=start", "-funwind-tables"],
    link: (arch) => [
      [
        "ld64.lld-19",
        "-arch",
        arch,
        ..."-platform_version macos 11 11 -oso_prefix . -e _start chain.o -o chain".split(" "),
      ],
      ["dsymutil-19", "chain"],
    ],
    id: (binary) => pdbRecord(binary.debugId(), "chain"),
    exception: () => ({ code: 1, flags: 1, address: 16 }),
  },
  windows: {
    program: "chain.exe",
    target: "pc-windows-msvc",
    flags:
      "-DFIRST=start -funwind-tables -gcodeview -gno-codeview-command-line -Xclang -object-file-name=chain.o".split(
        " ",
      ),
    link: () => [
      "lld-link-19 -debug -entry:start -subsystem:console -filealign:4096 -pdbsourcepath:/src chain.o".split(" "),
    ],
    id: (binary) => pdbRecord(binary.debugId(), "C:\\build\\chain.pdb"),
    exception: (pc) => ({ code: 0xc0000005, address: pc, parameters: [1, 16] }),
  },
};

/**
 * Builds chain.c for a system that is not at hand, runs its code until it faults, and writes the registers and the
 * stack as that system's `chain.dmp`. Returns the path of the program.
 */
export function crashAs(folder, os, arch, flags = []) {
  const system = systems[os];
  const inFolder = { cwd: folder };
  mkdirSync(folder, { recursive: true });
  const target = [`--target=${triples[arch]}-${system.target}`, "-fno-stack-protector", ...system.flags, ...flags];
  run("clang-19", [...target, ...debugFlags, "-c", "chain.c", "-o", join(folder, "chain.o")], fromSources);
  for (const [linker, ...args] of system.link(arch)) run(linker, args, inFolder);
  const binary = openBinary(readFileSync(join(folder, system.program)));

  const image = [`-DIMAGE="${system.program}"`, `-DENTRY=${binary.entry() - binary.imageBase()}`];
  const layout = `-Wl,--section-start=.image=${IMAGE.toString(16)},--section-start=.stack=${STACK.toString(16)}`;
  const runner = [`--target=${triples[arch]}-linux-gnu`, "-nostdlib", "-static", "-fuse-ld=lld", layout];
  run("clang-19", [...runner, ...image, join(sources, "run-image.S"), "-o", "runner"], inFolder);
  const emulator = { x86: ["qemu-i386"], x86_64: [], arm64: ["qemu-aarch64"] }[arch];
  const core = openCore(readFileSync(crashInto(join(folder, "core"), [...emulator, join(folder, "runner")])));
  const [{ registers, pc, sp }] = core.threads();

  const stack = { address: sp, bytes: core.read(sp, STACK + STACK_SIZE - Number(sp)) };
  const module = { path: system.program, base: IMAGE, size: 0x40000, id: system.id(binary) };
  const dump = { arch, os, threads: [{ registers, stack }], modules: [module], exception: system.exception(pc) };
  writeFileSync(join(folder, "chain.dmp"), writeMinidump(dump));
  return join(folder, system.program);
}

/** Files a `.sym` file's text where Breakpad looks for it. */
export function storeSymbols(store, text) {
  const [, id, name] = /^MODULE \S+ \S+ (\S+) (.*)/.exec(text);
  mkdirSync(join(store, name, id), { recursive: true });
  writeFileSync(join(store, name, id, `${name.replace(/\.pdb$/, "")}.sym`), text);
}

/** The frames that Breakpad's walker gives for the crashed thread, as `framesInSource` spells them. */
export function breakpadFrames(dump, store) {
  const rows = run(breakpadTool("minidump_stackwalk"), ["-m", dump, store])
    .split("\n")
    .map((line) => line.split("|"));
  const crashed = rows.find(([kind]) => kind === "Crash")[3];
  return rows
    .filter(([thread]) => thread === crashed)
    .map(([, , , name, file, line]) => spelled({ function: name, file, line }));
}
