import { readFileSync, writeFileSync } from "node:fs";
import { Readable } from "node:stream";
import { ByteWriter, ObjsmithError } from "objsmith";
import { DelveNoteType, openCore, writeCore } from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";
import { seededRandom } from "../../support/random.js";
import { rewriteCore } from "../../support/rewrite-core.js";

const inScratch = scratch();
const cores = [
  ["kernel-x86_64", "x86_64"],
  ["kernel-i386", "x86"],
  ["gcore-x86_64", "x86_64"],
  ["qemu-aarch64", "arm64"],
  ["qemu-arm", "arm"],
] as const;

/** What elfutils and nm said of a core. */
function recorded(name: string) {
  const text = readFileSync(fixturePath(`cores/${name}.txt`), "utf8");
  const status = /PRSTATUS\n((?: {4}.*\n)+)/.exec(text)[1];
  const renamed = { rflags: "eflags", spsr: "cpsr", "fs.base": "fs_base", "gs.base": "gs_base" };
  const fields = Array.from(status.matchAll(/([\w.]+): +(-?\w+)/g), ([, key, value]) => [
    renamed[key] ?? key,
    BigInt(value),
  ]);
  const files = Array.from(text.matchAll(/^ +(\w+)-\w+ (\w+) (\d+) +(\/.*)$/gm), ([, start, offset, size, path]) => {
    return { address: BigInt(`0x${start}`), offset: Number(`0x${offset}`), size: Number(size), path };
  });
  const entry = BigInt(/ENTRY: (\w+)/.exec(text)[1]);
  return { fields: Object.fromEntries(fields), files, entry, message: BigInt(`0x${text.split(" ")[0]}`) };
}

describe.each(cores)("%s", (name, arch) => {
  const { fields, files, entry, message } = recorded(name);

  test.each(["as it is", "written again"])("%s, it reads as elfutils reads it", async (how) => {
    const original = openCore(fixture(`cores/${name}`));
    const core = how === "as it is" ? original : openCore(await rewriteCore(original, arch));
    const [thread, ...others] = core.threads();
    expect([core.format(), thread.id, thread.signal, others]).toEqual(["linux", Number(fields.pid), 11, []]);
    for (const [register, value] of Object.entries(thread.registers)) {
      expect([register, value]).toEqual([register, BigInt.asUintN(core.file.header.bits, fields[register])]);
    }
    expect([thread.pc, thread.sp]).toEqual([
      fields.rip ?? fields.eip ?? fields.pc,
      fields.rsp ?? fields.esp ?? fields.sp,
    ]);
    expect(thread.notes).toEqual(original.threads()[0].notes);
    expect(core.process()).toMatchObject({ pid: thread.id, name: "crash", entry, uid: 0 });
    expect(core.process().commandLine).toMatch(/crash one two$/);
    expect(core.mappedFiles()).toEqual(files);
    expect(Buffer.from(core.read(message, 18)).toString()).toBe("marked at run time");
    expect([core.read(0n, 1), core.truncation()]).toEqual([undefined, undefined]);
  });
});

describe("a truncated core", () => {
  const whole = fixture("cores/kernel-x86_64");

  test("keeps its threads and early memory, and says what is lost", () => {
    const stack = openCore(whole)
      .file.segments()
      .findLast(({ flags }) => flags === 6);
    const core = openCore(whole.subarray(0, stack.offset + 100));
    const missingMemory = whole.length - stack.offset - 100;
    expect(core.truncation()).toEqual({ expectedSize: whole.length, missingNotes: 0, missingMemory });
    expect(core.read(stack.address, 100)).toHaveLength(100);
    expect(() => core.read(core.threads()[0].sp, 8)).toThrow("because the file is truncated");
  });

  test("keeps the notes that are whole", () => {
    writeFileSync(inScratch("cut"), whole.subarray(0, 1200));
    const { status, stdout, stderr } = attemptObjsmith(["core", "info", inScratch("cut")]);
    expect([status, stdout]).toEqual([0, expect.stringMatching(/\(crash\).*11 \(SIGSEGV\).*rsi 0x0+1111/s)]);
    expect(stderr).toMatch(/truncated to 1200 of \d+ bytes: \d+ bytes of memory and \d+ bytes of notes/);
  });
});

test("core info prints JSON, with the files that gdb gave no segment", () => {
  const { fields, files } = recorded("gcore-x86_64");
  writeFileSync(inScratch("core"), fixture("cores/gcore-x86_64"));
  const info = JSON.parse(objsmith(["core", "info", "--json", inScratch("core")]));
  expect(info).toMatchObject({ pid: Number(fields.pid), signal: 11, threads: [{ registers: { rsi: "0x1111" } }] });
  expect(info.mappings.filter(({ path }) => path).map(({ address }) => BigInt(address))).toEqual(
    files.map(({ address }) => address),
  );
  expect(attemptObjsmith(["core", "info", process.execPath]).stderr).toContain("not a core file");
});

