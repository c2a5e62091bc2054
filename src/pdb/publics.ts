// The public symbols: the names that the linker knew. They are all that a stripped PDB has.
import { lastAtOrBelow } from "../bytes/arrays.js";
import { stringBudgetFor } from "../bytes/budget.js";
import type { Cursor } from "../bytes/cursor.js";
import { malformed } from "../bytes/errors.js";
import { NONE } from "../bytes/interval-map.js";
import { defineRecord } from "../bytes/record.js";
import { lazyTable, type Table } from "../bytes/table.js";
import { type Dbi, NO_STREAM, type PdbSection, sortedOrder } from "./dbi.js";
import { cursorIn, enterRecord, leaveRecord, type StreamDirectory, wordsOf } from "./streams.js";

/** A name that the linker knew. */
export interface PdbPublicSymbol {
  /** As the linker knew it: decorated. */
  readonly name: string;
  /** Its offset from the image base. */
  readonly rva: number;
  /** No size is stored. This reaches to the next public symbol, or to the end of what its object put there. */
  readonly size: number;
  readonly sectionIndex: number;
}

const publicsHeader = /* @__PURE__ */ defineRecord({
  hashSize: "u32",
  addressMapSize: "u32",
  thunkCount: "u32",
  thunkSize: "u32",
  thunkSection: "u16",
  padding: "u16",
  thunkOffset: "u32",
  sectionCount: "u32",
});

const S_PUB32 = 0x110e;
/** A length, a kind, flags, an offset and a section come before the name. */
const SMALLEST_PUBLIC = 14;

/** The public symbols in the order of their addresses. A name is decoded when it is first asked for. */
export class Publics {
  readonly table: Table<PdbPublicSymbol>;
  readonly #starts: number[];

  constructor(dbi: Dbi, streams: StreamDirectory) {
    const { records, offsets } = readAddressMap(dbi, streams);
    const rvas: number[] = [];
    const sections: number[] = [];
    const nameOffsets: number[] = [];
    for (let index = 0; records && index < offsets.length; index++) {
      records.offset = offsets[index] as number;
      if (enterRecord(records) !== S_PUB32) {
        throw records.malformed("the map of public symbols leads to something else");
      }
      const _flags = records.u32();
      const offset = records.u32();
      const section = records.u16();
      const rva = dbi.rvaOf(section, offset);
      if (rva !== NONE) {
        rvas.push(rva);
        sections.push(section);
        nameOffsets.push(records.offset);
      }
      leaveRecord(records);
    }
    const order = sortedOrder(rvas);
    const starts = order.map((index) => rvas[index] as number);
    const counted = stringBudgetFor(records?.end ?? 0, records?.place);
    const known: PdbPublicSymbol[] = new Array(order.length);
    const decode = (row: number): PdbPublicSymbol => {
      const index = order[row] as number;
      const rva = starts[row] as number;
      const sectionIndex = sections[index] as number;
      const next = starts[lastAtOrBelow(starts, rva) + 1] ?? Number.POSITIVE_INFINITY;
      const size = Math.min(next, endOfPart(dbi, sectionIndex, rva)) - rva;
      const cursor = records as Cursor;
      cursor.offset = nameOffsets[index] as number;
      return { name: counted(() => cursor.string()), rva, size, sectionIndex };
    };
    this.#starts = starts;
    this.table = lazyTable(order.length, (row) => {
      known[row] ??= decode(row);
      return known[row];
    });
  }

  /** The symbol that holds an address. Of several names for it, the first. */
  at(rva: number): PdbPublicSymbol | undefined {
    const start = this.#starts[lastAtOrBelow(this.#starts, rva)];
    const symbol = start === undefined ? undefined : this.table.get(lastAtOrBelow(this.#starts, start - 1) + 1);
    return symbol && rva < symbol.rva + symbol.size ? symbol : undefined;
  }
}

/** The records may include some from an earlier incremental link. The address map lists only those that hold. */
function readAddressMap(dbi: Dbi, streams: StreamDirectory): { records?: Cursor; offsets: Uint32Array } {
  const open = (index: number, title: string) => (index === NO_STREAM ? undefined : streams.open(index, title));
  const publics = open(dbi.header.publicsStream, "the public symbols");
  const records = open(dbi.header.symbolsStream, "the symbol records");
  if (!publics || !records) return { offsets: new Uint32Array() };
  const { hashSize, addressMapSize } = cursorIn(publics, 0, publicsHeader.size).record(publicsHeader);
  if (addressMapSize / Uint32Array.BYTES_PER_ELEMENT > records.size / SMALLEST_PUBLIC) {
    throw malformed("it lists more symbols than there are records", { file: publics.name, section: publics.title });
  }
  return { records: cursorIn(records), offsets: wordsOf(publics.read(publicsHeader.size + hashSize, addressMapSize)) };
}

/** Where the contribution that holds an address ends. Outside any, where the next starts or the section ends. */
function endOfPart(dbi: Dbi, sectionIndex: number, rva: number): number {
  const section = dbi.sections()[sectionIndex - 1] as PdbSection;
  const { starts, ends } = dbi.contributions();
  const index = lastAtOrBelow(starts, rva);
  const end = index >= 0 && rva < (ends[index] as number) ? ends[index] : starts[index + 1];
  return Math.min(end ?? Number.POSITIVE_INFINITY, section.rva + section.size);
}
