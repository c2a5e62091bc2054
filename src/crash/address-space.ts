// A crashed process's modules with their files: what is at an address, by name, by rule and by content.
import type { Binary } from "../binary/binary.js";
import { dwarfOf } from "../binary/dwarf.js";
import { isGo } from "../binary/go.js";
import { openBinary } from "../binary/open.js";
import { hasDebugInfo, symbolAt } from "../binary/program.js";
import type { BinarySegment, BinarySymbol } from "../binary/view.js";
import { viewOf } from "../bytes/arrays.js";
import type { DamageLog } from "../bytes/damage.js";
import { lazy } from "../bytes/lazy.js";
import { spanAt } from "../bytes/search.js";
import { readRange } from "../bytes/source.js";
import type { Demangler } from "../demangle/index.js";
import type { UnwindRules } from "../machines/unwind-rules.js";
import { symbolizer } from "../symbolize/symbolizer.js";
import { baseName, type Crash, type CrashMemory, type CrashModule, type ModuleRange } from "./crash.js";
import { type FileFinder, hasCode, hasId, identityOf, type ModuleFiles, moduleMismatch, notUsed } from "./files.js";
import { unwindSourcesOf } from "./unwind-sources.js";

/** What modules are opened with. */
export interface ModuleSettings {
  readonly findFiles: FileFinder;
  readonly demangle: Demangler;
  readonly damage: DamageLog;
}

/** A module and its files, which are looked for when it is made. Offsets count from its base. */
export class LoadedModule {
  readonly module: CrashModule;
  readonly files: ModuleFiles;
  /** The program, or failing that the debug file, which describes the same addresses. */
  readonly described: Binary | undefined;
  readonly imageBase: bigint;
  /** As the input has them, unless it left them to the file. */
  readonly name: string;
  readonly base: bigint | undefined;
  readonly size: number | undefined;
  readonly #settings: ModuleSettings;
  /** What to add to an offset to have it count from the image base of the file. */
  readonly #shift: number;
  readonly #segments: readonly BinarySegment[];

  /** `undefined` without files. */
  readonly symbolizer = lazy(() => {
    const { demangle, damage } = this.#settings;
    return this.#ask((file) => symbolizer(file, { ...this.files, demangle, onDamage: damage.report }));
  });

  readonly dwarf = lazy(() => {
    return this.#ask((file) => dwarfOf(file, { ...this.files, onDamage: this.#settings.damage.report }));
  });

  readonly #isGo = lazy(() => this.#ask(isGo));

  readonly #unwindSources = lazy(() => {
    const { described: program, files } = this;
    return program ? unwindSourcesOf({ program, debugFile: files.debugFile, damage: this.#settings.damage }) : [];
  });

  constructor(module: CrashModule, settings: ModuleSettings) {
    this.module = module;
    this.#settings = settings;
    this.files = settings.damage.guard(() => checkedFiles(module, settings)) ?? {};
    this.described = this.files.program ?? this.files.debugFile;
    const fileBase = this.#ask((file) => file.imageBase()) ?? 0n;
    this.imageBase = (this.described?.format === "elf" && !module.baseOf ? module.imageBase : undefined) ?? fileBase;
    this.#shift = Number(this.imageBase - fileBase);
    this.#segments = this.#ask((file) => file.segments()) ?? [];
    const placed = module.baseOf && this.#ask(module.baseOf);
    const last = placed === undefined ? undefined : this.#segments.at(-1);
    const takesName = module.isUnnamed || (placed !== undefined && !module.path);
    const fileName = takesName ? this.described?.source.name : undefined;
    this.name = fileName ? baseName(fileName).replace(/\.debug$/, "") : module.name;
    this.base = placed ?? module.base;
    this.size = last ? Number(last.address - this.imageBase) + last.memorySize : module.size;
  }

  rulesAt(offset: number, isInCall: boolean): UnwindRules | undefined {
    for (const source of this.#unwindSources()) {
      const rules = this.#settings.damage.guard(() => source()?.rulesAt(offset + this.#shift, isInCall));
      if (rules) return rules;
    }
    return undefined;
  }

  /** Whether its files have any table of unwind rules. */
  hasRules(): boolean {
    return this.#unwindSources().some((source) => source() !== undefined);
  }

