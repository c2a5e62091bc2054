// DWARF written out from the specification, for what no compiler can be made to write.
import { ByteWriter, openBinary } from "objsmith";
import { Attribute, Form, openDwarf, Tag } from "objsmith/dwarf";
import { editElf } from "objsmith/elf";
import { openFile, saveFile } from "objsmith/node";
import { built } from "./inputs.js";

export const uint = (size, value) => (writer) => writer.uint(size, value);
export const uleb = (value) => (writer) => writer.uleb(value);
export const sleb = (value) => (writer) => writer.sleb(value);

/** Data is a byte, a string to terminate, a function that writes, or an array of data. */
export function assemble(data, endian = "little") {
  const writer = new ByteWriter(endian);
  const write = (item) => {
    if (typeof item === "number") writer.u8(item);
    else if (typeof item === "string") writer.string(item);
    else if (typeof item === "function") item(writer, endian);
    else for (const part of item) write(part);
  };
  write(data);
  return writer.toBytes();
}

/** Data after its length. */
export const counted = (size, data) => (writer, endian) => {
  const bytes = assemble(data, endian);
  writer.uint(size, bytes.length);
  writer.bytes(bytes);
};

/** Data after an initial length. */
export const table = (data, offsetSize = 4) => [offsetSize === 8 ? uint(4, 0xffffffff) : [], counted(offsetSize, data)];

/** A compile unit. */
export function unit(entries, { version = 5, offsetSize = 4, addressSize = 8 } = {}) {
  const abbreviations = uint(offsetSize, 0);
  const header = version === 5 ? [1, addressSize, abbreviations] : [abbreviations, addressSize];
  return table([uint(2, version), header, entries], offsetSize);
}

/** Each attribute is a name, a form, and the data of any implicit constant. */
export function abbreviation(code, tag, hasChildren, attributes = []) {
  const pairs = attributes.map(([name, form, constant = []]) => [uleb(name), uleb(form), constant]);
  return [uleb(code), uleb(tag), hasChildren ? 1 : 0, pairs, 0, 0];
}

/** Sections as the reader takes them, from their data by the part of the name after `.debug_`. */
export function sectionsOf(sections, endian = "little") {
  const section = (name) => sections[name.slice(7)] && assemble(sections[name.slice(7)], endian);
  return { name: "made", endian, section };
}

export const dwarfFrom = (sections, options = {}) => openDwarf(sectionsOf(sections, options.endian), options);

export const setAddress = (address) => [0, 9, 2, uint(8, address)];
export const endSequence = [0, 1, 1];

/** A version 4 line table, in which the special opcodes have the line base -3 and the line range 12. */
export function lineTable(
  program,
  { folders = [], files = [["a.c", 0]], length = 1, operations = 1, extra = [] } = {},
) {
  const operandCounts = [0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 1, ...extra];
  const listings = [folders, 0, files.map((file) => [file, 0, 0]), 0];
  const header = [length, operations, 1, 0xfd, 12, operandCounts.length + 1, operandCounts, listings];
  return table([uint(2, 4), counted(4, header), program]);
}

/** Where the code of `blank` starts. */
export const CODE = 0x400000;

const name = [Attribute.DW_AT_name, Form.DW_FORM_string];
const lines = [Attribute.DW_AT_stmt_list, Form.DW_FORM_sec_offset];
const extent = [
  [Attribute.DW_AT_low_pc, Form.DW_FORM_addr],
  [Attribute.DW_AT_high_pc, Form.DW_FORM_data4],
];
const programAbbreviations = [
  abbreviation(1, Tag.DW_TAG_compile_unit, true, [lines]),
  abbreviation(2, Tag.DW_TAG_compile_unit, true, [lines, ...extent]),
  abbreviation(3, Tag.DW_TAG_subprogram, true, [name, ...extent]),
  abbreviation(4, Tag.DW_TAG_inlined_subroutine, true, [name, ...extent]),
  abbreviation(5, Tag.DW_TAG_structure_type, true, [name]),
  abbreviation(6, Tag.DW_TAG_member, false, [name]),
  0,
];

/** A struct with one member, as an entry for `programSections`. */
export const struct = (name) => [5, name, 6, "member", 0];

/**
 * The sections of a program. A unit is `{ file, functions, range, entries }`, and a function or inlined call is
 * `{ name, start, size, line, inlined }`. All of a function's code is on its one line.
 */
export function programSections(units) {
  const extentOf = ({ start, size }) => [uint(8, start), uint(4, size)];
  const scope = (code, of) => [code, of.name, extentOf(of), (of.inlined ?? []).map((call) => scope(4, call)), 0];
  const sequence = ({ start, size, line }) => [setAddress(start), 3, sleb(line - 1), 1, 2, uleb(size), endSequence];
  const sections = { abbrev: programAbbreviations, info: [], line: [] };
  let offset = 0;
  for (const { file, functions = [], range, entries = [] } of units) {
    const root = [range ? 2 : 1, uint(4, offset), range ? extentOf(range) : []];
    sections.info.push(unit([root, entries, functions.map((each) => scope(3, each)), 0], { version: 4 }));
    sections.line.push(assemble(lineTable(functions.map(sequence), { files: [[file, 0]] })));
    offset += sections.line.at(-1).length;
  }
  return sections;
}

/** Saves a program that has 16 MiB of code, no symbols, and these debug sections. */
export async function saveProgram(path, sections) {
  const model = editElf(openBinary(built("blank")).file);
  for (const [name, data] of Object.entries(sections)) {
    model.addSection({ name: `.debug_${name}`, content: assemble(data) });
  }
  await saveFile(model, path);
  return path;
}

export const openProgram = async (path, sections) => openFile(await saveProgram(path, sections));
