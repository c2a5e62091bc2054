// What a module's files tell about the places that a log gives: where a symbol is, and what code comes before a place.
import type { Binary } from "../../binary/binary.js";
import { goTable } from "../../binary/go.js";
import { symbolAt } from "../../binary/program.js";
import type { BinarySection, BinarySegment, BinarySymbol } from "../../binary/view.js";
import { viewOf } from "../../bytes/arrays.js";
import { lazy } from "../../bytes/lazy.js";
import { fits } from "../../bytes/source.js";
import { FileType } from "../../elf/constants.js";
import { CALL_SIZE, type Processor } from "../../machines/processor.js";
import { processorOf } from "../../machines/processors.js";
import type { LoggedFrame } from "../crash.js";
import { hasCode, type ModuleFiles } from "../files.js";

/** An address that a file was linked for. A kernel's module is not linked yet, so there it is an offset in a section. */
export interface CodePlace {
  readonly address: bigint;
  readonly section?: BinarySection | undefined;
}

/** Every system moves a module by a multiple of this. */
export const PAGE_SIZE = 4096n;
const PAGE_SIZES = [PAGE_SIZE, 16384n, 65536n];
/** The most padding between two of the kernel's functions. */
const MAX_PADDING = 128;

/** Whether a frame is only a number. In an object or in WebAssembly, which have no load address, that is an offset. */
export function isBare({ address, module, function: name, symbol, mapping }: LoggedFrame): boolean {
  return address !== undefined && module?.isUnnamed === true && name === undefined && !symbol && !mapping;
}

/** The code of one module. Its methods throw for damage. */
export class ModuleCode {
  /** The program, or failing that the debug file. */
  readonly file: Binary;
  /** `undefined` if there is only a debug file. */
  readonly program: Binary | undefined;
  readonly #debugFile: Binary | undefined;
  readonly #processor: Processor | undefined;

  readonly segments = lazy(() => this.file.segments().filter(({ executable }) => executable));

  constructor(file: Binary, { debugFile }: ModuleFiles = {}) {
    this.file = file;
    this.program = hasCode(file) ? file : undefined;
    this.#debugFile = debugFile === file ? undefined : debugFile;
    this.#processor = processorOf(file.arch);
  }

  /** Whether it can run only where it was linked. */
  isFixed(): boolean {
    return this.file.format === "elf" && this.file.file.header.type === FileType.ET_EXEC;
  }

  /** Whether a place is in code, or just after it. A debug format with no segments cannot deny it. */
  holds({ address, section }: CodePlace): boolean {
    if (section) return section.executable && address <= section.size;
    return this.segments().length === 0 ? !this.program : this.#segmentAt(address) !== undefined;
  }

  /** Whether the instruction that ends at a place is a call. `undefined` if the files or the processor do not tell. */
  followsCall(place: CodePlace): boolean | undefined {
    const processor = this.#processor;
    const address = place.address & ~(processor?.modeBits ?? 0n);
    const code = processor && this.bytesAt({ ...place, address }, -CALL_SIZE, CALL_SIZE);
    return code && processor?.endsWithCall(viewOf(code));
  }

  /** Whether a place is where an unwinder leaves a return address that it moves back. */
  isInCall({ address, section }: CodePlace): boolean | undefined {
    const steps = this.#processor?.link === undefined ? [1n] : [4n, 2n, 1n];
    const answers = steps.map((step) => this.followsCall({ address: address + step, section }));
    return answers.includes(true) || answers[0];
  }

  /** Whether a place starts the code that a signal's handler returns to. */
  isSignalReturn(place: CodePlace): boolean {
    const isThere = (code: readonly number[]) =>
      this.bytesAt(place, 0, code.length)?.every((byte, at) => byte === code[at]);
    return this.#processor?.signalReturns.some(({ code }) => isThere(code)) === true;
  }

  /** The program's bytes, from `distance` after a place in its code. */
  bytesAt({ address, section }: CodePlace, distance: number, length: number): Uint8Array | undefined {
    const part = section ?? this.#segmentAt(address);
    if (!this.program || !part) return undefined;
    const start = part.offset + Number(address - (section ? 0n : part.address)) + distance;
    const { source } = this.program;
    return start >= 0 && fits(source.size, start, length) ? source.read(start, length) : undefined;
  }