  /** Whether all that is at hand is what the input holds of a module that has a file somewhere. */
  hasOnlyImage(): boolean {
    const { image, path } = this.module;
    return path !== undefined && image !== undefined && this.files.program?.source === image && !this.files.debugFile;
  }

  /** Whether its unwind rules are in a file that is not at hand. */
  lacksProgram(): boolean {
    return !this.files.program && !this.hasRules();
  }

  symbolAt(offset: number): BinarySymbol | undefined {
    return this.#ask((file) => symbolAt(file, this.imageBase + BigInt(offset), this.files));
  }

  /** In a Go program, the name of the function that was compiled at an offset. */
  goFunctionAt(offset: number): string | undefined {
    if (!this.#isGo()) return undefined;
    const name = this.symbolizer()
      ?.frames(this.imageBase + BigInt(offset))
      .at(-1)?.function;
    return name?.replace(/\.abi0$/, "");
  }

  /** The offset at which the function around an offset starts, by the symbols. */
  functionStart(offset: number): number | undefined {
    const symbol = this.symbolAt(offset);
    return symbol && Number(symbol.address - this.imageBase);
  }

  /** Whether an offset is in the function where the process starts. */
  isInEntry(offset: number): boolean {
    const entry = this.module.isMain ? this.#ask((file) => file.entry()) : undefined;
    return entry !== undefined && this.functionStart(offset) === Number(entry - this.imageBase);
  }

  /** `undefined` where the files do not tell. */
  isCode(offset: number): boolean | undefined {
    return this.#segmentAt(offset)?.executable;
  }

  /** Bytes that cannot have changed since they were loaded, which is why cores leave them out. */
  constantBytes(offset: number, length: number): Uint8Array | undefined {
    const { program } = this.files;
    const segment = this.#segmentAt(offset);
    if (!program || !segment || segment.writable) return undefined;
    const within = offset - Number(segment.address - this.imageBase);
    if (within + length > segment.fileSize) return undefined;
    return this.#ask(() => readRange(program.source, segment.offset + within, length, "a segment"));
  }

  /** The offset of what lies at a place in the program's file, if that is code. */
  offsetOfCode(fileOffset: number): number | undefined {
    const holds = ({ executable, offset, fileSize }: BinarySegment) =>
      executable && fileOffset >= offset && fileOffset < offset + fileSize;
    const segment = this.files.program && this.#segments.find(holds);
    return segment && Number(segment.address - this.imageBase) + fileOffset - segment.offset;
  }

  #segmentAt(offset: number): BinarySegment | undefined {
    const wanted = this.imageBase + BigInt(offset);
    return this.#segments.find(({ address, memorySize }) => wanted >= address && wanted - address < memorySize);
  }

  #ask<Answer>(question: (file: Binary) => Answer): Answer | undefined {
    const file = this.described;
    return file && this.#settings.damage.guard(() => question(file));
  }
}

/** Whoever found the files, they are checked here. */
function checkedFiles(module: CrashModule, { findFiles, damage }: ModuleSettings): ModuleFiles {
  const found = findFiles(module, damage.report) ?? {};
  const checked = (file: Binary | undefined) => {
    const reason = file && hasId(module) ? moduleMismatch(module, file) : undefined;
    if (file && reason !== undefined) damage.report(notUsed(file, reason));
    return reason === undefined ? file : undefined;
  };
  const program = checked(found.program) ?? (module.image && openBinary(module.image));
  const debugFile = isMiniDebugInfo(found) ? found.debugFile : checked(found.debugFile);
  const isProgram = program !== undefined && hasCode(program);
  return isProgram
    ? { ...found, program, debugFile }
    : { ...found, program: undefined, debugFile: debugFile ?? program };
}

/** The symbols that are packed inside a program come from no other build, and need not have an id. */
function isMiniDebugInfo({ program, debugFile }: ModuleFiles): boolean {
  if (!debugFile || !program?.section(".gnu_debugdata")) return false;
  return identityOf(debugFile).debugId === undefined && !hasDebugInfo(debugFile);
}

/** A place in a module. */
export interface ModulePlace {
  readonly module: LoadedModule;
  readonly offset: number;
}

