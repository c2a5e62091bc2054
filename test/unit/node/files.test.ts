import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { setTimeout } from "node:timers/promises";
import { editElf, openElf, renderElf } from "objsmith/elf";
import { openFile, replaceFile, saveFile } from "objsmith/node";
import { describe, expect, test, vi } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { cliPath } from "../../support/process.js";
import { seededRandom } from "../../support/random.js";

const root = scratch();
const program = Buffer.from(fixture("elf/gcc-x86_64"));
const modeOf = (path) => fs.statSync(path).mode & 0o7777;
let folders = 0;

function workspace() {
  const cwd = root(`${folders++}`);
  fs.mkdirSync(cwd);
  fs.writeFileSync(`${cwd}/app`, program, { mode: 0o700 });
  return { cwd, at: (name) => `${cwd}/${name}`, list: () => fs.readdirSync(cwd).sort() };
}

describe("saveFile", () => {
  test("takes a model, an output, an opened file and bytes, and a program stays executable", async () => {
    const { at } = workspace();
    const binary = openFile(at("app"));
    const inherits = [editElf(binary), await renderElf(editElf(binary)), binary];
    const standsAlone = [editElf(openElf(program)), program, Uint8Array.from(program).buffer];
    fs.writeFileSync(at("umask"), "", { mode: 0o777 });
    for (const [index, content] of [...inherits, ...standsAlone].entries()) {
      expect(await saveFile(content, at(index))).toEqual([]);
      expect(fs.readFileSync(at(index)).equals(program)).toBe(true);
      expect(modeOf(at(index))).toBe(inherits.includes(content) ? 0o700 : modeOf(at("umask")));
    }
    await saveFile(Buffer.from("text"), at("text"));
    expect(modeOf(at("text"))).toBe(modeOf(at("umask")) & 0o666);
    binary.close();
  });

  test("never asks for the umask, which would clear it for a moment", async () => {
    const umask = vi.spyOn(process, "umask");
    await saveFile(editElf(openElf(program)), workspace().at("new"));
    expect(umask.mock.calls).toEqual([]);
    umask.mockRestore();
  });

  test("keeps times to the microsecond", async () => {
    const { at } = workspace();
    const random = seededRandom(1);
    for (let round = 0; round < 10; round++) {
      const time = (1_700_000_000_000_000n + BigInt(random(1e9))) * 1000n;
      await saveFile(program, at("app"), { times: { atime: new Date(-1500), mtime: time } });
      expect(fs.statSync(at("app"), { bigint: true })).toMatchObject({ atimeNs: -1_500_000_000n, mtimeNs: time });
    }
  });

  test.each([
    ["swapped arguments", (path) => saveFile(path, program)],
    ["no path", () => saveFile(program)],
    ["a mode as text", (path) => saveFile(program, path, { mode: "755" })],
    ["a time as text", (path) => saveFile(program, path, { times: { atime: "now", mtime: "now" } })],
    ["bytes for a writer", (path) => replaceFile(path, program)],
    ["text for bytes", (path) => replaceFile(path, (sink) => sink.write(0, "text"))],
    ["no offset", (path) => replaceFile(path, (sink) => sink.write(program))],
    ["bytes for a path", async () => openFile(program)],
    ["an address of the web", async () => openFile(new URL("https://example.invalid/app"))],
  ])("refuses %s", async (_, call) => {
    const { at, list } = workspace();
    await expect(call(at("new"))).rejects.toMatchObject({ code: "invalid-argument" });
    expect(list()).toEqual(["app"]);
  });
});

test("a sink takes writes of any size, in any order", async () => {
  const { at } = workspace();
  const random = seededRandom(2);
  for (let round = 0; round < 10; round++) {
    const expected = Buffer.alloc(1 << 22);
    let size = 0;
    await replaceFile(at("new"), (sink) => {
      for (let count = 0, offset = 0; count < 20; count++) {
        offset = [offset, offset + random(300), size + random(70_000), random(size + 1)][random(4)];
        const bytes = Buffer.alloc(1 + random(2 ** random(18)), random(3));
        sink.write(offset, bytes);
        offset += bytes.copy(expected, offset);
        size = Math.max(size, offset);
      }
    });
    expect(fs.readFileSync(at("new")).equals(expected.subarray(0, size))).toBe(true);
  }
});

test("streams that overflow the spool at the same time do not mix", async () => {
  const filled = (value) => Array(18).fill(new Uint8Array(1 << 20).fill(value));
  await replaceFile(workspace().at("new"), async (_, spool) => {
    const sources = await Promise.all([spool(filled(1)), spool(filled(2))]);
    const isAll = (source, value) => Buffer.alloc(18 << 20, value).equals(source.read(0, source.size));
    expect(sources.map((source, index) => isAll(source, index + 1))).toEqual([true, true]);
  });
});

test("Ctrl-C stops a command that has many files to go, which dies of it and leaves nothing behind", async () => {
  const { at, cwd, list } = workspace();
  const names = Array.from({ length: 2000 }, (_, index) => String(index));
  for (const name of names) fs.writeFileSync(at(name), program);
  const isDone = (name) => fs.statSync(at(name)).size < program.length;
  const child = spawn(process.execPath, [cliPath, "strip", ...names], { cwd });
  const exited = once(child, "exit");
  while (!isDone("0") && child.exitCode === null) await setTimeout(1);
  child.kill("SIGINT");
  expect(await exited).toEqual([null, "SIGINT"]);
  expect([names.every(isDone), list().length]).toEqual([false, names.length + 1]);
});
