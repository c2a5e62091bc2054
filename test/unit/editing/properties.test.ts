import fc from "fast-check";
import {
  addNeeded,
  checkElf,
  compressDebugSections,
  createElf,
  FileType,
  openElf,
  removeNeeded,
  removeRpath,
  SectionFlag,
  SegmentFlag,
  SegmentType,
  setRpath,
  setSoname,
  strip,
} from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { bytesOf, edited, library, meaningOf, modelOf, object, reopen, targets } from "./models.js";

const settings = { seed: 2026, numRuns: 35 };
const contents = fc.oneof(
  fc.uint8Array({ maxLength: 40 }),
  fc.nat(600).map((length) => new Uint8Array(length).fill(length)),
);
const sectionPlan = fc.record({
  stem: fc.constantFrom(".text", ".debug_", ".rela.text", ".\udcff", "é"),
  content: contents,
  align: fc.constantFrom(0, 1, 4, 16, 256),
  /** Which of three segments loads it, if any does. */
  segment: fc.option(fc.nat(2), { nil: undefined, freq: 2 }),
  link: fc.option(fc.nat(), { nil: undefined, freq: 2 }),
  streamed: fc.boolean(),
});

const plainName = (section) => section.name.replace(".zdebug", ".debug");

/** Builds a model from a plan, and returns what each section must read back as. */
function build(header, plans) {
  const model = createElf({ ...header, type: FileType.ET_EXEC });
  const next = [0x10400n, 0x200010n, 0x400000n];
  const expected = plans.map(({ stem, content, align, segment, streamed }, index) => {
    const step = BigInt(align || 1);
    const address = segment === undefined ? 0n : ((next[segment] + step - 1n) / step) * step;
    if (segment !== undefined) next[segment] = address + BigInt(content.length + 1);
    const init = { name: `${stem}${index}`, align, address, flags: address ? SectionFlag.SHF_ALLOC : 0 };
    const section = model.addSection({
      ...init,
      content: streamed ? [content.slice(0, 3), content.slice(3)] : content,
    });
    return { ...init, content, section, segment, link: undefined };
  });
  for (const [index, { link }] of plans.entries()) {
    if (link === undefined) continue;
    expected[index].link = expected[link % plans.length];
    expected[index].section.link = expected[index].link.section;
  }
  for (const segment of [0, 1, 2]) {
    const sections = expected.filter((one) => one.segment === segment).map(({ section }) => section);
    const headers = segment === 0 ? { coversHeaders: true, address: 0x10000n } : {};
    if (sections.length > 0)
      model.addSegment({ type: SegmentType.PT_LOAD, flags: SegmentFlag.PF_R, sections, ...headers });
  }
  return { model, expected };
}

function expectToHold(file, expected) {
  const sections = file.sections().filter(({ name }) => name !== "" && name !== ".shstrtab");
  expect(sections.map(plainName)).toEqual(expected.map(({ name }) => name));
  for (const [index, { content, address, link }] of expected.entries()) {
    const section = sections[index];
    expect([section.address, section.bytes(), plainName(file.section(section.link))]).toEqual([
      address,
      content,
      link?.name ?? "",
    ]);
    if (address && content.length > 0) expect(file.addressToOffset(address)).toBe(section.offset);
  }
  expect(checkElf(file)).toEqual([]);
}

/** Makes one edit to both the model and the list of what to expect. */
function editBoth(model, expected, { kind, pick, content }, round) {
  const one = expected[pick % expected.length];
  const section = model.sections().find((candidate) => plainName(candidate) === one?.name);
  const remove = () => model.removeSections((candidate) => candidate === section);
  if (kind === "add") {
    model.addSection({ name: `.new${round}`, content });
    expected.push({ name: `.new${round}`, content, address: 0n });
  } else if (kind === "remove" && section && expected.some((other) => other !== one && other.link === one)) {
    expect(remove).toThrow(/links to it/);
  } else if (kind === "remove" && section) {
    remove();
    expected.splice(expected.indexOf(one), 1);
  } else if (kind === "rename" && section && !one.name.startsWith(".debug")) {
    one.name = `.renamed${round}`;
    section.name = one.name;
  } else if (kind === "replace" && section && !one.address) {
    one.content = content;
    section.setContent(content);
  } else if (["zlib", "zlib-gnu", "zstd", "none"].includes(kind)) {
    compressDebugSections(model, kind);
  }
}

