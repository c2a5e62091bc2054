// A search that reaches its bound says so, and does not blame the file.
import { ByteWriter, backtrace, memorySource, openCrash } from "objsmith";
import { DynamicTag, openElf, SegmentFlag, SegmentType, writeCore } from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { fixture } from "../../support/files.js";
import { rawElf } from "../../support/raw-elf.js";

describe("the loader's list in a core that lists no files", () => {
  const [PROGRAM, DATA, AT_PHDR] = [0x400000n, 0x401000n, 3];

  async function coreWithData(content) {
    const sink = new ByteWriter();
    await writeCore(sink, {
      arch: "x86_64",
      process: { name: "app", auxiliaryVector: [{ type: AT_PHDR, value: PROGRAM + 64n }] },
      threads: [{ id: 1, pc: PROGRAM, sp: DATA }],
      mappings: [
        { address: PROGRAM, size: 4096, readable: true, writable: false, executable: true },
        { address: DATA, size: content.length, readable: true, writable: true, executable: false, content },
      ],
    });
    return openCrash(sink.toBytes());
  }

  /** Bytes that look like its tag, a dynamic section, `r_debug`, the name "lib", and the list, with the program first. */
  function listOf(length, decoys = 0) {
    const wordAt = (index) => DATA + BigInt(decoys + 8 * index);
    const words = [BigInt(DynamicTag.DT_DEBUG), wordAt(2), 1n, wordAt(5), 0x62696cn];
    for (let item = 1; item <= length; item++) {
      words.push(BigInt(item) << 32n, wordAt(4), wordAt(0), item < length ? wordAt(words.length + 4) : 0n);
    }
    return Buffer.concat([Buffer.alloc(decoys, DynamicTag.DT_DEBUG), Buffer.from(BigUint64Array.from(words).buffer)]);
  }

  test.each([
    [10_000, []],
    [10_001, [{ code: "limit", reason: expect.stringMatching(/^modules may be missing: .* 10000$/) }]],
  ])("of %i modules", async (length, expected) => {
    const { modules, warnings } = await coreWithData(listOf(length));
    expect(modules).toHaveLength(10_000);
    expect(warnings).toMatchObject(expected);
  });

  test.each([
    [4096, ["app", "lib"], []],
    [1 << 18, ["app"], [{ code: "limit", reason: expect.stringContaining("list was not found") }]],
  ])("after %i false leads", async (decoys, names, expected) => {
    const { modules, warnings } = await coreWithData(listOf(2, decoys));
    expect(modules.map(({ name }) => name)).toEqual(names);
    expect(warnings).toMatchObject(expected);
  });
});

describe("the load address of a program with 1 GiB of code", () => {
  const MEMORY_SIZE_FIELD = 40;
  const bytes = Buffer.from(fixture("logs/faults"));
  const file = openElf(bytes);
  const code = file.segments().findIndex(({ type, flags }) => type === SegmentType.PT_LOAD && flags & SegmentFlag.PF_X);
  bytes.writeBigUInt64LE(1n << 30n, Number(bytes.readBigUInt64LE(32)) + 56 * code + MEMORY_SIZE_FIELD);

  test.each([
    ["name no module", "  0: 0x555555555390 - <unknown>\n  1: 0x5555555553b5 - <unknown>\n"],
    ["name it", "#0  0x0000555555555390 in ?? () from /faults\n#1  0x00005555555553b5 in ?? () from /faults\n"],
  ])("for frames that %s", (_, log) => {
    const { warnings } = backtrace(Buffer.from(log), { files: [memorySource(bytes, "faults")] });
    expect(warnings.map(({ reason }) => reason)).toEqual([expect.stringContaining("the limit of 512 MiB of code")]);
  });
});

test("the instructions that are followed in one crash", () => {
  const [NOP, SIZE] = [0x90, 8192];
  const segment = { type: SegmentType.PT_LOAD, flags: SegmentFlag.PF_X, offset: 0, fileSize: SIZE, memorySize: SIZE };
  const program = rawElf([{ name: ".text", content: new Uint8Array(SIZE).fill(NOP) }], [segment]);
  const threads = Array.from({ length: 130 }, (_, id) => ({ id, registers: { rip: 0x400200n + BigInt(id), rsp: 8n } }));
  const modules = [{ name: "nops", base: 0x400000n, size: SIZE, isMain: true }];
  const memory = { read: () => undefined };
  const crash = { kind: "core", arch: "x86_64", os: "linux", annotations: {}, warnings: [], modules, threads, memory };
  const { stacks } = backtrace(crash, { files: [memorySource(program, "nops")] });
  expect(stacks[0].stopped).toMatch(/no frame pointer leads on/);
  expect(stacks.at(-1).stopped).toMatch(/the limit of 500000 instructions/);
});
