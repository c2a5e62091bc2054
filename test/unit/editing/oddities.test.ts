// What linker flags and other tools leave in a file, and that an edit has to carry through.
import {
  addNeeded,
  checkElf,
  createElf,
  DynamicTag,
  editElf,
  FileType,
  filterElf,
  onlyKeepDebug,
  openElf,
  renderElf,
  SectionFlag,
  SectionType,
  SegmentType,
  setRpath,
  splitDebugInfo,
  strip,
} from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { fixture } from "../../support/files.js";
import { rawElf } from "../../support/raw-elf.js";
import { patchable } from "../elf/inputs.js";
import { bytesOf, edited, library, reopen, sample, targets } from "./models.js";

const PROGRAM = "gcc-x86_64";
const after = async (bytes, change) => openElf(await edited(bytes, change));
const segmentsOf = (file, wanted) => file.segments().filter(({ type }) => type === wanted);
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const note = { owner: "ACME", type: 1, data: Uint8Array.of(5) };

test.each([SegmentType.PT_GNU_STACK, SegmentType.PT_NULL, 0x65041580])(
  "a segment of type %i holds no sections, whatever size it states",
  async (type) => {
    const file = patchable(PROGRAM);
    const stack = file.segmentOf(SegmentType.PT_GNU_STACK);
    file.segment(stack, { type, memorySize: 0x1000000 });
    expect(editElf(file.bytes).segments()[stack.index].sections).toEqual([]);
    for (const output of Object.values(await splitDebugInfo(file.bytes, { debugName: "a.debug" }))) {
      expect(openElf(output).segments()[stack.index]).toMatchObject({ type, address: 0n, memorySize: 0x1000000 });
    }
  },
);

test.each([
  ["a program", () => {}],
  ["a debug file", onlyKeepDebug],
  ["the notes alone", (model) => filterElf(model, { sections: ({ type }) => type === SectionType.SHT_NOTE })],
])("%s takes any number of new note segments", async (_, change) => {
  const file = await after(sample(), (model) => {
    change(model);
    for (let count = 0; count < 9; count++) model.addNotes(`.note.acme${count}`, [note], { segment: true });
  });
  expect(hex(file.segments().at(-1).bytes())).toBe(hex(file.section(".note.acme8").bytes()));
  expect(file.buildId()).toBe(openElf(sample()).buildId());
  expect(file.notes().filter(({ owner }) => owner === "ACME")).toHaveLength(9);
});

describe("headers that overlap", () => {
  /** The fixture with one section's header stretched over the next one's bytes. */
  function stretched(name) {
    const file = patchable(PROGRAM);
    const [first, next] = [0, 1].map((step) => file.elf.section(file.elf.section(name).index + step));
    file.section(name, { size: next.offset + next.size - first.offset });
    return { bytes: file.bytes, next };
  }

  test.each([".note.gnu.build-id", ".comment"])("do not stop a strip, after %s", async (name) => {
    const { bytes } = stretched(name);
    const file = await after(bytes, strip);
    expect(file.section(".debug_info")).toBeUndefined();
    expect(hex(file.section(name).bytes())).toBe(hex(openElf(bytes).section(name).bytes()));
  });

  test("keep their own bytes when the other is replaced", async () => {
    const { bytes, next } = stretched(".comment");
    const file = await after(bytes, (model) => model.section(next.name).setContent(new Uint8Array(next.size)));
    expect(hex(file.section(".comment").bytes())).toBe(hex(openElf(bytes).section(".comment").bytes()));
    expect(file.section(next.name).bytes().some(Boolean)).toBe(false);
  });

  test("forbid new contents where neither can move, and a nameless one is called by its number", async () => {
    const file = patchable(PROGRAM);
    const { offset, address, size, index } = file.elf.section(".rodata");
    file.section(index + 1, { nameOffset: 0, offset, address, size });
    await expect(edited(file.bytes, (model) => model.section(".rodata").setContent(Uint8Array.of(1)))).rejects.toThrow(
      `.rodata shares its bytes with section ${index + 1}`,
    );
  });
});

describe("what patchelf left", () => {
  test.each(["patchelf-exec", "patchelf-pie"])("%s takes another rpath, and its headers stay at home", async (name) => {
    const bytes = fixture(`editing/${name}`);
    const model = editElf(bytes);
    const runpath = ["/long".repeat(2000)];
    setRpath(model, runpath);
    strip(model);
    const output = await renderElf(model);
    const file = openElf(output);
    const names = (elf) => [...elf.dynamicSymbols()].map(({ name }) => name);
    expect([file.dynamic().runpath, names(file)]).toEqual([runpath, names(openElf(bytes))]);
    expect([checkElf(bytes), checkElf(file), output.warnings, file.header.segmentTableOffset]).toEqual([
      [],
      [],
      [],
      64,
    ]);
  });

  test("a table that spans two segments is known to be loaded", () => {
    const model = editElf(fixture("editing/patchelf-exec"));
    const holders = model.segments().filter(({ sections }) => sections.includes(model.section(".dynstr")));
    expect(holders).toEqual([]);
    expect(() => model.removeSections(({ name }) => name === ".dynstr")).toThrow(/DT_STRTAB/);
  });
});