  symbolAt(address: bigint): BinarySymbol | undefined {
    return symbolAt(this.file, address, { debugFile: this.#debugFile });
  }

  symbolsNamed(name: string): readonly BinarySymbol[] {
    const files = this.#debugFile ? [this.file, this.#debugFile] : [this.file];
    const named = (stored: string) => files.flatMap((file) => symbolsByName(file).get(stored) ?? []);
    const prefixed = named(this.file.symbolPrefix + name);
    return prefixed.length > 0 ? prefixed : named(name);
  }

  /** Where a frame is by what it says itself, without knowing where the module was loaded. */
  placeOf(frame: LoggedFrame): CodePlace | undefined {
    const { offset, linkedAddress, symbol, functionIndex } = frame;
    const { file } = this;
    const base = file.imageBase();
    if (offset !== undefined) return { address: base + offset };
    // Some tools that print this form count from the base, which shows where the base is not 0.
    if (linkedAddress !== undefined) return { address: linkedAddress < base ? base + linkedAddress : linkedAddress };
    const bare = isBare(frame) ? frame.address : undefined;
    if (bare !== undefined && file.kind() === "object") {
      const section = file.sections().find(({ executable, size }) => executable && bare < size);
      return section && { address: bare, section };
    }
    if (file.format === "wasm") {
      if (bare !== undefined) return bare < file.source.size ? { address: bare } : undefined;
      const start = functionIndex === undefined ? undefined : file.file.functions().get(functionIndex)?.offset;
      return start === undefined ? undefined : { address: BigInt(start) };
    }
    return this.#placeInMapping(frame) ?? (symbol && this.#placeBySymbol(symbol, frame.address));
  }

  /** The segments that a mapping of this size could be all of, each with the address that the mapping starts at. */
  mappedStarts(size: number): bigint[] {
    return this.segments().flatMap(({ address, fileSize, memorySize }) => {
      const end = address + BigInt(this.program ? fileSize : memorySize);
      const page = PAGE_SIZES.find((page) => (end + page - 1n) / page - address / page === BigInt(size) / page);
      return page === undefined || BigInt(size) % page !== 0n ? [] : [address - (address % page)];
    });
  }

  #placeInMapping({ address, fileOffset, mapping }: LoggedFrame): CodePlace | undefined {
    // A debug file's segments are no longer where they were in the program's.
    if (fileOffset !== undefined && this.program) {
      const segment = this.segments().find(
        ({ offset, fileSize }) => fileOffset >= offset && fileOffset < offset + fileSize,
      );
      return segment && { address: segment.address + fileOffset - BigInt(segment.offset) };
    }
    if (!mapping || address === undefined) return undefined;
    if (this.isFixed()) return { address };
    const [start, other] = this.mappedStarts(mapping.size);
    return start === undefined || other !== undefined ? undefined : { address: start + address - mapping.address };
  }

  #placeBySymbol(stated: NonNullable<LoggedFrame["symbol"]>, address: bigint | undefined): CodePlace | undefined {
    const { name, offset, size: room } = stated;
    // Go's tracebacks leave out type arguments, and so do not say which function of several they mean.
    const entry = name.includes("[...]") ? undefined : goTable(this.file)?.function(name)?.entry;
    if (entry !== undefined) return { address: entry + offset };
    const named = this.symbolsNamed(name);
    const isObject = this.file.kind() === "object";
    const isLikely = ({ address: start, size }: BinarySymbol) =>
      (room === undefined || !size || (size <= room && room - size < MAX_PADDING)) &&
      (address === undefined || isObject || (address - start - offset) % PAGE_SIZE === 0n);
    const isSame = (left: BinarySymbol, right: BinarySymbol) =>
      left.address === right.address && (!isObject || left.sectionIndex === right.sectionIndex);
    const isAlone = (symbols: readonly BinarySymbol[]) =>
      symbols.every((symbol) => isSame(symbol, symbols[0] as BinarySymbol));
    const symbols = isAlone(named) ? named : named.filter(isLikely);
    const symbol = isAlone(symbols) ? symbols[0] : undefined;
    if (!symbol) return undefined;
    const section = isObject ? this.file.sections().find(({ index }) => index === symbol.sectionIndex) : undefined;
    return { address: symbol.address + offset - (section?.address ?? 0n), section };
  }

  #segmentAt(wanted: bigint): BinarySegment | undefined {
    return this.segments().find(({ address, memorySize }) => wanted >= address && wanted - address <= memorySize);
  }
}

const symbolIndexes = new WeakMap<Binary, Map<string, BinarySymbol[]>>();

/** Unlike `symbolNamed`, this keeps every symbol of a name, since a log can mean any of several static functions. */
function symbolsByName(file: Binary): Map<string, BinarySymbol[]> {
  const indexed = symbolIndexes.get(file);
  if (indexed) return indexed;
  const byName = new Map<string, BinarySymbol[]>();
  for (const symbol of file.symbols()) {
    if (!symbol.defined || symbol.kind === "data") continue;
    const name = symbol.name.replace(/@.*/s, "");
    const known = byName.get(name);
    if (known) known.push(symbol);
    else byName.set(name, [symbol]);
  }
  symbolIndexes.set(file, byName);
  return byName;
}
