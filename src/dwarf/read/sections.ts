// The bytes of one file's debug sections, read as they are needed. Nothing here knows of units or entries.
import { Cursor } from "../../bytes/cursor.js";
import { type ErrorPlace, ifIntact, malformed, ObjsmithError, unsupported } from "../../bytes/errors.js";
import type { Endian } from "../../bytes/record.js";
import { checkRange, readAll, type Source, sliceSource, toSource } from "../../bytes/source.js";
import { stringReader } from "../../bytes/string-table.js";
import { decodeText, hexDigits } from "../../bytes/text.js";
import { AbbreviationTable } from "./abbreviations.js";
import type { DwarfSections, SupplementaryLink } from "./dwarf.js";
import { type Forms, highestAddress, readInitialLength } from "./forms.js";
import { WordPool } from "./word-pool.js";

/** Longer than nearly all strings and lists. */
const PAGE_SIZE = 2048;
/** Longer than nearly all tables of abbreviations. */
const ABBREVIATIONS_PAGE_SIZE = 16384;
/** How many times longer a window is made when what starts in it does not end in it. */
const GROWTH = 8;
/** Once windows add up to this share of a section, it is read whole. So a full walk reads at most that much more. */
const WINDOWED_SHARE = 1 / 4;

/** Some of a section's bytes, from `start` on. */
interface Window {
  readonly start: number;
  readonly cursor: Cursor;
}

/**
 * A section of small things that are found by their offsets: strings, addresses, lists or abbreviations. A few lookups
 * read only a window around each, and many read the section once.
 */
export class PagedSection {
  readonly #source: Source;
  readonly #endian: Endian;
  readonly #place: ErrorPlace;
  readonly #pageSize: number;
  /** By the start of a page. Each reaches at least to the end of the page after it. */
  readonly #windows = new Map<number, Window>();
  #allowance: number;
  #whole: Window | undefined;
  #strings: ((offset: number) => string) | undefined;

  constructor(source: Source, endian: Endian, place: ErrorPlace, pageSize = PAGE_SIZE) {
    this.#source = source;
    this.#endian = endian;
    this.#place = place;
    this.#pageSize = pageSize;
    this.#allowance = source.size * WINDOWED_SHARE;
  }

  /** All of its bytes. */
  bytes(): Uint8Array {
    return this.#readWhole().cursor.data;
  }

  /** A cursor at a value of a few bytes. It is shared, so it moves with the next call. */
  cursorAt(offset: number): Cursor {
    return this.#windowAt(offset, this.#pageSize).cursor;
  }

  /** What `read` makes of something whose length shows only as it is read. If a window cuts that short, it starts again. */
  parse<Result extends object>(offset: number, read: (cursor: Cursor) => Result): Result {
    for (let length = this.#pageSize; ; length *= GROWTH) {
      const { start, cursor } = this.#windowAt(offset, length);
      if (start + cursor.end === this.#source.size) return read(cursor);
      const result = ifIntact(() => read(cursor));
      if (result && cursor.remaining > 0) return result;
    }
  }

  stringAt(offset: number): string {
    for (let length = this.#pageSize; !this.#whole; length *= GROWTH) {
      const { data, offset: first } = this.#windowAt(offset, length).cursor;
      const end = first < 0 ? -1 : data.indexOf(0, first);
      // Decoding counts too, so that the reader below comes to guard against many entries that share a long string.
      this.#spend(Math.max(end - first, 0));
      if (end >= 0) return decodeText(data.subarray(first, end));
    }
    this.#strings ??= stringReader(this.#whole.cursor.data, this.#place);
    return this.#strings(offset);
  }

  /** A window with its cursor at `offset`, and with `length` bytes after that unless the section ends sooner. */
  #windowAt(offset: number, length: number): Window {
    const window = this.#whole ?? this.#partAround(offset, length);
    window.cursor.offset = offset - window.start;
    return window;
  }

