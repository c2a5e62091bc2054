// The DBI stream, the linker's account of the image: its sections, the modules that went into it, and which module
// each range of it came from.
import { alignUp, lastAtOrBelow } from "../bytes/arrays.js";
import type { Cursor } from "../bytes/cursor.js";
import { hex, unsupported } from "../bytes/errors.js";
import { NONE } from "../bytes/interval-map.js";
import { lazy } from "../bytes/lazy.js";
import { defineRecord, type FieldsOf } from "../bytes/record.js";
import { lazyTable, type Table } from "../bytes/table.js";
import { decodePaddedText } from "../bytes/text.js";
import { cursorIn, type Stream, type StreamDirectory } from "./streams.js";

/** A section of the image that a PDB describes. Its contents are only in the image. */
export interface PdbSection {
  /** From 1. */
  readonly index: number;
  readonly name: string;
  /** Its offset from the image base. */
  readonly rva: number;
  readonly size: number;
  /** The `IMAGE_SCN` flags, which `objsmith/pe` names. */
  readonly flags: number;
}

/** An object that went into the image. */
export interface PdbModule {
  readonly name: string;
  /** The library that it was taken from, or else its own path. */
  readonly origin: string;
}

/** A module, and the parts of its stream. */
export interface ModuleEntry extends PdbModule {
  readonly stream: number;
  readonly symbolsSize: number;
  /** Lines in the form that Visual C++ 6 wrote, which lie between the symbols and the lines that we read. */
  readonly oldLinesSize: number;
  readonly linesSize: number;
}

const dbiHeader = /* @__PURE__ */ defineRecord({
  signature: "i32",
  version: "u32",
  age: "u32",
  globalsStream: "u16",
  linkerVersion: "u16",
  publicsStream: "u16",
  writerVersion: "u16",
  symbolsStream: "u16",
  writerRebuild: "u16",
  modulesSize: "u32",
  contributionsSize: "u32",
  sectionMapSize: "u32",
  filesSize: "u32",
  typeServersSize: "u32",
  mfcTypeServerIndex: "u32",
  extraStreamsSize: "u32",
  editAndContinueSize: "u32",
  flags: "u16",
  machine: "u16",
  padding: "u32",
});

const sectionHeader = /* @__PURE__ */ defineRecord({
  size: "u32",
  rva: "u32",
  rawSize: "u32",
  rawOffset: "u32",
  relocationsOffset: "u32",
  linesOffset: "u32",
  relocationCount: "u16",
  lineCount: "u16",
  flags: "u32",
});

const SECTION_NAME_SIZE = 8;

/** The places in the list of further streams that ends the DBI stream. */
const ExtraStream = { omapFromSource: 4, sectionHeaders: 5 } as const;

/** The number that stands for no stream. */
export const NO_STREAM = 0xffff;

/** The offsets of the fields that we read in a module's record. Its two names follow the rest. */
const ModuleField = { stream: 34, names: 64 } as const;

/** The offsets of the fields that we read in a contribution. */
const ContributionField = { section: 0, offset: 4, size: 8, module: 16 } as const;

/** A contribution's size, by the version that comes before them. */
const contributionSizes: Readonly<Record<number, number>> = {
  [0xeffe0000 + 19970605]: 28,
  [0xeffe0000 + 20140516]: 32,
};