describe("a full dynamic table", () => {
  const tagsOf = (file) => file.dynamic().entries.map(({ tag }) => tag);
  const bytes = () => fixture("editing/lld-pie");

  test("gives up DT_RELACOUNT rather than move", async () => {
    const before = openElf(bytes());
    const file = await after(bytes(), (model) => setRpath(model, "/a:/b"));
    expect(file.section(".dynamic").address).toBe(before.section(".dynamic").address);
    expect(tagsOf(before).filter((tag) => !tagsOf(file).includes(tag))).toEqual([DynamicTag.DT_RELACOUNT]);
    expect(file.dynamic().runpath).toEqual(["/a", "/b"]);
  });

  test("keeps it where that is not enough, and the copy that stays behind follows later edits", async () => {
    const moved = await edited(bytes(), (model) => addNeeded(model, ["a", "b"]));
    const file = await after(moved, (model) => setRpath(model, ["/x".repeat(3000)]));
    expect(tagsOf(file)).toContain(DynamicTag.DT_RELACOUNT);
    const copy = new BigUint64Array(file.section(".old.dynamic").bytes().slice().buffer);
    const slot = tagsOf(openElf(bytes())).indexOf(DynamicTag.DT_STRSZ);
    expect(copy[2 * slot + 1]).toBe(BigInt(file.section(".dynstr").size));
  });
});

test("behind a note that cannot move, edits go after the .bss, add no header and stop growing", async () => {
  let bytes = fixture("editing/lld-pie");
  const before = openElf(bytes);
  bytes = bytes.slice();
  bytes.set(Buffer.from("OWN"), before.section(".note.ABI-tag").offset + 12);
  for (let round = 1; round <= 6; round++) {
    bytes = await edited(bytes, (model) => {
      setRpath(model, ["/x".repeat(2000 + 100 * round)]);
      addNeeded(model, `lib${round}.so`);
    });
  }
  const file = openElf(bytes);
  const { offset } = file.section(".bss");
  expect([file.header.segmentTableOffset, file.segments().length]).toEqual([64, before.segments().length]);
  expect([file.dynamic().needed.length, checkElf(file)]).toEqual([before.dynamic().needed.length + 6, []]);
  expect(file.source.read(offset, file.section(".bss").size).some(Boolean)).toBe(false);
  expect(file.sections().filter(({ name }) => name === ".old.dynamic")).toHaveLength(1);
  expect(bytes.length - before.source.size).toBeLessThan(16_000);
});

describe("a payload after the ELF data", () => {
  const packaged = (payload) => Buffer.concat([library(), Buffer.from(payload, "latin1")]);

  test("is kept if it is Bun's, with the file's new size", async () => {
    const bytes = Buffer.from(await edited(packaged("code\n---- Bun! ----\n\0\0\0\0\0\0\0\0"), strip));
    expect(bytes.subarray(-28, -8).toString()).toBe("code\n---- Bun! ----\n");
    expect(bytes.readBigUInt64LE(bytes.length - 8)).toBe(BigInt(bytes.length));
  });

  test("is kept if it is Deno's", async () => {
    const payload = "d3n0l4nd\x1e\x50\0\0\xa7\x02\0\0\x14\0\0\0";
    const bytes = Buffer.from(await edited(packaged(payload), strip));
    expect(bytes.subarray(-payload.length).toString("latin1")).toBe(payload);
  });

  test("is named if it is a module's signature", () =>
    expect(edited(packaged("~Module signature appended~\n"), strip)).rejects.toThrow(/signed kernel module/));
});

describe("firmware", () => {
  async function firmware() {
    const model = createElf({ ...targets[1], type: FileType.ET_EXEC });
    const add = (name, address) =>
      model.addSection({ name, address, flags: SectionFlag.SHF_ALLOC, content: new Uint8Array(16).fill(name.length) });
    const flash = [add(".vectors", 0x8000), add(".config", 0x8010), add(".text", 0x8020)];
    const load = (sections, physicalAddress) =>
      model.addSegment({ type: SegmentType.PT_LOAD, sections, physicalAddress });
    load(flash, 0x8000);
    load([add(".data", 0x20000)], 0x8030);
    load([add(".fast", 0x10000)], 0x8040);
    load([add(".overlay", 0x10000)], 0x8050);
    return bytesOf(model);
  }
  const loadsOf = (file) => segmentsOf(file, SegmentType.PT_LOAD).map((one) => [one.physicalAddress, one.fileSize]);

  test("may list its segments in the order of the flash, and have overlays", async () => {
    expect(checkElf(await firmware())).toEqual([]);
  });

  test("may not put two segments in one place", () => {
    const load = { type: SegmentType.PT_LOAD, content: new Uint8Array(8), address: 64n };
    expect(checkElf(rawElf([], [load, { ...load, address: 60n }])).map(({ code }) => code)).toEqual(["load-order"]);
  });

  test("has in its segments only the sections that were chosen", async () => {
    const model = editElf(await firmware());
    filterElf(model, { sections: ({ name }) => name === ".config" });
    expect(loadsOf(await reopen(model))).toEqual([[0x8010n, 16]]);
  });

  test("loses from its segments the sections that are removed", async () => {
    const model = editElf(await firmware());
    model.removeSections(({ name }) => [".vectors", ".fast", ".overlay"].includes(name));
    expect(loadsOf(await reopen(model))).toEqual([
      [0x8010n, 32],
      [0x8030n, 16],
    ]);
  });
});
