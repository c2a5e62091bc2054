// Taking parts of one file into another, and the forms in which a file can be given.
import { openBinary } from "objsmith";
import {
  addNeeded,
  checkElf,
  createElf,
  editElf,
  filterElf,
  nullifyElf,
  openElf,
  renderElf,
  SectionType,
  SegmentType,
  setDebugLink,
  setRpath,
  shrinkRpath,
  splitDebugInfo,
} from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { withoutSectionHeaders } from "../elf/inputs.js";
import { bytesOf, library, namesOf, object, reopen, sample } from "./models.js";

const original = openElf(sample());
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const isNotes = ({ type }) => type === SegmentType.PT_NOTE;
const notesOf = (file) =>
  file
    .segments()
    .filter(isNotes)
    .map((segment) => hex(segment.bytes()));

describe("copying segments", () => {
  test.each(["copySegment", "addSegment"])("%s brings the notes, with no section", async (method) => {
    const model = createElf(original.header);
    for (const segment of original.segments().filter(isNotes)) {
      if (method === "copySegment") model.copySegment(original, segment);
      else model.addSegment(segment);
    }
    const file = await reopen(model);
    expect([notesOf(file), file.buildId()]).toEqual([notesOf(original), original.buildId()]);
  });

  test("every segment and section make the program again", async () => {
    const model = createElf(original.header);
    for (const segment of original.segments()) model.copySegment(original, segment);
    for (const section of original.sections().slice(1)) model.copySection(original, section);
    const file = await reopen(model);
    const shape = (elf) =>
      elf.segments().map((one) => [one.offset, one.address, one.fileSize, one.memorySize, one.sections().length]);
    expect([shape(file), checkElf(file)]).toEqual([shape(original), []]);
    expect(hex(file.section(".text").bytes())).toBe(hex(original.section(".text").bytes()));
  });

  test("notes go into another program as bytes that it does not load", async () => {
    const model = editElf(library());
    const segment = original.segments().findLast(isNotes);
    model.copySegment(original, segment);
    const file = await reopen(model);
    expect([notesOf(file).at(-1), file.segments().at(-1).memorySize, checkElf(file)]).toEqual([
      hex(segment.bytes()),
      0,
      [],
    ]);
  });
});

test.each([filterElf, nullifyElf])("%o keeps chosen segments whole on request", async (extract) => {
  for (const input of [original, withoutSectionHeaders("gcc-x86_64").open()]) {
    const model = editElf(input);
    model.trailingBytes = "drop";
    extract(model, { sections: () => false, segments: isNotes, wholeSegments: true });
    const file = await reopen(model);
    expect([notesOf(file), file.buildId()]).toEqual([notesOf(input), input.buildId()]);
  }
});

test("a predicate sees a section's size and bytes", async () => {
  const model = editElf(original);
  const mentionsGcc = (section) => section.size < 100 && Buffer.from(section.bytes()).includes("GCC: (");
  filterElf(model, { sections: mentionsGcc });
  expect(namesOf(await reopen(model))).toEqual(["", ".comment", ".shstrtab"]);
});

test.each([sample, object])("a symbol table can be had alone, with every symbol", async (bytes) => {
  const source = openElf(bytes());
  const symbolsOf = (file) =>
    [...file.symbols()].map(({ name, value, sectionIndex }) => [name, value, file.section(sectionIndex ?? 0).name]);
  const copied = createElf(source.header);
  copied.copySection(source, source.section(".symtab"), { withLinks: true });
  const filtered = editElf(source);
  filterElf(filtered, { sections: ({ name }) => name === ".symtab", allSymbols: true });
  for (const model of [copied, filtered]) {
    const file = await reopen(model);
    expect(symbolsOf(file)).toEqual(symbolsOf(source));
    expect(file.sections().filter(({ type }) => type === SectionType.SHT_PROGBITS)).toEqual([]);
  }
});

describe("arguments", () => {
  test("a file may be given in any form", async () => {
    const bytes = library();
    const forms = [bytes, bytes.slice().buffer, openElf(bytes), openElf(bytes).source, openBinary(bytes)];
    forms.push(editElf(bytes), await renderElf(bytes));
    for (const form of forms) {
      expect(Buffer.compare(await bytesOf(form), bytes)).toBe(0);
      const { debug } = await splitDebugInfo(form, { debugName: "a.debug", compression: "none" });
      expect(namesOf(openElf(debug))).toContain(".debug_info");
    }
  });

  test("a model is split with its edits and their warnings", async () => {
    const model = editElf(library());
    setRpath(model, ["/a", ""]);
    addNeeded(model, "libm.so.6");
    const { program } = await splitDebugInfo(model, { debugName: "a.debug", compression: "none" });
    expect(openElf(program).dynamic()).toMatchObject({ runpath: ["/a", ""], needed: ["libm.so.6"] });
    expect(program.warnings).toHaveLength(1);
  });

  test.each([
    () => editElf("server"),
    () => createElf(),
    () => createElf({ bits: 64, endian: "little" }),
    () => setRpath(original, ["/a"]),
    () => setRpath(undefined, ["/a"]),
    (model) => setRpath(model, [1]),
    (model) => setRpath(model, ["/a"], { kind: "RUNPATH" }),
    (model) => addNeeded(model),
    (model) => shrinkRpath(model, {}),
    (model) => filterElf(model, { sections: [".text"] }),
    (model) => setDebugLink(model, "a.debug", "a.debug"),
    (model) => splitDebugInfo(model),
    (model) => model.removeSections(".text"),
    (model) => model.addSection({ name: ".a", content: "text" }),
    (model) => model.addSegment({ type: 4, sections: [original.section(1)] }),
    (model) => model.addNotes(".note.a", [{ owner: "A", type: 1, data: "text" }]),
    (model) => Object.assign(model, { trailingBytes: true }),
  ])("mistake %# is an invalid argument", async (call) => {
    await expect((async () => call(editElf(original)))()).rejects.toMatchObject({ code: "invalid-argument" });
  });
});
