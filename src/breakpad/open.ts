// A Breakpad symbol file: text, a record to a line. Addresses count from the module's base.
import { type AddressInput, toAddress } from "../bytes/arguments.js";
import { matchesAt } from "../bytes/arrays.js";
import type { Guard } from "../bytes/damage.js";
import { malformed, ObjsmithError } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { type Limits, type OpenOptions, resolveLimits } from "../bytes/limits.js";
import { type Source, type SourceInput, toSource } from "../bytes/source.js";
import { lazyTable, type Table } from "../bytes/table.js";
import { decodeText } from "../bytes/text.js";
import { processorOf } from "../machines/processors.js";
import type { UnwindRules, UnwindSource } from "../machines/unwind-rules.js";
import { type BreakpadFrame, FunctionBody, type Names, symbolName } from "./functions.js";
import { parseRules } from "./rules.js";
import { type Contents, type Records, scan } from "./scan.js";
import { parseWindowsRules } from "./windows-rules.js";

/** What the first lines say of the module. */
export interface BreakpadHeader {
  /** As written, such as `Linux`, `mac` or `windows`. */
  readonly os: string;
  /** As `Binary.arch` spells it. */
  readonly arch: string;
  readonly debugId: string;
  /** The name that stores know it by. On Windows, that is its PDB's. */
  readonly name: string;
  /** The whole build id on Linux, and the time stamp and size on Windows. */
  readonly codeId: string | undefined;
}

/** A `FUNC` or `PUBLIC` record. */
export interface BreakpadSymbol {
  readonly offset: number;
  /** A public symbol has none, and reaches to the next symbol. */
  readonly size: number | undefined;
  /** Reads its name, which is demangled already. */
  name(): string | undefined;
}

/** A symbol file. Only its header has been read. The first question scans the rest, and keeps only where records are. */
export interface BreakpadFile {
  readonly source: Source;
  readonly limits: Limits;
  readonly header: BreakpadHeader;
  /** The functions, and then the public symbols. */
  symbols(): Table<BreakpadSymbol>;
  /** The calls at a distance from the module's base, innermost first. Empty if nothing is known. */
  frames(offset: AddressInput): BreakpadFrame[];
}

const MAGIC = Array.from("MODULE ", (character) => character.charCodeAt(0));
const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf];
const HEADER_SIZE = 4096;
/** How many functions are kept parsed. A pass over a whole file would otherwise keep all of it. */
const MOST_KEPT = 1 << 14;
/** A function is parsed whole, with all of its lines, and takes ten times its length in memory. */
const LONGEST_RECORD = 16 << 20;
/** How many records of rules can lie inside that of their function, before an address. */
const NESTED_RULES = 16;
const archNames = new Map([
  ["amd64", "x86_64"],
  ["x64", "x86_64"],
  ["i386", "x86"],
  ["aarch64", "arm64"],
  ["arm64e", "arm64"],
  ["riscv", "riscv32"],
]);

/** Whether a file starts as a symbol file does. */
export function isBreakpad(source: Source): boolean {
  const start = source.read(0, Math.min(source.size, 64));
  const at = matchesAt(start, 0, BYTE_ORDER_MARK) ? BYTE_ORDER_MARK.length : 0;
  // Fortran's sources can start with the word too.
  return matchesAt(start, at, MAGIC) && /^\S+ \S+ [\da-f]{8}/i.test(decodeText(start.subarray(at + MAGIC.length)));
}

/**
 * Opens a `.sym` file, with either kind of line ending. It also opens as a `Binary`, to give to `symbolizer`.
 *
 * @example
 * const [frame] = openBreakpad(bytes).frames(0x1139);
 */
export function openBreakpad(input: SourceInput, options?: OpenOptions): BreakpadFile {
  const source = toSource(input);
  const limits = resolveLimits(options);
  const header = readHeader(source);
  const reader = lazy(() => readerOf(file));
  const file: BreakpadFile = {
    source,
    limits,
    header,
    symbols: () => reader().symbols(),
    frames: (offset) => reader().frames(Number(toAddress(offset, "the offset"))),
  };
  return file;
}

const readers = new WeakMap<BreakpadFile, Reader>();

/** What lies behind a file, for the symbolizer and the unwinder. It scans the file. */
export function readerOf(file: BreakpadFile): Reader {
  const reader = readers.get(file) ?? new Reader(file, scan(file.source));
  readers.set(file, reader);
  return reader;
}

function readHeader(source: Source): BreakpadHeader {
  const place = { file: source.name };
  if (!isBreakpad(source)) throw new ObjsmithError("wrong-format", "not a Breakpad symbol file", place);
  const text = decodeText(source.read(0, Math.min(source.size, HEADER_SIZE)));
  const [, os, arch, debugId, name] = /^\ufeff?MODULE (\S+) (\S+) ([\da-f]{9,40}) ([^\r\n]+)/i.exec(text) ?? [];
  if (!os || !arch || !debugId || !name) throw malformed("its MODULE line lacks an id or a name", place);
  return {
    os,
    arch: archNames.get(arch) ?? arch,
    debugId: debugId.slice(0, 32).toUpperCase() + debugId.slice(32).toLowerCase(),
    name,
    codeId: /\nINFO CODE_ID ([\da-f]+)/i.exec(text)?.[1],
  };
}

