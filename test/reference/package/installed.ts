// A project that has the built package installed, and what the smoke test must say there.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { expect } from "vitest";
import { fixturePath } from "../../support/files.js";
import { root, run } from "../../support/process.js";

export const sample = `${root}examples/sample/hello`;
export const tool = (path) => `${root}.cache/tools/${path}`;
export const mainAddress = () => `0x${/^(\w+) T main$/m.exec(run("nm", [sample]))[1]}`;

/** Copies what npm would install into the folder `at()`, with the programs beside this file. */
export function install(at) {
  const { packages } = JSON.parse(readFileSync(`${root}package-lock.json`, "utf8"));
  for (const [path, { dev }] of Object.entries(packages)) {
    if (path && !dev) cpSync(root + path, at(path), { recursive: true });
  }
  for (const name of ["dist", "package.json"])
    cpSync(root + name, at("node_modules/objsmith", name), { recursive: true });
  for (const name of ["smoke.mjs", "main.mjs", "both-ways.mjs"])
    cpSync(`${root}test/reference/package/${name}`, at(name));
  writeFileSync(at("package.json"), "{}");
}

/** Makes the smoke test's files, and returns their paths. */
export function smokeFiles(at) {
  const script = `objcopy --only-keep-debug "$0" names && strip -g names && xz -f names &&
    objcopy -S --add-section .gnu_debugdata=names.xz "$0" packed`;
  run("sh", ["-c", script, sample], { cwd: at() });
  return [
    sample,
    at("packed"),
    ...["", "-zlib", "-zstd"].map((format) => fixturePath(`elf/gcc-x86_64${format}.debug`)),
  ];
}

export function expectSmoke(result) {
  const [[, digest]] = result.read;
  const [plain, ...compressed] = ["none", "zlib", "zstd"].map((format) => [format, digest]);
  expect(result).toMatchObject({
    read: [plain, ...compressed],
    written: compressed,
    frame: run("llvm-addr2line-19", ["-fe", sample, mainAddress()]).trim().replace("\n", " "),
    unpacked: "main",
    demangled: "shop::price(int)",
    failure: "invalid-argument",
  });
}