type OwnedRange = ModuleRange & { readonly module: CrashModule };

/** The memory of a process, made whole from its modules' files. */
export class AddressSpace {
  /** The modules that something has led to. */
  readonly loaded = new Map<CrashModule, LoadedModule>();
  /** Where the highest module ends. */
  readonly top: bigint;
  readonly #memory: CrashMemory | undefined;
  readonly #settings: ModuleSettings;
  readonly #ranges: readonly OwnedRange[];

  constructor(crash: Crash, settings: ModuleSettings) {
    this.#memory = crash.kind === "log" ? undefined : crash.memory;
    this.#settings = settings;
    this.#ranges = disjointRanges(crash.modules.flatMap((module) => this.#rangesOf(module)));
    const last = this.#ranges.at(-1);
    this.top = last ? last.address + BigInt(last.size) : 0n;
  }

  load(module: CrashModule): LoadedModule {
    const loaded = this.loaded.get(module) ?? new LoadedModule(module, this.#settings);
    this.loaded.set(module, loaded);
    return loaded;
  }

  /** Whether an address is in a module. It looks for no file. */
  isInModule(address: bigint): boolean {
    return spanAt(this.#ranges, address) !== undefined;
  }

  placeOf(address: bigint): ModulePlace | undefined {
    const range = spanAt(this.#ranges, address);
    if (!range) return undefined;
    const module = this.load(range.module);
    const within = Number(address - range.address);
    const exact = range.fileOffset === undefined ? undefined : module.offsetOfCode(range.fileOffset + within);
    return { module, offset: exact ?? range.offset + within };
  }

  /** Whether code could run at an address. `undefined` if neither the input nor the files tell. */
  isCode(address: bigint): boolean | undefined {
    const mapped = this.#memory?.isExecutable?.(address);
    const place = mapped === undefined ? this.placeOf(address) : undefined;
    return mapped ?? place?.module.isCode(place.offset);
  }

  /** Exactly `length` bytes, from the input or else from a module's file. */
  read(address: bigint, length: number): Uint8Array | undefined {
    const kept = this.#memory?.read(address, length);
    const place = kept ? undefined : this.placeOf(address);
    return kept ?? place?.module.constantBytes(place.offset, length);
  }

  /** A word of a little-endian machine, as all are whose stacks are walked. */
  word(address: bigint, size: number): bigint | undefined {
    const bytes = this.read(address, size);
    if (!bytes) return undefined;
    return size === 8 ? viewOf(bytes).getBigUint64(0, true) : BigInt(viewOf(bytes).getUint32(0, true));
  }

  #rangesOf(module: CrashModule): OwnedRange[] {
    const { base: address, size } = module.baseOf ? this.load(module) : module;
    const whole = address === undefined || size === undefined ? [] : [{ address, size, offset: 0 }];
    return ((!module.baseOf && module.ranges) || whole).map((range) => ({ ...range, module }));
  }
}

/** One module can lie in a gap of another, as arm64's vDSO does in the loader's. The outer one is cut around it. */
function disjointRanges(stated: OwnedRange[]): OwnedRange[] {
  const disjoint: OwnedRange[] = [];
  const open: OwnedRange[] = [];
  let done = 0n;
  const closeUpTo = (limit: bigint | undefined) => {
    for (let range = open.at(-1); range && (limit === undefined || done < limit); range = open.at(-1)) {
      const end = range.address + BigInt(range.size);
      const stop = limit !== undefined && limit < end ? limit : end;
      if (stop > done) {
        disjoint.push(partOf(range, done, stop));
        done = stop;
      }
      if (stop === end) open.pop();
    }
  };
  stated.sort((left, right) => Number(left.address - right.address) || right.size - left.size);
  for (const range of stated) {
    closeUpTo(range.address);
    done = range.address;
    open.push(range);
  }
  closeUpTo(undefined);
  return disjoint;
}

function partOf(range: OwnedRange, address: bigint, end: bigint): OwnedRange {
  const skipped = Number(address - range.address);
  const fileOffset = range.fileOffset === undefined ? undefined : range.fileOffset + skipped;
  return { ...range, address, size: Number(end - address), offset: range.offset + skipped, fileOffset };
}
