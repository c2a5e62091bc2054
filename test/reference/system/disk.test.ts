// What reaches the disk, and in which order, as strace sees it. strace also stands in for file systems that refuse.
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { attempt, cliPath } from "../../support/process.js";

const root = scratch();
const program = Buffer.from(fixture("elf/gcc-x86_64"));
let folders = 0;

/** Runs a command of ours under strace, in a folder that holds the program as `app`. */
function traced(flags, ...args) {
  const cwd = root(`${folders++}`);
  mkdirSync(cwd);
  writeFileSync(`${cwd}/app`, program, { mode: 0o755 });
  const result = attempt("strace", ["-fy", "-o", root("log"), ...flags, process.execPath, cliPath, ...args], { cwd });
  return { ...result, cwd, log: readFileSync(root("log"), "utf8"), names: readdirSync(cwd).sort() };
}

const failing = (calls, error) => ["-e", `inject=${calls}:error=${error}`];
const RENAMES = "?rename,?renameat,renameat2";

test("split has the debug file and its name on the disk before the program is replaced", () => {
  const { log } = traced(["-e", `trace=fsync,${RENAMES}`], "split", "app");
  const steps = Array.from(log.matchAll(/fsync\(\d+<(.*?)>|rename.*"(app.*)"/g), ([, synced, renamed]) => {
    return renamed ?? (synced.includes("/.objsmith-") ? "file" : "folder");
  });
  expect(steps).toEqual(["file", "file", "app.debug", "folder", "app"]);
});

test.each(["split", "strip"])("%s to a new name does not wait for the disk, since the input stays", (command) => {
  const { log, names } = traced(["-e", `trace=fsync,${RENAMES}`], command, "app", "-o", "out");
  expect([names.includes("out"), /rename/.test(log), /fsync/.test(log)]).toEqual([true, true, false]);
});

test.each(["split", "strip"])("%s keeps the old file if the new one cannot be synced", (command) => {
  const { status, stderr, cwd, names } = traced(failing("fsync", "EIO"), command, "app");
  expect([status, names, readFileSync(`${cwd}/app`).equals(program)]).toEqual([1, ["app"], true]);
  expect(stderr).toContain("cannot write");
});

test("a file system that cannot sync is still written to", () => {
  expect(traced(failing("fsync", "EINVAL"), "split", "app")).toMatchObject({ status: 0, names: ["app", "app.debug"] });
});

test("metadata that cannot be set is a warning, and the program can still be run by its owner", () => {
  const { status, stderr, cwd } = traced(failing("fchmod,utimensat", "EPERM"), "strip", "-p", "app", "-o", "out");
  expect([status, statSync(`${cwd}/out`).mode & 0o777]).toEqual([0, 0o700]);
  expect(stderr).toMatch(/warning: cannot set its permissions.*\n.*warning: cannot set its times/);
});

test("a file that cannot be replaced is moved aside, and put back if that does not help", () => {
  const moved = traced(failing(RENAMES, "EBUSY:when=1"), "strip", "app");
  expect([moved.status, moved.names, statSync(`${moved.cwd}/app`).size < program.length]).toEqual([0, ["app"], true]);
  const back = traced(failing(RENAMES, "EBUSY:when=1+2"), "strip", "app");
  expect([back.status, back.names, readFileSync(`${back.cwd}/app`).equals(program)]).toEqual([1, ["app"], true]);
});

test("a small file is read in one system call, and written in one", () => {
  const { log } = traced(["-e", "trace=read,pread64,write,pwrite64"], "strip", "app");
  expect([log.match(/\/app>/g).length, log.match(/\/\.objsmith-/g).length]).toEqual([1, 1]);
});
