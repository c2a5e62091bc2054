// One file's sections and units, and the way to the files that it refers to.
import { lastAtOrBelow } from "../../bytes/arrays.js";
import { Cursor } from "../../bytes/cursor.js";
import { type ErrorPlace, hex, malformed, ObjsmithError, unsupported } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { type Limits, resolveLimits } from "../../bytes/limits.js";
import type { Endian } from "../../bytes/record.js";
import { checkRange, readAll, type Source, toSource } from "../../bytes/source.js";
import { stringReader } from "../../bytes/string-table.js";
import { AbbreviationTable } from "./abbreviations.js";
import type { Dwarf, DwarfOptions, DwarfSections, SplitLink } from "./dwarf.js";
import type { Entry } from "./entry.js";
import { type Forms, readInitialLength } from "./forms.js";
import { type Contributions, readPackageIndex } from "./package-index.js";
import { readSupplementaryLink, type SupplementaryLink } from "./supplementary.js";
import { Unit } from "./unit.js";
import { MAX_HEADER_SIZE, readUnitHeader } from "./unit-header.js";
import { WordPool } from "./word-pool.js";

/** Opens debug information, given its sections. Nothing is read until it is asked for. */
export function openDwarf(sections: DwarfSections, options: DwarfOptions = {}): Dwarf {
  return new DwarfFile(sections, options);
}

/** How many times over a section's tables may be parsed. Only tables that overlap come near it. */
const MAX_REPARSING = 16;
const LONG_LIST = 512;

/** The debug information of one file. */
export class DwarfFile implements Dwarf {
  readonly name: string | undefined;
  readonly endian: Endian;
  readonly limits: Limits;
  readonly #sections: DwarfSections;
  readonly #options: DwarfOptions;
  #isSplit: boolean | undefined;
  readonly #sources = new Map<string, Source | ObjsmithError | undefined>();
  readonly #readers = new Map<string, Cursor>();
  readonly #parsedBytes = new Map<string, number>();
  readonly #ownersOfLongLists = new Set<number>();
  readonly #abbreviations = new Map<number, AbbreviationTable>();
  readonly #abbreviationWords = new WordPool();
  readonly #strings = new Map<string, (offset: number) => string>();
  readonly #unitsByOffset = new Map<number, Unit>();
  readonly #splitFiles = new WeakMap<DwarfSections, DwarfFile>();
  readonly #infoUnits = lazy(() => this.#readUnits(".debug_info"));
  readonly #infoOffsets = lazy(() => new Float64Array(this.#infoUnits().map((unit) => unit.offset)));
  readonly #packageIndex = lazy(() => readPackageIndex(this));
  readonly #typeUnits = lazy(() => byId(this.units().filter((unit) => unit.isTypeUnit)));
  readonly #compileUnits = lazy(() => byId(this.units().filter((unit) => !unit.isTypeUnit)));

