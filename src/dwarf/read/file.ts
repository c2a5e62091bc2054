// One file's units, and the way to the files that it refers to.
import { hasField, toAddress, toCallback, toChoice, toFields, wrongArgument } from "../../bytes/arguments.js";
import { lastAtOrBelow } from "../../bytes/arrays.js";
import { Cursor } from "../../bytes/cursor.js";
import { hex, malformed, ObjsmithError, unsupported } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { type Limits, resolveLimits } from "../../bytes/limits.js";
import { readAll } from "../../bytes/source.js";
import type { AddressRange, Dwarf, DwarfOptions, DwarfSections, SplitLink } from "./dwarf.js";
import type { Entry } from "./entry.js";
import { readInitialLength } from "./forms.js";
import { SectionReader } from "./sections.js";
import { Unit, type UnitFile } from "./unit.js";
import { type Contributions, MAX_HEADER_SIZE, readUnitHeader, toOffset } from "./unit-reader.js";

/**
 * Opens debug information, given its sections. Nothing is read until it is asked for. For a whole file, use `dwarfOf`.
 *
 * @example
 * const dwarf = openDwarf({ endian: "little", section: (name) => sections.get(name) });
 */
export function openDwarf(sections: DwarfSections, options: DwarfOptions = {}): Dwarf {
  if (!hasField(sections, "section") || typeof sections.section !== "function") {
    throw wrongArgument("the sections", "{ endian, section(name) }", sections, "to read a file, use dwarfOf");
  }
  toChoice(sections.endian, "the byte order", ["little", "big"]);
  const { supplementary, split, onDamage, isLive } = toFields(options);
  for (const [name, callback] of Object.entries({ supplementary, split, onDamage, isLive })) toCallback(callback, name);
  return new DwarfFile(sections, options);
}

/** What a program's symbols add to its debug information. */
export interface SymbolFacts {
  /** The mangled symbol that starts at an address. g++ states no linkage name for a function that is not exported. */
  mangledNameAt(address: bigint): string | undefined;
  /** Whether a variable that is said to be at an address is known to have been discarded. */
  isDiscardedData(address: bigint): boolean;
}

type FileOptions = DwarfOptions & { readonly symbolFacts?: SymbolFacts };

/** How a file came to be opened, if another led to it. */
interface Referral {
  readonly referrer: DwarfFile;
  readonly isSplit: boolean;
}

