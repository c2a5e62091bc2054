// Files that only Linux has: /proc, descriptors as paths, and names that are not text.
import * as fs from "node:fs";
import { fileSource, saveFile, splitFiles } from "objsmith/node";
import { expect, test } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { attempt, attemptObjsmith } from "../../support/process.js";

const root = scratch();
const program = Buffer.from(fixture("elf/gcc-x86_64"));
let folders = 0;

function workspace() {
  const cwd = root(`${folders++}`);
  fs.mkdirSync(cwd);
  fs.writeFileSync(`${cwd}/app`, program, { mode: 0o700 });
  return { cwd, at: (name) => `${cwd}/${name}`, list: () => fs.readdirSync(cwd).sort() };
}

const copy = (args, stdout, cwd) => attemptObjsmith(["objcopy", ...args], { cwd, stdio: ["ignore", stdout, "pipe"] });

test("a file that does not state its size is read to its end", () => {
  const source = fileSource("/proc/version");
  expect(Buffer.from(source.read(0, source.size))).toEqual(fs.readFileSync("/proc/version"));
  source.close();
});

test("/dev/stdout reaches a pipe", () => {
  const { status, stdout } = attemptObjsmith(["objcopy", workspace().at("app"), "/dev/stdout"], {
    encoding: "buffer",
  });
  expect([status, stdout.equals(program)]).toEqual([0, true]);
});

test("/dev/stdout reaches a file that has no name, and adds to its end", () => {
  const { at, cwd, list } = workspace();
  const descriptor = fs.openSync(at("gone"), "w+");
  fs.unlinkSync(at("gone"));
  fs.writeSync(descriptor, "head");
  expect([copy(["app", "/dev/stdout"], descriptor, cwd).status, list()]).toEqual([0, ["app"]]);
  expect(fs.readFileSync(`/dev/fd/${descriptor}`).equals(Buffer.concat([Buffer.from("head"), program]))).toBe(true);
  fs.closeSync(descriptor);
});

test("an input is not overwritten through its descriptor", () => {
  const { at, cwd } = workspace();
  const descriptor = fs.openSync(at("app"), "r+");
  expect(copy(["-S", "/dev/stdout"], descriptor, cwd)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/open file/),
  });
  expect(fs.readFileSync(at("app")).equals(program)).toBe(true);
  fs.closeSync(descriptor);
});

test("a link to the null device stays a link, and another device is refused", async () => {
  const { at } = workspace();
  fs.symlinkSync("/dev/null", at("null"));
  await saveFile(program, at("null"));
  expect(fs.readlinkSync(at("null"))).toBe("/dev/null");
  attempt("mkfifo", [at("fifo")]);
  await expect(saveFile(program, at("fifo"))).rejects.toThrow("a pipe or a device");
});

test("split says that it cannot open a name in another encoding", async () => {
  const { at, cwd } = workspace();
  fs.writeFileSync(Buffer.concat([Buffer.from(at("caf")), Buffer.of(0xe9)]), "text");
  const { split, leftAlone } = await splitFiles(cwd);
  expect([split.length, leftAlone]).toMatchObject([1, [{ reason: expect.stringContaining("not in UTF-8") }]]);
});

test.each(["@/dev/zero", "--keep-symbols=/dev/zero"])("%s, which never ends, is given up on", (flag) => {
  const result = attemptObjsmith(["objcopy", flag, workspace().at("app")]);
  expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining("may hold 67108864 bytes") });
});