/** Reads records as they are asked for. */
export class Reader implements Names {
  readonly #file: BreakpadFile;
  readonly #contents: Contents;
  readonly #bodies = new Map<number, FunctionBody>();
  readonly #paths = new Map<number, string | undefined>();
  readonly #origins = new Map<number, string | undefined>();

  constructor(file: BreakpadFile, contents: Contents) {
    this.#file = file;
    this.#contents = contents;
  }

  symbols(): Table<BreakpadSymbol> {
    const { functions, publics } = this.#contents;
    return lazyTable(functions.length + publics.length, (index) => {
      const isPublic = index >= functions.length;
      const [records, row] = isPublic ? [publics, index - functions.length] : [functions, index];
      const name = () => symbolName(this.#lines(records, row)[0] ?? "");
      return { offset: records.keys[row] as number, size: isPublic ? undefined : records.sizes[row], name };
    });
  }

  /** The row of `symbols` that holds an address, or -1. */
  symbolAt(address: number): number {
    const { functions, publics } = this.#contents;
    const row = functions.covering(address);
    if (row >= 0) return row;
    const symbol = publics.atOrBelow(address);
    const functionBefore = functions.keys[functions.atOrBelow(address)] ?? -1;
    return symbol < 0 || functionBefore >= (publics.keys[symbol] as number) ? -1 : functions.length + symbol;
  }

  frames(address: number): BreakpadFrame[] {
    const row = this.symbolAt(address);
    if (row < 0) return [];
    if (row >= this.#contents.functions.length) {
      return [{ function: this.symbols().get(row)?.name(), file: undefined, line: undefined }];
    }
    return this.#body(row).frames(address);
  }

  /** Calls `visit` with every address at which the frames can change. */
  forEachEdge(visit: (address: number) => void, guard: Guard): void {
    const { functions, publics } = this.#contents;
    for (let row = 0; row < publics.length; row++) visit(publics.keys[row] as number);
    for (let row = 0; row < functions.length; row++) {
      visit(functions.keys[row] as number);
      visit((functions.keys[row] as number) + (functions.sizes[row] as number));
      guard(() => this.#body(row).forEachEdge(visit));
    }
  }

  /** Its `STACK` records, if it has any. The listing leaves out `STACK WIN`, which no other table can say. */
  unwindSource(): UnwindSource | undefined {
    const { rules, frameData, fpo } = this.#contents;
    const processor = processorOf(this.#file.header.arch);
    const forWindows = processor?.arch === "x86" ? [frameData, fpo] : [];
    if (!processor || [rules, ...forWindows].every(({ length }) => length === 0)) return undefined;
    const rowsIn = (row: number, until?: number) =>
      parseRules(this.#lines(rules, row), rules.keys[row] as number, processor, this.#placeOf(rules, row), until);
    return {
      rulesAt: (offset): UnwindRules | undefined => {
        for (const records of forWindows) {
          const row = records.covering(offset, NESTED_RULES);
          if (row >= 0)
            return parseWindowsRules(this.#lines(records, row)[0] ?? "", processor, this.#placeOf(records, row));
        }
        const row = rules.covering(offset, NESTED_RULES);
        return row < 0 ? undefined : rowsIn(row, offset).at(-1)?.rules;
      },
      *ranges() {
        for (let row = 0; row < rules.length; row++) {
          const start = rules.keys[row] as number;
          yield { start, end: start + (rules.sizes[row] as number), rows: rowsIn(row) };
        }
      },
    };
  }

  file(number: number): string | undefined {
    return this.#numbered(this.#contents.files, this.#paths, number, /^FILE \d+ (.*)/s);
  }

  /** An older form has the number of a file before the name. */
  origin(number: number): string | undefined {
    return this.#numbered(this.#contents.origins, this.#origins, number, /^INLINE_ORIGIN \d+ (?:-?\d+ )?(.*)/s);
  }

  #numbered(records: Records, known: Map<number, string | undefined>, number: number, pattern: RegExp) {
    if (known.has(number)) return known.get(number);
    const row = records.atOrBelow(number);
    const text = records.keys[row] === number ? pattern.exec(this.#lines(records, row)[0] ?? "")?.[1] : undefined;
    const name = text === "<name omitted>" || text === "<unknown>" ? undefined : text || undefined;
    known.set(number, name);
    return name;
  }

  #body(row: number): FunctionBody {
    let body = this.#bodies.get(row);
    if (!body) {
      const { functions } = this.#contents;
      body = new FunctionBody(this.#lines(functions, row), this, this.#file.limits, this.#placeOf(functions, row));
      if (this.#bodies.size === MOST_KEPT) this.#bodies.clear();
      this.#bodies.set(row, body);
    }
    return body;
  }

  #lines(records: Records, row: number): string[] {
    const length = records.lengths[row] as number;
    if (length > LONGEST_RECORD) {
      throw new ObjsmithError(
        "limit",
        `a function has ${length} bytes of records, and at most ${LONGEST_RECORD >> 20} MiB are read`,
        this.#placeOf(records, row),
      );
    }
    return decodeText(this.#file.source.read(records.offsets[row] as number, length)).split(/\r?\n/);
  }

  #placeOf(records: Records, row: number) {
    return { file: this.#file.source.name, offset: records.offsets[row] };
  }
}
