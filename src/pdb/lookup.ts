// From an address to its frames. The contributions say which module to read, and no other is.
import { budgetFor } from "../bytes/budget.js";
import type { Guard } from "../bytes/damage.js";
import { malformed } from "../bytes/errors.js";
import { NONE } from "../bytes/interval-map.js";
import { lazy } from "../bytes/lazy.js";
import { type Limits, limitPassed } from "../bytes/limits.js";
import type { Source } from "../bytes/source.js";
import { type Dbi, NO_STREAM } from "./dbi.js";
import { FunctionIds } from "./ids.js";
import { type InlineRanges, type InlineSite, type LineRows, realLine } from "./lines.js";
import { type LineBlock, Module, type Procedure } from "./module.js";
import type { Publics } from "./publics.js";
import type { StreamDirectory } from "./streams.js";

/** A function, and a place in its source. What the file does not say is `undefined`. */
export interface PdbFrame {
  /** Qualified, without parameters. Where there is only a public symbol, its decorated name. */
  readonly function: string | undefined;
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly column: number | undefined;
}

/** The parts of a PDB that answers are drawn from. */
export interface PdbParts {
  readonly source: Source;
  readonly limits: Limits;
  readonly streams: StreamDirectory;
  readonly dbi: Dbi;
  readonly publics: () => Publics;
  /** The string at an offset in `/names`. */
  readonly nameAt: (offset: number) => string;
}

/** An id with this bit belongs to another module. Its other bits are a table of imports, and a place in that. */
const IMPORTED = 2 ** 31;
const IMPORTS_PER_TABLE = 2 ** 20;

const IMAGE_FILE_MACHINE_I386 = 0x14c;

/** Answers for the addresses of one PDB. A failure goes to `guard`, and costs only what depends on the damaged part. */
export class Lookup {
  readonly #parts: PdbParts;
  readonly #guard: Guard;
  readonly #ids: FunctionIds;
  /** `null` where a module has no stream, or it cannot be read. */
  readonly #modules = new Map<number, Module | null>();
  readonly #contributions = lazy(() => this.#guard(this.#parts.dbi.contributions));
  readonly #publics = lazy(() => this.#guard(this.#parts.publics));
  /** Windows' paths ignore case, and the compiler and the linker do not agree on it. */
  readonly #modulesByName = lazy(
    () => new Map(Array.from(this.#parts.dbi.modules(), ({ name }, index) => [name.toLowerCase(), index])),
  );
  readonly #spend: (amount: number) => void;

  constructor(parts: PdbParts, guard: Guard) {
    this.#parts = parts;
    this.#guard = guard;
    this.#ids = new FunctionIds(parts.streams);
    this.#spend = budgetFor(parts.source.size, { file: parts.source.name });
  }

  /** The frames at an offset from the image base, innermost first. */
  frames(rva: number): PdbFrame[] {
    const contributions = this.#contributions();
    const index = contributions ? contributions.find(rva) : NONE;
    const module = index === NONE ? null : this.module(contributions?.modules[index] as number);
    const nearest = module?.procedures.nearest(rva);
    const procedure = nearest && nearest.start >= (contributions?.starts[index] as number) ? nearest : undefined;
    const isInside = procedure !== undefined && rva < procedure.end;
    const name = isInside ? procedure.name : this.#nameOutsideFunctions(rva, procedure);
    const frames = (module && isInside && this.#guard(() => this.#inlinedFrames(module, procedure, rva))) || [];
    const outermost = module && this.#guard(() => this.#outermostFrame(module, name, rva));
    if (outermost) frames.push(outermost);
    else if (name !== undefined || frames.length > 0) frames.push(frameOf(name, undefined, 0, 0));
    return frames;
  }

  /** Calls `visit` with every address at which the frames can change, in no order. */
  forEachEdge(visit: (rva: number) => void): void {
    const contributions = this.#contributions();
    for (const edges of [contributions?.starts, contributions?.ends]) for (const edge of edges ?? []) visit(edge);
    this.#guard(() => {
      for (const { rva, size } of this.#publics()?.table ?? []) {
        visit(rva);
        visit(rva + size);
      }
    });
    for (const index of new Set(contributions?.modules)) {
      const module = this.module(index);
      if (module) this.#forEachEdgeIn(module, visit);
    }
  }

  /** A module's debug information, if it has any. */
  module(index: number): Module | null {
    let module = this.#modules.get(index);
    if (module === undefined) {
      module = this.#guard(() => this.#openModule(index)) ?? null;
      this.#modules.set(index, module);
    }
    return module;
  }

