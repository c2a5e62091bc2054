import { Readable } from "node:stream";
import { ByteWriter } from "objsmith";
import { checkElf, createElf, ElfWriter, FileType, openElf, renderElf, SectionType, SegmentType } from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { bytesOf, meaningOf, namesOf, object, reopen, targets } from "./models.js";

const note = { owner: "ACME", type: 7, data: Uint8Array.of(1, 2, 3, 4, 5) };
const load = (offset, size) => ({
  type: SegmentType.PT_LOAD,
  flags: 4,
  offset,
  fileSize: size,
  memorySize: size,
  align: 16,
  address: 0x7000n,
  physicalAddress: 0n,
});

describe.each(targets)("$bits-bit $endian-endian", ({ target, ...header }) => {
  test.each([2, 0])("the streaming writer, with room for %i program headers at the start", async (reserveSegments) => {
    const memory = new ByteWriter();
    const writer = new ElfWriter(memory, { ...header, type: FileType.ET_CORE }, { reserveSegments });
    writer.align(16);
    const offset = writer.position;
    await writer.writeStream(Readable.from([Buffer.from("mem"), Buffer.from("ory")]));
    const notes = writer.writeNotes([note, { ...note, owner: "" }]);
    writer.writeSegmentTable([notes, load(offset, 6)]);
    writer.writeSectionTable([{ name: "load", type: SectionType.SHT_PROGBITS, offset, size: 6 }]);
    writer.finish({ entry: 0x7001n });

    const file = openElf(memory.toBytes());
    expect(file.header).toMatchObject({ ...header, entry: 0x7001n });
    expect(file.header.segmentTableOffset === file.header.headerSize).toBe(reserveSegments > 0);
    expect(file.notes()).toMatchObject([note, { ...note, owner: "" }]);
    expect(namesOf(file)).toEqual(["", "load", ".shstrtab"]);
    expect(Buffer.from(file.segments()[1].bytes()).toString()).toBe("memory");
    expect(checkElf(file)).toEqual([]);
  });

  test("sections copied from another file in reverse order keep what they refer to", async () => {
    const source = openElf(object(target));
    const model = createElf(source.header);
    for (const section of source.sections().slice(1).toReversed()) model.copySection(source, section);
    expect(meaningOf(await reopen(model))).toEqual(meaningOf(source));
  });
});

test("notes have 32-bit words and a terminated owner, in ELF64 too", () => {
  const memory = new ByteWriter();
  const writer = new ElfWriter(memory, { ...targets[2], type: FileType.ET_CORE });
  const { offset, fileSize } = writer.writeNotes([note]);
  const stored = Buffer.from(memory.toBytes().subarray(offset, offset + fileSize));
  expect(stored.toString("hex")).toBe(["000000050000000500000007", "41434d4500000000", "0102030405000000"].join(""));
});

test.each([true, false])("70,000 program headers are counted in section 0 (other sections: %s)", (withSections) => {
  const memory = new ByteWriter();
  const writer = new ElfWriter(memory, { ...targets[0], type: FileType.ET_CORE });
  if (withSections) writer.writeSectionTable([]);
  writer.writeSegmentTable(Array(70_000).fill(load(0, 0)));
  writer.finish();
  const file = openElf(memory.toBytes());
  expect([file.header.segmentCount, file.section(0).info, file.segments().length]).toEqual([0xffff, 70_000, 70_000]);
});

test("the streaming writer refuses what does not fit", () => {
  const writer = new ElfWriter(new ByteWriter(), { ...targets[1], type: FileType.ET_CORE }, { reserveSegments: 1 });
  expect(() => writer.writeSegmentTable([load(0, 0), load(0, 0)])).toThrow(/reserved for 1/);
  expect(() => writer.writeSegmentTable([load(2 ** 32, 0)])).toThrow(/offset cannot hold 0x100000000/);
});

describe("a built model", () => {
  const create = (type = FileType.ET_CORE) => createElf({ ...targets[0], type });

  test("holds notes, bare segments and header-only sections", async () => {
    const model = create();
    model.addSegment({ type: SegmentType.PT_NOTE, sections: [model.addNotes(".note.acme", [note])] });
    model.addSegment({
      type: SegmentType.PT_LOAD,
      address: 0x5123n,
      content: () => [Uint8Array.of(9, 8)],
      memorySize: 99,
    });
    model.addSection({ name: ".text", address: 0x1000n, size: 1234 });
    const file = await reopen(model);
    expect(file.segments()[0]).toMatchObject({ offset: file.section(".note.acme").offset, fileSize: 28 });
    expect(file.segments()[1]).toMatchObject({ offset: 0x123, fileSize: 2, memorySize: 99 });
    expect(file.segments()[1].bytes()).toEqual(Uint8Array.of(9, 8));
    expect(file.section(".text")).toMatchObject({ type: SectionType.SHT_NOBITS, address: 0x1000n, size: 1234 });
  });

  test("gives the same bytes to memory, a sink and a stream, each time, from a stream that reads once", async () => {
    const model = create();
    model.addSection({ name: ".once", content: Readable.from([Buffer.alloc(3 << 20, 1)]) });
    const first = Buffer.from(await bytesOf(model));
    const output = await renderElf(model);
    const sink = new ByteWriter();
    await output.writeTo(sink);
    expect([sink.toBytes(), Buffer.concat([...output.chunks()])].map((bytes) => first.equals(bytes))).toEqual([
      true,
      true,
    ]);
    expect(openElf(output).section(".once").size).toBe(3 << 20);
  });

  test("numbers 70,000 sections", async () => {
    const model = create(FileType.ET_REL);
    for (let index = 0; index < 70_000; index++)
      model.addSection({ name: `.s${index}`, content: Uint8Array.of(index) });
    const file = await reopen(model);
    expect([file.header.sectionCount, file.header.sectionNamesIndex]).toEqual([0, 0xffff]);
    expect(file.section(".s69999").bytes()).toEqual(Uint8Array.of(69_999));
  });

  test("is refused if a copied section's link or a symbol's section was left behind", async () => {
    const source = openElf(object());
    const model = create(FileType.ET_REL);
    model.copySection(source, source.section(".symtab"));
    await expect(renderElf(model)).rejects.toThrow(/\.symtab links to a string table that is not in the model/);
    model.copySection(source, source.section(".strtab"));
    await expect(renderElf(model)).rejects.toThrow(/the symbol .* refers to .*, which is not in the model/);
  });

  test("is refused if two sections would overlap", async () => {
    const model = create(FileType.ET_EXEC);
    const sections = [0n, 2n].map((at) =>
      model.addSection({ name: `.at${at}`, flags: 2, address: 0x1000n + at, content: new Uint8Array(8) }),
    );
    model.addSegment({ type: SegmentType.PT_LOAD, sections });
    await expect(renderElf(model)).rejects.toMatchObject({
      code: "refused",
      message: expect.stringMatching(/\.at[02]/),
    });
  });
});
