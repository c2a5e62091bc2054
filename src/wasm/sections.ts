// The container: eight bytes of magic and version, then sections, each an id, a size and a payload.
import { matchesAt, viewOf } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { type ErrorPlace, hex, ObjsmithError, unsupported } from "../bytes/errors.js";
import { findConstantName } from "../bytes/names.js";
import { readAll, type Source, type SourceInput, sliceSource, toSource } from "../bytes/source.js";
import { decodeText } from "../bytes/text.js";

/** What a section holds. */
export const SectionId = {
  custom: 0,
  type: 1,
  import: 2,
  function: 3,
  table: 4,
  memory: 5,
  global: 6,
  export: 7,
  start: 8,
  element: 9,
  code: 10,
  data: 11,
  datacount: 12,
  tag: 13,
} as const;

/** A section of a module. */
export interface WasmSection {
  /** Its place among the sections, from 0. */
  readonly index: number;
  /** One of `SectionId`. */
  readonly id: number;
  /** A custom section's own name, or else the name of its id, such as `code`. */
  readonly name: string;
  /** Where its id is. */
  readonly headerOffset: number;
  /** Where its contents start: after its size, and in a custom section after its name. */
  readonly offset: number;
  readonly size: number;
  /** The contents, without reading them. */
  raw(): Source;
  /** The contents. Each call reads them anew. */
  bytes(): Uint8Array;
}

const MAGIC = [0x00, 0x61, 0x73, 0x6d];
const VERSION = 1;
/** The upper half of the version field, which is 0 in a module. */
const COMPONENT_LAYER = 1;

/** The size of the magic and the version. */
const PREAMBLE_SIZE = 8;

/** A 32-bit LEB128 value takes at most this many bytes, and writers may pad a small one to as many. */
export const MAX_LEB_SIZE = 5;

/** The most functions, imports or exports that engines take. One can be stored in a few bytes, so lists need a bound. */
const MAX_ITEMS = 1_000_000;
/** Linkers join the sections of one name, so real modules have a few dozen. */
const MAX_SECTIONS = 10_000;

/** Throws if a list has grown longer than any in a real module. */
export function checkCount(count: number, items: string, place: ErrorPlace, most = MAX_ITEMS): void {
  if (count > most) throw new ObjsmithError("limit", `it has more than ${most} ${items}`, place);
}

/** Whether a file starts as WebAssembly does. Components and objects do too, and `openWasm` refuses them by name. */
export function isWasm(input: SourceInput): boolean {
  const source = toSource(input);
  return source.size >= PREAMBLE_SIZE && matchesAt(source.read(0, MAGIC.length), 0, MAGIC);
}

/** Throws unless the file starts as a module of the one version that there is. */
export function checkPreamble(source: Source): void {
  const place = { file: source.name };
  if (!isWasm(source)) throw new ObjsmithError("wrong-format", "not a WebAssembly module", place);
  const version = viewOf(source.read(0, PREAMBLE_SIZE)).getUint32(MAGIC.length, true);
  if (version >>> 16 === COMPONENT_LAYER) {
    const remedy = "use the modules that it was made from, or take them out with wasm-tools component unbundle";
    throw unsupported(`a WebAssembly component, not a module; ${remedy}`, place);
  }
  if (version !== VERSION) throw unsupported(`a WebAssembly module of the unknown version ${hex(version)}`, place);
}

const WINDOW_SIZE = 0x4000;

/** Reads the small headers that are scattered over a source, with one read for all that lie close together. */
export class HeaderReader {
  readonly #source: Source;
  readonly #section: string | undefined;
  #cursor = new Cursor(new Uint8Array(), "little");
  #start = 0;

  constructor(source: Source, section?: string) {
    this.#source = source;
    this.#section = section;
  }

  /** Where in the source the cursor that was last given out has got to. */
  get offset(): number {
    return this.#start + this.#cursor.offset;
  }

  /** A cursor at `offset`, with `length` bytes to read unless the source ends first. */
  at(offset: number, length: number): Cursor {
    const { name: file, size } = this.#source;
    if (offset < this.#start || Math.min(offset + length, size) > this.#start + this.#cursor.end) {
      const bytes = this.#source.read(offset, Math.min(Math.max(length, WINDOW_SIZE), size - offset));
      this.#cursor = new Cursor(bytes, "little", { file, section: this.#section, offset });
      this.#start = offset;
    }
    this.#cursor.offset = offset - this.#start;
    return this.#cursor;
  }
}

class Section implements WasmSection {
  readonly #file: Source;
  readonly index: number;
  readonly id: number;
  readonly name: string;
  readonly headerOffset: number;
  readonly offset: number;
  readonly size: number;

  constructor(file: Source, reader: HeaderReader, index: number, headerOffset: number) {
    const header = reader.at(headerOffset, 1 + 2 * MAX_LEB_SIZE);
    this.#file = file;
    this.index = index;
    this.id = header.u8();
    const payloadSize = header.uleb();
    const end = reader.offset + payloadSize;
    if (this.id === SectionId.custom) {
      const nameSize = header.uleb();
      if (reader.offset + nameSize > end) throw header.malformed("a custom section's name is longer than the section");
      this.name = decodeText(reader.at(reader.offset, nameSize).bytes(nameSize));
    } else {
      this.name = findConstantName(SectionId, this.id) ?? hex(this.id);
    }
    this.headerOffset = headerOffset;
    this.offset = reader.offset;
    this.size = end - reader.offset;
  }

  raw(): Source {
    return sliceSource(this.#file, this.offset, this.size, `the section ${this.name}`);
  }

  bytes(): Uint8Array {
    return readAll(this.raw());
  }
}

/** Walks the section headers. A section that the end of the file cuts short is listed, and fails when it is read. */
export function readSections(source: Source): WasmSection[] {
  const reader = new HeaderReader(source);
  const sections: WasmSection[] = [];
  for (let offset = PREAMBLE_SIZE; offset < source.size; ) {
    const section = new Section(source, reader, sections.length, offset);
    checkCount(sections.push(section), "sections", { file: source.name }, MAX_SECTIONS);
    offset = section.offset + section.size;
  }
  return sections;
}

/** A cursor over the contents of a section. */
export function cursorOver(section: WasmSection): Cursor {
  const contents = section.raw();
  return new Cursor(readAll(contents), "little", { file: contents.name, section: section.name });
}

/** Reads a length, and that many bytes of text. */
export function readName(cursor: Cursor): string {
  return decodeText(cursor.bytes(cursor.uleb()));
}

/** Reads a count, and that many items. Each must take at least a byte. */
export function readVector<Item>(cursor: Cursor, readItem: (cursor: Cursor) => Item): Item[] {
  const items: Item[] = [];
  for (let left = cursor.uleb(); left > 0; left--) checkCount(items.push(readItem(cursor)), "entries", cursor.place);
  return items;
}

/** A cursor over the subsection with this id, in a section that is made of them, such as `name`. */
export function subsectionOf(section: WasmSection | undefined, id: number): Cursor | undefined {
  if (!section) return undefined;
  const contents = section.raw();
  const reader = new HeaderReader(contents, section.name);
  for (let offset = 0; offset < contents.size; ) {
    const header = reader.at(offset, 1 + MAX_LEB_SIZE);
    const isWanted = header.u8() === id;
    const size = header.uleb();
    const start = reader.offset;
    if (start + size > contents.size) throw header.malformed("a subsection runs past the end of its section");
    const place = { file: contents.name, section: section.name, offset: start };
    if (isWanted) return new Cursor(contents.read(start, size), "little", place);
    offset = start + size;
  }
  return undefined;
}