describe("writing", () => {
  const access = { readable: true, writable: false, executable: false };
  const base = {
    arch: "x86_64",
    process: { pid: 7, entry: 0x1234n },
    threads: [{ id: 8, pc: 1n, sp: 2n }],
    mappings: [],
  };
  const written = async (fields) => {
    const sink = new ByteWriter();
    await writeCore(sink, { ...base, ...fields });
    return openCore(sink.toBytes());
  };

  test("takes streams, and reading crosses mappings but not gaps", async () => {
    const core = await written({
      mappings: [
        { ...access, address: 0x1002n, size: 8, content: Readable.from([Buffer.from("cd"), Buffer.from("e")]) },
        { ...access, address: 0x1000n, size: 2, content: Buffer.from("ab") },
        { ...access, address: 2n ** 64n - 1n, size: 1, content: [Buffer.from("z")] },
      ],
    });
    const text = (address, length) => core.read(address, length) && Buffer.from(core.read(address, length)).toString();
    expect([text(0x1001n, 4), text(0x1001n, 5), text(0xfffn, 2), text(2n ** 64n - 1n, 1)]).toEqual([
      "bcde",
      undefined,
      undefined,
      "z",
    ]);
  });

  test("gives Delve's form its documented bytes", async () => {
    const threads = [{ id: 8, pc: 1n, sp: 2n, goroutine: 3n, registers: { rbp: 4n, eflags: 5n } }];
    const core = await written({ format: "delve", threads });
    const [header, thread] = core.file.notes();
    expect([header.type, thread.type]).toEqual([0x444c5645, 0x444c5654]);
    expect(Object.values(DelveNoteType)).toEqual([header.type, thread.type]);
    expect(Buffer.from(header.data).toString()).toBe("linux/amd64\nobjsmith\nTarget Pid: 7\nEntry Point: 0x1234\n");
    const data = Buffer.from(thread.data);
    expect([0, 8, 16, 24, 41].map((offset) => data.readBigUint64LE(offset))).toEqual([8n, 1n, 2n, 4n, 3n]);
    expect([data[40], data.readUint32LE(49), data.toString("latin1", 53, 60)]).toEqual([1, 4, "\x03\0rip\x08\0"]);
    expect([core.format(), core.threads()]).toMatchObject(["delve", threads]);
  });

  test("counts more mappings than the file header can", async () => {
    const mappings = Array.from({ length: 66_000 }, (_, index) => ({
      ...access,
      address: BigInt(index) << 12n,
      size: 1,
    }));
    expect((await written({ mappings })).mappings()).toHaveLength(66_000);
  });

  test("streams past 4 GiB", async () => {
    const chunk = new Uint8Array(1 << 20);
    const front = new Uint8Array(4096);
    const sink = { write: (offset, bytes) => offset < front.length && front.set(bytes, offset) };
    const huge = { ...access, address: 0n, size: 5000 * chunk.length, content: Array(5000).fill(chunk) };
    await writeCore(sink, {
      ...base,
      mappings: [huge, { ...access, address: 1n << 40n, size: 1, content: Buffer.from("a") }],
    });
    expect(openCore(front).truncation().expectedSize).toBe(4096 + huge.size + 1);
  });

  test.each([
    [{ threads: [] }, "at least one thread"],
    [{ threads: [{ id: 1, registers: { eip: 1n } }] }, "eip is not one of the registers"],
    [{ arch: "x86", format: "delve" }, "only for 64-bit"],
    [{ arch: "x86", mappings: [{ ...access, address: 0xffffffffn, size: 2 }] }, "32-bit address space"],
    [{ mappings: [0n, 1n].map((address) => ({ ...access, address, size: 2 })) }, "two mappings"],
    [{ mappings: [{ ...access, address: 0n, size: 1, content: [Buffer.from("ab")] }] }, "passes its 1 bytes"],
  ])("refuses %o", (fields, reason) => expect(written(fields)).rejects.toThrow(reason));
});

test("a damaged core gives an answer or one of our errors", async () => {
  const random = seededRandom(7);
  const originals = cores.map(([name]) => fixture(`cores/${name}`).slice(0, 20_000));
  originals.push((await rewriteCore(openCore(originals[0]), "x86_64", "delve")).slice(0, 20_000));
  let failures = 0;
  for (let round = 0; round < 1000; round++) {
    const bytes = originals[random(originals.length)].slice();
    for (let count = 1 + random(30); count > 0; count--) bytes[16 + random(2000)] = [0, 0xff, random(256)][random(3)];
    for (const part of ["process", "threads", "mappedFiles", "truncation", "mappings"]) {
      try {
        const core = openCore(bytes);
        const result = core[part]();
        if (part === "mappings") for (const { address } of result.slice(0, 20)) core.read(address, 5000);
      } catch (error) {
        if (!(error instanceof ObjsmithError)) throw error;
        failures++;
      }
    }
  }
  expect(failures).toBeGreaterThan(200);
});