  #openModule(index: number): Module | undefined {
    const { dbi, streams, source } = this.#parts;
    const entry = dbi.modules().get(index);
    if (!entry) throw malformed(`code is said to come from module ${index}, which is missing`, { file: source.name });
    const stream = entry.stream === NO_STREAM ? undefined : streams.open(entry.stream, `the module ${entry.name}`);
    this.#spend(stream?.size ?? 0);
    return stream && new Module(stream, entry, dbi);
  }

  #callsOf(module: Module, procedure: Procedure): InlineRanges | null {
    const read = () => {
      // Each part reads its function's records again.
      if (procedure.part > 0) this.#spend(procedure.size);
      return module.readCalls(procedure);
    };
    if (procedure.calls === undefined) procedure.calls = this.#guard(read) ?? null;
    return procedure.calls;
  }

  #rowsOf(module: Module, block: LineBlock): LineRows | null {
    if (block.rows === undefined) block.rows = this.#guard(() => module.readRows(block)) ?? null;
    return block.rows;
  }

  #forEachEdgeIn(module: Module, visit: (rva: number) => void): void {
    for (const procedure of module.procedures.items) {
      visit(procedure.start);
      visit(procedure.end);
      const calls = this.#callsOf(module, procedure);
      for (const offset of calls?.starts ?? []) visit(procedure.start + offset);
      for (const offset of calls?.ends ?? []) visit(procedure.start + offset);
    }
    for (const block of module.lineBlocks.items) {
      visit(block.start);
      visit(block.end);
      this.#rowsOf(module, block)?.forEachEdge((offset) => visit(block.start + offset));
    }
  }

  /** Padding and tables that follow a function count as its own, unless a public symbol starts nearer. */
  #nameOutsideFunctions(rva: number, before: Procedure | undefined): string | undefined {
    const symbol = this.#guard(() => this.#publics()?.at(rva));
    if (!symbol || (before && before.start >= symbol.rva)) return before?.name;
    return this.#parts.dbi.header.machine === IMAGE_FILE_MACHINE_I386 ? undecorated(symbol.name) : symbol.name;
  }

  #outermostFrame(module: Module, name: string | undefined, rva: number): PdbFrame | undefined {
    const block = module.lineBlocks.nearest(rva);
    if (!block || rva >= block.end) return undefined;
    const rows = this.#rowsOf(module, block);
    const row = rows ? rows.find(rva - block.start) : NONE;
    if (!rows || row === NONE) return undefined;
    const file = this.#parts.nameAt(module.nameOfFile(rows.files[row] as number));
    return frameOf(name, file, rows.lines[row] as number, rows.columns[row] ?? 0);
  }

  #inlinedFrames(module: Module, procedure: Procedure, rva: number): PdbFrame[] {
    const { limits, source, nameAt } = this.#parts;
    const calls = this.#callsOf(module, procedure);
    if (!calls) return [];
    const offset = rva - procedure.start;
    const frames: PdbFrame[] = [];
    const innermost = calls.innermostAt(offset);
    let site: InlineSite | undefined = innermost === NONE ? undefined : calls.sites[innermost];
    if (site && site.depth > limits.nestingDepth) {
      throw limitPassed("the nesting of inlined calls", limits, "nestingDepth", { file: source.name });
    }
    for (; site; site = site.caller) {
      const name = this.#nameOfInlinee(module, site.inlinee);
      const start = module.startOfInlinee(site.inlinee);
      const range = calls.rangeOf(site, offset);
      if (!start || range === NONE) {
        frames.push(frameOf(name, undefined, 0, 0));
        continue;
      }
      const file = calls.files[range] as number;
      const line = realLine(start.line + (calls.lineOffsets[range] as number));
      frames.push(frameOf(name, nameAt(module.nameOfFile(file === NONE ? start.file : file)), line, 0));
    }
    return frames;
  }

  #nameOfInlinee(module: Module, inlinee: number): string | undefined {
    return this.#guard(() => {
      const id = inlinee < IMPORTED ? inlinee : this.#resolveImport(module, inlinee - IMPORTED);
      return id === undefined ? undefined : this.#ids.nameOf(id);
    });
  }

  #resolveImport(module: Module, place: number): number | undefined {
    const imported = module.importedId(Math.floor(place / IMPORTS_PER_TABLE), place % IMPORTS_PER_TABLE);
    const owner = imported && this.#modulesByName().get(this.#parts.nameAt(imported.moduleName).toLowerCase());
    return imported && owner !== undefined ? this.module(owner)?.exportedId(imported.id) : undefined;
  }
}

function frameOf(name: string | undefined, file: string | undefined, line: number, column: number): PdbFrame {
  return { function: name, file, line: line || undefined, column: column || undefined };
}

/** On x86, a C name says how the function is called: `_name`, `_name@8` or `@name@8`. */
function undecorated(name: string): string {
  return /^[_@]([^@]+)(@\d+)?$/.exec(name)?.[1] ?? name;
}
