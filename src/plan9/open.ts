import { alignUp } from "../bytes/arrays.js";
import { lazy } from "../bytes/lazy.js";
import { type Limits, type OpenOptions, resolveLimits } from "../bytes/limits.js";
import { readAll, type Source, type SourceInput, sliceSource, toSource } from "../bytes/source.js";
import type { Table } from "../bytes/table.js";
import { type Plan9Header, pageSize, readHeader } from "./header.js";
import { type Plan9Symbol, readSymbols } from "./symbols.js";

/** One of the five parts that follow the header. */
export interface Plan9Section {
  readonly index: number;
  readonly name: "text" | "data" | "syms" | "spsz" | "pcsz";
  /** The file does not say: this is where a user program is loaded. Only `text` and `data` are. */
  readonly address: bigint | undefined;
  readonly offset: number;
  readonly size: number;
  /** The bytes, without reading them. */
  raw(): Source;
  /** The contents. Each call reads them anew. */
  bytes(): Uint8Array;
}

/** A Plan 9 a.out program. Only the header has been read. */
export interface Plan9File {
  readonly source: Source;
  readonly limits: Limits;
  readonly header: Plan9Header;
  sections(): readonly Plan9Section[];
  section(nameOrIndex: string | number): Plan9Section | undefined;
  /** The symbol table, which is empty in a stripped file. */
  symbols(): Table<Plan9Symbol>;
}

/** Opens a Plan 9 program for 386, amd64 or arm, reading only its header. */
export function openPlan9(input: SourceInput, options?: OpenOptions): Plan9File {
  const source = toSource(input);
  const header = readHeader(source);
  const sections = layOutSections(source, header);
  const [, , symbols] = sections;
  return {
    source,
    limits: resolveLimits(options),
    header,
    sections: () => sections,
    section: (key) => sections.find(({ index, name }) => key === index || key === name),
    symbols: lazy(() => readSymbols(symbols.bytes(), header.bits / 8, { file: source.name, section: symbols.name })),
  };
}

function layOutSections(source: Source, header: Plan9Header) {
  let index = 0;
  let end = header.headerSize;
  const next = (name: Plan9Section["name"], size: number, address?: bigint): Plan9Section => {
    const offset = end;
    const raw = () => sliceSource(source, offset, size, `the ${name} section`);
    end += size;
    return { index: index++, name, address, offset, size, raw, bytes: () => readAll(raw()) };
  };
  const { loadAddress, headerSize, textSize } = header;
  return [
    next("text", textSize, loadAddress + BigInt(headerSize)),
    next("data", header.dataSize, loadAddress + BigInt(alignUp(headerSize + textSize, pageSize(header)))),
    next("syms", header.symbolsSize),
    next("spsz", header.stackTableSize),
    next("pcsz", header.lineTableSize),
  ] as const;
}
