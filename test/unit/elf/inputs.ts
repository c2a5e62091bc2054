import { readdirSync } from "node:fs";
import { openElf } from "objsmith/elf";
import { recordsFor } from "../../../src/elf/records.js";
import { fixture, fixturePath } from "../../support/files.js";

const all = readdirSync(fixturePath("elf"));

/** The fixtures that have readelf's output beside them. */
export const described = all.filter((name) => all.includes(`${name}.txt`));
export const libraries = described.filter((name) => name.endsWith(".so"));
export const debugFiles = all.filter((name) => name.endsWith(".debug"));

export const open = (name) => openElf(fixture(`elf/${name}`));

/** A copy of a fixture whose records can be overwritten. `elf` goes on describing the original. */
export function patchable(name) {
  const elf = open(name);
  const bytes = fixture(`elf/${name}`);
  const view = new DataView(bytes.buffer);
  const little = elf.header.endian === "little";
  const records = recordsFor(elf.header);
  const record = (kind, offset, fields) =>
    records[kind].write(view, offset, little, { ...records[kind].read(view, offset, little), ...fields });
  const segmentOf = (type, nth = 0) => elf.segments().filter((segment) => segment.type === type)[nth];
  const row = (kind, section, index, fields) =>
    record(kind, elf.section(section).offset + index * records[kind].size, fields);
  return {
    elf,
    bytes,
    record,
    row,
    segmentOf,
    header: (fields) => record("fileHeader", 16, fields),
    section: (key, fields) =>
      record("section", elf.header.sectionTableOffset + elf.section(key).index * records.section.size, fields),
    segment: ({ index }, fields) =>
      record("segment", elf.header.segmentTableOffset + index * records.segment.size, fields),
    tag: (tag, fields) =>
      row(
        "dynamic",
        ".dynamic",
        elf.dynamic().entries.findIndex((entry) => entry.tag === tag),
        fields,
      ),
    word: (section, index, value) => view.setUint32(elf.section(section).offset + index * 4, value, little),
    open: () => openElf(bytes),
  };
}

/** A fixture as `llvm-objcopy --strip-sections` would leave its header. */
export function withoutSectionHeaders(name) {
  const file = patchable(name);
  file.header({ sectionTableOffset: 0, sectionCount: 0, sectionNamesIndex: 0 });
  return file;
}

/** The code of the error that `action` throws. */
export function codeOf(action) {
  try {
    action();
  } catch (error) {
    if (error.name !== "ObjsmithError") throw error;
    return error.code;
  }
  return undefined;
}