/** The debug information of one file. */
export class DwarfFile extends SectionReader implements UnitFile {
  readonly limits: Limits;
  readonly referrer: DwarfFile | undefined;
  readonly #options: FileOptions;
  /** `undefined` for a unit that has no entries. */
  readonly #unitsByOffset = new Map<number, Unit | undefined>();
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
    const options = { limits: this.limits, onDamage: this.#options.onDamage };
    return sections && new DwarfFile(sections, options, { referrer: this, isSplit: false });
  });

  constructor(sections: DwarfSections, options: FileOptions, referral?: Referral) {
    super(sections, toAddress(options.codeBase ?? 0n, "codeBase"), referral?.isSplit);
    this.limits = resolveLimits(options);
    this.referrer = referral?.referrer;
    this.#options = options;
  }

  entryAt(wanted: number): Entry {
    const offset = toOffset(wanted);
    const unit = this.#infoUnits()[lastAtOrBelow(this.#infoOffsets(), offset)];
    if (unit && offset < unit.offset + unit.size) return unit.entryAt(offset);
    throw malformed(`there is no entry at ${hex(offset)}`, this.placeOf(".debug_info"));
  }

  typeBySignature(signature: bigint): Entry | undefined {
    return this.#typeUnits().get(toAddress(signature, "the signature"))?.definedType();
  }

  isLive(range: AddressRange): boolean {
    const { start, end } = toFields(range, "the range");
    return this.#options.isLive?.(toAddress(start), toAddress(end)) ?? true;
  }

  get symbolFacts(): SymbolFacts | undefined {
    return this.#options.symbolFacts;
  }

  findSplitUnit(link: SplitLink): Unit | undefined {
    const sections = this.#options.split?.(link);
    if (!sections) return undefined;
    const file =
      this.#splitFiles.get(sections) ?? new DwarfFile(sections, this.#options, { referrer: this, isSplit: true });
    this.#splitFiles.set(sections, file);
    const offset = file.#packageIndex()?.compileUnits.get(link.id);
    const unit = offset === undefined ? file.#compileUnits().get(link.id) : file.unitAt(offset);
    if (unit) return unit;
    throw malformed(`it has no unit with the id ${hex(link.id)}, so it is from another build`, { file: file.name });
  }

  /** The unit that starts at this offset in `.debug_info`, unless it has no entries. Those before it are not read. */
  unitAt(offset: number): Unit | undefined {
    return this.#unitAt(".debug_info", offset, this.tableStart(".debug_info", offset, MAX_HEADER_SIZE + 1));
  }

  #unitAt(sectionName: string, offset: number, { size, cursor }: { size: number; cursor: Cursor }): Unit | undefined {
    if (sectionName !== ".debug_info") return this.#readUnit(sectionName, offset, size, cursor);
    if (!this.#unitsByOffset.has(offset)) {
      this.#unitsByOffset.set(offset, this.#readUnit(sectionName, offset, size, cursor));
    }
    return this.#unitsByOffset.get(offset);
  }

  /** Linkers leave lengths of 0 as padding, and old versions of dsymutil a header with no entries, or only null ones. */
  #readUnit(sectionName: string, offset: number, size: number, cursor: Cursor): Unit | undefined {
    if (readInitialLength(cursor).length === 0) return undefined;
    cursor.offset = 0;
    const header = readUnitHeader(cursor, sectionName === ".debug_types");
    const contributions = this.isSplit ? this.#packageIndex()?.contributionsOf(sectionName, offset) : undefined;
    const unit = new Unit(this, { sectionName, offset, size, header, contributions });
    const startsWithEntry = cursor.remaining > 0 && cursor.u8() !== 0;
    return startsWithEntry || unit.reader().data.subarray(header.headerSize).some(Boolean) ? unit : undefined;
  }

  #readUnits(name: string): Unit[] {
    const units: Unit[] = [];
    const end = this.source(name)?.size ?? 0;
    for (let offset = 0, next = 0; offset < end; offset = next) {
      // A damaged length leaves no way to find the units that follow.
      next = end;
      try {
        const start = this.tableStart(name, offset, MAX_HEADER_SIZE + 1);
        next = offset + start.size;
        const unit = this.#unitAt(name, offset, start);
        if (unit) units.push(unit);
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

/** The indices of a `.dwp` package (DWARF 5, section 7.3.5), which say what part of each section belongs to a unit. */
interface PackageIndex {
  /** The offset of each compile unit, by its id. */
  readonly compileUnits: ReadonlyMap<bigint, number>;
  contributionsOf(sectionName: string, unitOffset: number): Contributions | undefined;
}

/** The sections by their `DW_SECT_*` number less one. Version 2 is GNU's, from before the standard. */
const sectionsOfVersion: Readonly<Record<number, readonly string[]>> = {
  2: ["info", "types", "abbrev", "line", "loc", "str_offsets", "macinfo", "macro"],
  5: ["info", "types", "abbrev", "line", "loclists", "str_offsets", "macro", "rnglists"],
};

/** Reads the indices, if the file is a package. */
function readPackageIndex(file: SectionReader): PackageIndex | undefined {
  const compileRows = readIndex(file, ".debug_cu_index");
  if (!compileRows) return undefined;
  const compileUnits = new Map<bigint, number>();
  const byUnit = new Map<string, Contributions>();
  for (const rows of [compileRows, readIndex(file, ".debug_tu_index") ?? []]) {
    for (const [id, contributions] of rows) {
      const name = contributions.has(".debug_info") ? ".debug_info" : ".debug_types";
      const offset = contributions.get(name)?.offset;
      if (offset === undefined) continue;
      byUnit.set(`${name} ${offset}`, contributions);
      if (rows === compileRows) compileUnits.set(id, offset);
    }
  }
  return { compileUnits, contributionsOf: (name, offset) => byUnit.get(`${name} ${offset}`) };
}

function readIndex(file: SectionReader, section: string): Map<bigint, Contributions> | undefined {
  const source = file.storedSection(section);
  if (!source?.size) return undefined;
  const cursor = new Cursor(readAll(source), file.endian, { file: file.name, section });
  // Version 2 takes four bytes. Version 5 takes two, and two of padding.
  const version = cursor.u16() + cursor.u16();
  const names = sectionsOfVersion[version];
  if (!names) throw unsupported(`its version is ${version}, not 2 or 5`, cursor.place);
  const [columnCount, rowCount, slotCount] = [cursor.u32(), cursor.u32(), cursor.u32()];
  if (columnCount > names.length) throw cursor.malformed(`it has ${columnCount} columns`);
  const ids = cursor.skip(slotCount * 8);
  const rowNumbers = cursor.skip(slotCount * 4);
  const columns = Array.from({ length: columnCount }, () => `.debug_${names[cursor.u32() - 1] ?? "unknown"}`);
  const offsets = cursor.skip(rowCount * columnCount * 4);
  const sizes = cursor.skip(rowCount * columnCount * 4);
  const word = (table: number, index: number) => cursor.view.getUint32(table + index * 4, cursor.littleEndian);
  const rows = new Map<bigint, Contributions>();
  for (let slot = 0; slot < slotCount; slot++) {
    const row = word(rowNumbers, slot);
    if (row === 0) continue;
    if (row > rowCount) throw cursor.malformed(`it refers to row ${row} of ${rowCount}`);
    const first = (row - 1) * columnCount;
    const parts = columns.map((name, column) => {
      return [name, { offset: word(offsets, first + column), size: word(sizes, first + column) }] as const;
    });
    rows.set(cursor.view.getBigUint64(ids + slot * 8, cursor.littleEndian), new Map(parts));
  }
  return rows;
}