/** Only the header is read at first. */
export class Dbi {
  readonly header: FieldsOf<typeof dbiHeader>;
  readonly sections = lazy(() => this.#readSections());
  readonly modules = lazy(() => readModules(cursorIn(this.#stream, dbiHeader.size, this.header.modulesSize)));
  readonly contributions = lazy(() => this.#readContributions());
  readonly #stream: Stream;
  readonly #streams: StreamDirectory;

  constructor(stream: Stream, streams: StreamDirectory) {
    this.#stream = stream;
    this.#streams = streams;
    this.header = cursorIn(stream, 0, dbiHeader.size).record(dbiHeader);
  }

  /** Whether a tool has moved the code since it was linked, so that each address needs translating. */
  hasOmap(): boolean {
    return this.#extraStream(ExtraStream.omapFromSource, "the OMAP stream") !== undefined;
  }

  /** The offset from the image base of an offset in a section. `NONE` for what the linker discarded. */
  rvaOf(section: number, offset: number): number {
    const found = this.sections()[section - 1];
    return found && offset < found.size ? found.rva + offset : NONE;
  }

  #extraStream(place: number, title: string): Stream | undefined {
    const { modulesSize, contributionsSize, sectionMapSize, filesSize, typeServersSize } = this.header;
    const { editAndContinueSize, extraStreamsSize } = this.header;
    const before = modulesSize + contributionsSize + sectionMapSize + filesSize + typeServersSize + editAndContinueSize;
    if (2 * place >= extraStreamsSize) return undefined;
    const index = cursorIn(this.#stream, dbiHeader.size + before + 2 * place, 2).u16();
    return index === NO_STREAM ? undefined : this.#streams.open(index, title);
  }

  #readSections(): PdbSection[] {
    const stream = this.#extraStream(ExtraStream.sectionHeaders, "the section headers");
    if (!stream)
      throw unsupported("it has no section headers, so its addresses are unknown", { file: this.#stream.name });
    const sections: PdbSection[] = [];
    for (const cursor = cursorIn(stream); cursor.remaining > 0; ) {
      const name = decodePaddedText(cursor.bytes(SECTION_NAME_SIZE));
      const { rva, size, rawSize, flags } = cursor.record(sectionHeader);
      sections.push({ index: sections.length + 1, name, rva, size: size || rawSize, flags });
    }
    return sections;
  }

  #readContributions(): Contributions {
    const { modulesSize, contributionsSize } = this.header;
    const cursor = cursorIn(this.#stream, dbiHeader.size + modulesSize, contributionsSize);
    if (cursor.remaining === 0) return new Contributions([], [], []);
    const version = cursor.u32();
    const recordSize = contributionSizes[version];
    if (!recordSize) throw unsupported(`contributions of the unknown version ${hex(version)}`, cursor.place);
    const starts: number[] = [];
    const ends: number[] = [];
    const modules: number[] = [];
    for (const { view } = cursor; cursor.remaining > 0; ) {
      const record = cursor.skip(recordSize);
      const section = view.getUint16(record + ContributionField.section, true);
      const start = this.rvaOf(section, view.getUint32(record + ContributionField.offset, true));
      const size = view.getInt32(record + ContributionField.size, true);
      if (start === NONE || size <= 0) continue;
      starts.push(start);
      ends.push(start + size);
      modules.push(view.getUint16(record + ContributionField.module, true));
    }
    return new Contributions(starts, ends, modules);
  }
}

/** The ranges of the image that each came from one section of one module, in the order of their addresses. */
export class Contributions {
  readonly starts: Float64Array;
  readonly ends: Float64Array;
  readonly modules: Uint16Array;

  constructor(starts: readonly number[], ends: readonly number[], modules: readonly number[]) {
    const order = sortedOrder(starts);
    this.starts = new Float64Array(order.length);
    this.ends = new Float64Array(order.length);
    this.modules = new Uint16Array(order.length);
    for (let place = 0; place < order.length; place++) {
      const index = order[place] as number;
      this.starts[place] = starts[index] as number;
      this.ends[place] = ends[index] as number;
      this.modules[place] = modules[index] as number;
    }
  }

  /** The index of the contribution that holds an address, or `NONE`. */
  find(rva: number): number {
    const index = lastAtOrBelow(this.starts, rva);
    return index >= 0 && rva < (this.ends[index] as number) ? index : NONE;
  }
}

/** The indices of some keys, in the order of the keys. Equal keys stay in their order. */
export function sortedOrder(keys: readonly number[]): number[] {
  const order: number[] = [];
  let isSorted = true;
  for (let index = 0; index < keys.length; index++) {
    order.push(index);
    if (index > 0 && (keys[index - 1] as number) > (keys[index] as number)) isSorted = false;
  }
  return isSorted ? order : order.sort((left, right) => (keys[left] as number) - (keys[right] as number));
}

function readModules(cursor: Cursor): Table<ModuleEntry> {
  const records: number[] = [];
  while (cursor.remaining > 0) {
    records.push(cursor.skip(ModuleField.names));
    const nameEnd = cursor.data.indexOf(0, cursor.offset);
    const originEnd = nameEnd < 0 ? -1 : cursor.data.indexOf(0, nameEnd + 1);
    if (originEnd < 0) throw cursor.malformed("a module's name has no terminator");
    cursor.offset = alignUp(originEnd + 1, 4);
  }
  return lazyTable(records.length, (index) => {
    const record = records[index] as number;
    cursor.offset = record + ModuleField.stream;
    const stream = cursor.u16();
    const symbolsSize = cursor.u32();
    const oldLinesSize = cursor.u32();
    const linesSize = cursor.u32();
    cursor.offset = record + ModuleField.names;
    return { name: cursor.string(), origin: cursor.string(), stream, symbolsSize, oldLinesSize, linesSize };
  });
}