describe.each(targets)("$bits-bit $endian-endian", ({ target, ...header }) => {
  test("a random model reads back, copies byte for byte, and survives random edits", () => {
    const step = fc.record({
      kind: fc.constantFrom("remove", "rename", "replace", "add", "zlib", "zlib-gnu", "zstd", "none", "save"),
      pick: fc.nat(),
      content: contents,
    });
    const property = fc.asyncProperty(fc.array(sectionPlan, { minLength: 1 }), fc.array(step), async (plans, steps) => {
      const { model: built, expected } = build(header, plans);
      const bytes = await bytesOf(built);
      expectToHold(openElf(bytes), expected);
      expect(Buffer.compare(await bytesOf(built), bytes)).toBe(0);
      expect(Buffer.compare(await edited(bytes, () => {}), bytes)).toBe(0);
      let model = modelOf(bytes);
      for (const [round, step] of steps.entries()) {
        if (step.kind === "save") model = modelOf(await bytesOf(model));
        else editBoth(model, expected, step, round);
      }
      expectToHold(await reopen(model), expected);
    });
    return fc.assert(property, settings);
  });

  test("random removals from an object are refused, or leave every other reference meaning the same", async () => {
    const before = meaningOf(openElf(object(target)));
    const step = fc.tuple(fc.constantFrom("section", "section", "symbol", "debug", "locals", "zstd"), fc.nat());
    let accepted = 0;
    const property = fc.asyncProperty(fc.array(step, { minLength: 1 }), async (steps) => {
      const model = modelOf(object(target));
      for (const [kind, pick] of steps) {
        const candidates = kind === "symbol" ? model.symbols() : model.sections();
        const isVictim = (candidate) => candidate === candidates[pick % candidates.length];
        const snapshot = await bytesOf(model);
        try {
          if (kind === "section") model.removeSections(isVictim);
          else if (kind === "symbol") model.removeSymbols(isVictim);
          else if (kind === "zstd") compressDebugSections(model, kind);
          else strip(model, { level: kind });
          accepted++;
        } catch (error) {
          expect(error.code).toBe("refused");
          expect(Buffer.compare(await bytesOf(model), snapshot)).toBe(0);
        }
      }
      const file = await reopen(model);
      const after = meaningOf(file);
      expect(before.symbols).toEqual(expect.arrayContaining(after.symbols));
      for (const [name, relocations] of Object.entries(before.relocations)) {
        expect(after.relocations[name]).toEqual(file.section(name) && relocations);
      }
      for (const [signature, members] of Object.entries(after.groups)) {
        expect(members).toEqual(before.groups[signature].filter((name) => file.section(name)));
      }
      expect(checkElf(file)).toEqual([]);
    });
    await fc.assert(property, { ...settings, numRuns: 30 });
    expect(accepted).toBeGreaterThan(30);
  });

  test("random loader edits read back, and leave code and symbols alone", () => {
    const name = fc
      .tuple(fc.constantFrom("a", "exported", "é\udc80"), fc.nat(600))
      .map(([stem, size]) => "/".repeat(size) + stem);
    const step = fc.tuple(
      fc.constantFrom("rpath", "no rpath", "soname", "add", "remove", "save", "save", "strip"),
      name,
    );
    const original = openElf(library(target));
    const symbolsOf = (file) => [...file.dynamicSymbols()].map(({ name, value }) => [name, value]);
    const property = fc.asyncProperty(
      fc.array(step, { maxLength: 20, size: "max" }),
      fc.boolean(),
      async (steps, bare) => {
        const bytes = library(target);
        const { headerSize } = original.header;
        // Clearing e_shoff, e_shnum and e_shstrndx turns what follows the segments into trailing bytes.
        if (bare) bytes.fill(0, ...(header.bits === 64 ? [40, 48] : [32, 36])).fill(0, headerSize - 4, headerSize);
        let model = modelOf(bytes);
        const expected = { needed: [], soname: "libparts.so.1", runpath: ["/opt/parts/lib"] };
        for (const [kind, text] of [...steps, ["save"]]) {
          model.trailingBytes = "drop";
          if (kind === "rpath" || kind === "no rpath") expected.runpath = kind === "rpath" ? [text] : undefined;
          if (kind === "soname") expected.soname = text;
          if (kind === "add" && !expected.needed.includes(text)) expected.needed.unshift(text);
          if (kind === "rpath") setRpath(model, [text]);
          if (kind === "no rpath") removeRpath(model);
          if (kind === "soname") setSoname(model, text);
          if (kind === "add") addNeeded(model, [text]);
          if (kind === "remove") removeNeeded(model, expected.needed.splice(0, 1));
          if (kind === "strip") strip(model);
          if (kind === "save") model = modelOf(await bytesOf(model));
        }
        const file = await reopen(model);
        expect(file.dynamic()).toMatchObject(expected);
        expect(symbolsOf(file)).toEqual(symbolsOf(original));
        expect([file.lookUpSymbol("exported")?.name, file.buildId()]).toEqual(["exported", original.buildId()]);
        const text = original.section(".text");
        expect(file.source.read(file.addressToOffset(text.address), text.size)).toEqual(text.bytes());
        expect(file.segments().length).toBeLessThanOrEqual(original.segments().length + 2);
        expect(checkElf(file)).toEqual([]);
      },
    );
    return fc.assert(property, settings);
  });
});