  readonly units = lazy(() => [...this.#infoUnits(), ...this.#readUnits(".debug_types")]);

  readonly supplementary = lazy((): DwarfFile | undefined => {
    const link = this.supplementaryLink();
    const sections = link && this.#options.supplementary?.(link);
    return sections && new DwarfFile(sections, { limits: this.limits, onDamage: this.#options.onDamage });
  });

  constructor(sections: DwarfSections, options: DwarfOptions, isSplit?: boolean) {
    this.name = sections.name;
    this.endian = sections.endian;
    this.limits = resolveLimits(options);
    this.#sections = sections;
    this.#options = options;
    this.#isSplit = isSplit;
  }

  /** Whether this is a `.dwo` or `.dwp` file, whose sections have that suffix. */
  get isSplit(): boolean {
    this.#isSplit ??= !this.storedSection(".debug_info") && this.storedSection(".debug_info.dwo") !== undefined;
    return this.#isSplit;
  }

  entryAt(offset: number): Entry {
    const unit = this.#infoUnits()[lastAtOrBelow(this.#infoOffsets(), offset)];
    if (unit && offset < unit.offset + unit.size) return unit.entryAt(offset);
    throw malformed(`there is no entry at ${hex(offset)}`, this.placeOf(".debug_info"));
  }

  typeBySignature(signature: bigint): Entry | undefined {
    return this.#typeUnits().get(signature)?.definedType();
  }

  supplementaryLink(): SupplementaryLink | undefined {
    return readSupplementaryLink(this);
  }

  /** The supplementary file, for a value that is in it. */
  requireSupplementary(): DwarfFile {
    const file = this.supplementary();
    if (file) return file;
    const path = this.supplementaryLink()?.path;
    if (path === undefined)
      throw malformed("a value is in a supplementary file, but none is named", { file: this.name });
    throw unsupported(`a value is in the supplementary file ${path}, which is not at hand`, { file: this.name });
  }

  /** The split unit that one of this file's skeletons stands for. */
  findSplitUnit(link: SplitLink): Unit | undefined {
    const sections = this.#options.split?.(link);
    if (!sections) return undefined;
    const file = this.#splitFiles.get(sections) ?? new DwarfFile(sections, this.#options, true);
    this.#splitFiles.set(sections, file);
    const offset = file.#packageIndex()?.compileUnits.get(link.id);
    const unit = offset === undefined ? file.#compileUnits().get(link.id) : file.unitAt(offset);
    if (unit) return unit;
    throw malformed(`it has no unit with the id ${hex(link.id)}, so it is from another build`, { file: file.name });
  }

  /** In a package, the parts of the other sections that belong to the unit at this offset. */
  contributionsOf(sectionName: string, offset: number): Contributions | undefined {
    return this.isSplit ? this.#packageIndex()?.contributionsOf(sectionName, offset) : undefined;
  }

  /** The unit that starts at this offset in `.debug_info`. The units before it are not read. */
  unitAt(offset: number): Unit {
    return (
      this.#unitsByOffset.get(offset) ?? this.#readUnit(".debug_info", offset, this.#unitStart(".debug_info", offset))
    );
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

  /** The shared cursor over all of a section. */
  reader(name: string): Cursor {
    let cursor = this.#readers.get(name);
    if (!cursor) {
      cursor = new Cursor(readAll(this.#required(name)), this.endian, this.placeOf(name));
      this.#readers.set(name, cursor);
    }
    return cursor;
  }

  /** A new cursor over a part of a section. Its offsets count from the start of the part. */
  partReader(name: string, offset: number, size: number): Cursor {
    const source = this.#required(name);
    const place = this.placeOf(name, offset);
    checkRange(source, offset, size, "a unit or table", place);
    return new Cursor(source.read(offset, size), this.endian, place);
  }

  /** The size, with its length field, of the unit or table at this offset. */
  tableSize(name: string, offset: number): number {
    return this.#unitStart(name, offset).size;
  }

  stringAt(name: string, offset: number): string {
    let read = this.#strings.get(name);
    if (!read) {
      read = stringReader(readAll(this.#required(name)), this.placeOf(name));
      this.#strings.set(name, read);
    }
    return read(offset);
  }

  abbreviationsAt(offset: number, forms: Forms): AbbreviationTable {
    const key = offset * 64 + forms.key;
    let table = this.#abbreviations.get(key);
    if (!table) {
      const name = ".debug_abbrev";
      this.countParsed(name, 0);
      const cursor = new Cursor(this.reader(name).data.subarray(offset), this.endian, this.placeOf(name, offset));
      try {
        table = new AbbreviationTable(cursor, forms, this.#abbreviationWords);
      } finally {
        this.countParsed(name, cursor.offset);
      }
      this.#abbreviations.set(key, table);
    }
    return table;
  }

  /** Keeps the work on a section in proportion to its size, however many units point into the same bytes. */
  countParsed(name: string, size: number): void {
    const total = (this.#parsedBytes.get(name) ?? 0) + size;
    this.#parsedBytes.set(name, total);
    if (total > MAX_REPARSING * this.#required(name).size + 2 ** 20) {
      throw malformed("its tables overlap each other too much", this.placeOf(name));
    }
  }

  /** Runs `read`, which gives the size of an entry's list. Any number of entries can share one, so a long one counts. */
  countList(name: string, entryOffset: number, read: () => number): void {
    if (this.#ownersOfLongLists.has(entryOffset)) return void read();
    if (this.#ownersOfLongLists.size > 0) this.countParsed(name, 0);
    const size = read();
    if (size < LONG_LIST) return;
    this.countParsed(name, size);
    this.#ownersOfLongLists.add(entryOffset);
  }

  /** A section, or an offset in it, as the place of an error. */
  placeOf(name: string, offset?: number): ErrorPlace {
    return { file: this.name, section: this.isSplit ? `${name}.dwo` : name, offset };
  }

  /** A failure is kept, or every unit would try again to expand a damaged section. */
  #loadSection(name: string): Source | ObjsmithError | undefined {
    try {
      const contents = this.#sections.section(name);
      return contents && toSource(contents);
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

  #unitStart(name: string, offset: number): { cursor: Cursor; size: number; isEmpty: boolean } {
    const room = Math.max(this.#required(name).size - offset, 0);
    const cursor = this.partReader(name, offset, Math.min(room, MAX_HEADER_SIZE));
    const { length } = readInitialLength(cursor);
    const size = cursor.offset + length;
    if (size > room) throw malformed(`a length of ${length} bytes runs past the end of the section`, cursor.place);
    cursor.offset = 0;
    cursor.end = Math.min(cursor.end, size);
    return { cursor, size, isEmpty: length === 0 };
  }

  #readUnit(name: string, offset: number, { cursor, size }: { cursor: Cursor; size: number }): Unit {
    const unit = new Unit(this, name, offset, size, readUnitHeader(cursor, name === ".debug_types"));
    if (name === ".debug_info") this.#unitsByOffset.set(offset, unit);
    return unit;
  }

  #readUnits(name: string): Unit[] {
    const units: Unit[] = [];
    const end = this.source(name)?.size ?? 0;
    for (let offset = 0, next = 0; offset < end; offset = next) {
      // A damaged length leaves no way to find the units that follow.
      next = end;
      try {
        const start = this.#unitStart(name, offset);
        next = offset + start.size;
        const known = name === ".debug_info" ? this.#unitsByOffset.get(offset) : undefined;
        if (!start.isEmpty) units.push(known ?? this.#readUnit(name, offset, start));
      } catch (error) {
        if (!(error instanceof ObjsmithError && this.#options.onDamage)) throw error;
        this.#options.onDamage(error);
      }
    }
    return units;
  }
}

/** Where several units have one id they are copies, and the first is used. */
function byId(units: Unit[]): Map<bigint | undefined, Unit> {
  return new Map(units.reverse().map((unit) => [unit.id(), unit]));
}
