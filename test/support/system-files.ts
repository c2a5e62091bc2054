import { closeSync, existsSync, openSync, readdirSync, readSync } from "node:fs";
import { join } from "node:path";
import { seededRandom } from "./random.js";

const hasElfMagic = (path) => {
  const magic = Buffer.alloc(4);
  const descriptor = openSync(path, "r");
  readSync(descriptor, magic, 0, 4, 0);
  closeSync(descriptor);
  return magic.toString("latin1") === "\x7fELF";
};

// Sources, documents and other packages' test data, some of which is damaged on purpose.
const skippedFolders = /^(include|share|src|testdata|node_modules|__pycache__)$/;
const skippedFiles = /\.(a|h|c|go|rs|js|ts|py|pyi|pm|pl|txt|json|html|md|gz|cmake|rlib)$/;

function* elfFilesUnder(folder) {
  for (const entry of ifReadable(() => readdirSync(folder, { withFileTypes: true })) ?? []) {
    const path = join(folder, entry.name);
    if (entry.isDirectory() && !skippedFolders.test(entry.name)) yield* elfFilesUnder(path);
    else if (entry.isFile() && !skippedFiles.test(entry.name) && ifReadable(() => hasElfMagic(path))) yield path;
  }
}

function ifReadable(read) {
  try {
    return read();
  } catch (error) {
    if (error.code === "EACCES") return undefined;
    throw error;
  }
}

let found: string[] | undefined;

/** Every ELF file installed under /usr, in order: programs, libraries, objects and debug files. */
export function systemElfFiles() {
  found ??= [...elfFilesUnder("/usr")].sort();
  return found;
}

/** The C library of each other machine that scripts/install-tools.sh installs. */
export const crossLibraries = [
  "/usr/lib32/libc.so.6",
  ...[
    "aarch64-linux-gnu",
    "arm-linux-gnueabihf",
    "mips-linux-gnu",
    "powerpc-linux-gnu",
    "powerpc64le-linux-gnu",
    "riscv64-linux-gnu",
    "s390x-linux-gnu",
  ].map((target) => `/usr/${target}/lib/libc.so.6`),
];

/** The cross C libraries and `count` other files chosen by `seed`, or every file under `OBJSMITH_ALL_FILES=1`. */
export function sampleElfFiles(count, seed = 1) {
  const missing = crossLibraries.find((path) => !existsSync(path));
  if (missing) throw new Error(`${missing} is missing (scripts/install-tools.sh installs it)`);
  if (process.env.OBJSMITH_ALL_FILES) return systemElfFiles();
  const rest = systemElfFiles().filter((path) => !crossLibraries.includes(path));
  const random = seededRandom(seed);
  const chosen = Array.from({ length: Math.min(count, rest.length) }, () => rest.splice(random(rest.length), 1)[0]);
  return [...crossLibraries, ...chosen];
}