  #partAround(offset: number, length: number): Window {
    const start = offset - (offset % this.#pageSize);
    const end = Math.min(start + this.#pageSize + length, this.#source.size);
    const known = this.#windows.get(start);
    if (known && start + known.cursor.end >= end && length === this.#pageSize) return known;
    this.#spend(this.#pageSize + length);
    if (this.#whole || !(offset >= 0 && offset < end)) return this.#readWhole();
    const place = { ...this.#place, offset: (this.#place.offset ?? 0) + start };
    const window = { start, cursor: new Cursor(this.#source.read(start, end - start), this.#endian, place) };
    this.#windows.set(start, window);
    return window;
  }

  #spend(size: number): void {
    this.#allowance -= size;
    if (this.#allowance < 0) this.#readWhole();
  }

  #readWhole(): Window {
    this.#whole ??= { start: 0, cursor: new Cursor(readAll(this.#source), this.#endian, this.#place) };
    this.#windows.clear();
    return this.#whole;
  }
}

/** A list, and how many bytes it is stored in. */
export interface StoredList<Item> {
  readonly items: Item[];
  readonly size: number;
}

/** How many times over a section's tables may be parsed. Only tables that overlap come near it. */
const MAX_REPARSING = 16;
const LONG_LIST = 512;
/** The length of a 64-bit unit or table takes this many bytes. */
const MAX_LENGTH_SIZE = 12;

/** The sections of one file. */
export abstract class SectionReader {
  readonly name: string | undefined;
  readonly endian: Endian;
  readonly #sections: DwarfSections;
  readonly #codeBase: bigint;
  #isSplit: boolean | undefined;
  readonly #sources = new Map<string, Source | ObjsmithError | undefined>();
  readonly #paged = new Map<string, PagedSection>();
  readonly #parsedBytes = new Map<string, number>();
  readonly #ownersOfLongLists = new Set<number>();
  readonly #abbreviations = new Map<number, AbbreviationTable>();
  readonly #abbreviationWords = new WordPool();

  /** The file that dwz moved shared strings and entries to, if it is at hand. */
  abstract readonly supplementary: () => SectionReader | undefined;

  constructor(sections: DwarfSections, codeBase: bigint, isSplit: boolean | undefined) {
    this.name = sections.name;
    this.endian = sections.endian;
    this.#sections = sections;
    this.#codeBase = codeBase;
    this.#isSplit = isSplit;
  }

  /** Whether this is a `.dwo` or `.dwp` file, whose sections have that suffix. */
  get isSplit(): boolean {
    this.#isSplit ??= !this.storedSection(".debug_info") && this.storedSection(".debug_info.dwo") !== undefined;
    return this.#isSplit;
  }

  /** A section under exactly this name. */
  storedSection(name: string): Source | undefined {
    if (!this.#sources.has(name)) this.#sources.set(name, this.#loadSection(name));
    const source = this.#sources.get(name);
    if (source instanceof ObjsmithError) throw source;
    return source;
  }

  /** A section, which in a split file has the suffix `.dwo`. */
  source(name: string): Source | undefined {
    return this.storedSection(this.isSplit ? `${name}.dwo` : name);
  }

  /** A section to look things up in. */
  paged(name: string): PagedSection {
    let section = this.#paged.get(name);
    if (!section) {
      const pageSize = name === ".debug_abbrev" ? ABBREVIATIONS_PAGE_SIZE : PAGE_SIZE;
      section = new PagedSection(this.#required(name), this.endian, this.placeOf(name), pageSize);
      this.#paged.set(name, section);
    }
    return section;
  }

  /** Like `paged`, for a part of a section. Its offsets count from the start of the part. */
  pagedPart(name: string, offset: number, size: number): PagedSection {
    const source = this.#required(name);
    const place = this.placeOf(name, offset);
    checkRange(source, offset, size, "a unit or table", place);
    return new PagedSection(sliceSource(source, offset, size, "a unit or table"), this.endian, place);
  }

  /** A new cursor over all of a section, if the file has it. */
  wholeReader(name: string): Cursor | undefined {
    const source = this.source(name);
    return source && new Cursor(readAll(source), this.endian, this.placeOf(name));
  }

  /** A new cursor over a part of a section. Its offsets count from the start of the part. */
  partReader(name: string, offset: number, size: number): Cursor {
    const source = this.#required(name);
    const place = this.placeOf(name, offset);
    checkRange(source, offset, size, "a unit or table", place);
    return new Cursor(source.read(offset, size), this.endian, place);
  }

  /** The size, with its length field, of the unit or table at this offset, and a cursor over its first bytes. */
  tableStart(name: string, offset: number, wanted = MAX_LENGTH_SIZE): { size: number; cursor: Cursor } {
    const room = Math.max(this.#required(name).size - offset, 0);
    const cursor = this.partReader(name, offset, Math.min(room, wanted));
    const { length } = readInitialLength(cursor);
    const size = cursor.offset + length;
    if (size > room) throw malformed(`a length of ${length} bytes runs past the end of the section`, cursor.place);
    cursor.offset = 0;
    cursor.end = Math.min(cursor.end, size);
    return { size, cursor };
  }

  abbreviationsAt(offset: number, forms: Forms): AbbreviationTable {
    const key = offset * 64 + forms.key;
    let table = this.#abbreviations.get(key);
    if (!table) {
      const name = ".debug_abbrev";
      this.#countParsed(name, 0);
      table = this.paged(name).parse(offset, (cursor) => {
        const start = cursor.offset;
        try {
          return new AbbreviationTable(cursor, forms, this.#abbreviationWords);
        } finally {
          this.#countParsed(name, cursor.offset - start);
        }
      });
      this.#abbreviations.set(key, table);
    }
    return table;
  }

  /** The items that `read` finds in an entry's list. Any number of entries can share one, so a long one counts. */
  countList<Item>(name: string, entryOffset: number, read: () => StoredList<Item>): Item[] {
    if (this.#ownersOfLongLists.has(entryOffset)) return read().items;
    if (this.#ownersOfLongLists.size > 0) this.#countParsed(name, 0);
    const { items, size } = read();
    if (size >= LONG_LIST) {
      this.#countParsed(name, size);
      this.#ownersOfLongLists.add(entryOffset);
    }
    return items;
  }

  /** A stored address of code, plus the `codeBase`. The marks that linkers give to discarded code stay as they are. */
  codeAddress(stored: bigint, encoding: { readonly addressSize: number }): bigint {
    if (this.#codeBase === 0n || stored <= 1n || stored >= highestAddress(encoding) - 1n) return stored;
    return stored + this.#codeBase;
  }

  /** The link to the file that holds what several programs share (DWARF 5, section 7.3.6), or GNU's older form of it. */
  supplementaryLink(): SupplementaryLink | undefined {
    const standard = this.supSection();
    if (standard) return standard.isSupplementary ? undefined : { path: standard.path, id: standard.id };
    const cursor = this.wholeReader(".gnu_debugaltlink");
    return cursor && { path: cursor.string(), id: hexDigits(cursor.bytes(cursor.remaining)) };
  }

  /** Reads `.debug_sup`, which both the file that refers and the one referred to have. */
  supSection(): (SupplementaryLink & { isSupplementary: boolean }) | undefined {
    const cursor = this.wholeReader(".debug_sup");
    if (!cursor) return undefined;
    const version = cursor.u16();
    if (version !== 5) throw cursor.malformed(`its version is ${version}, not 5`);
    return { isSupplementary: cursor.u8() !== 0, path: cursor.string(), id: hexDigits(cursor.bytes(cursor.uleb())) };
  }

  /** Throws the error for a value that is in a supplementary file which is not at hand. */
  lackSupplementary(): never {
    const path = this.supplementaryLink()?.path;
    const place = { file: this.name };
    if (path === undefined) throw malformed("a value is in a supplementary file, but none is named", place);
    throw unsupported(`a value is in the supplementary file ${path}, which is not at hand`, place);
  }

  /** A section, or an offset in it, as the place of an error. */
  placeOf(name: string, offset?: number): ErrorPlace {
    return { file: this.name, section: this.isSplit ? `${name}.dwo` : name, offset };
  }

  /** Keeps the work on a section in proportion to its size, however many units point into the same bytes. */
  #countParsed(name: string, size: number): void {
    const total = (this.#parsedBytes.get(name) ?? 0) + size;
    this.#parsedBytes.set(name, total);
    if (total > MAX_REPARSING * this.#required(name).size + 2 ** 20) {
      throw malformed("its tables overlap each other too much", this.placeOf(name));
    }
  }

  /** A failure is kept, or every unit would try again to expand a damaged section. */
  #loadSection(name: string): Source | ObjsmithError | undefined {
    try {
      const contents = this.#sections.section(name);
      return contents && toSource(contents, `the section ${name}`);
    } catch (error) {
      if (error instanceof ObjsmithError) return error;
      throw error;
    }
  }

  #required(name: string): Source {
    const source = this.source(name);
    if (!source) throw malformed("the section is needed, but the file does not have it", this.placeOf(name));
    return source;
  }
}
