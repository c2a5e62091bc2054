// The frames at an address in one unit. Its lines and its entries are read on the first hit, and fail separately.

import type { CodeSpace } from "../../binary/memory.js";
import type { Guard } from "../../bytes/damage.js";
import { NONE } from "../../bytes/interval-map.js";
import { Attribute } from "../../dwarf/constants.js";
import type { Entry } from "../../dwarf/read/entry.js";
import { COLUMN, DISCRIMINATOR, FILE, LINE } from "../../dwarf/read/line-program.js";
import type { LineTable } from "../../dwarf/read/line-table.js";
import { requireEntries } from "../../dwarf/read/search.js";
import type { Unit } from "../../dwarf/read/unit.js";
import type { WordPool } from "../../dwarf/read/word-pool.js";
import { bareFrame, type Frame, framesIn, type Scope } from "../source.js";
import type { FunctionNames } from "./function-names.js";
import { LineIndex } from "./line-index.js";
import { ScopeIndex } from "./scope-index.js";

/** What the lookups of one file's units share. */
export interface LookupContext {
  readonly space: CodeSpace;
  readonly guard: Guard;
  readonly names: FunctionNames;
  readonly rows: WordPool;
}

/** Answers for the addresses of one unit. */
export class UnitLookup {
  readonly lines: LineIndex | undefined;
  readonly #context: LookupContext;
  readonly #table: LineTable | undefined;
  readonly #index: ScopeIndex | undefined;
  readonly #scopes: (Scope | undefined)[];
  /** By the number of the file. `null` for one that the table does not have. */
  readonly #paths: (string | null | undefined)[] = [];

  constructor(unit: Unit, context: LookupContext) {
    const { space, guard } = context;
    const table = guard(() => unit.lineTable());
    this.#context = context;
    this.#table = table;
    this.lines = table && guard(() => new LineIndex(table, space, context.rows));
    // A skeleton may have enough entries of its own to name the inlined calls.
    this.#index = guard(() => new ScopeIndex(guard(() => splitUnitOf(unit)) ?? unit, space, guard));
    this.#scopes = new Array(this.#index?.count ?? 0);
  }

  /** The frames at `key`, innermost first, or `undefined` if the unit has nothing there. */
  frames(key: number): Frame[] | undefined {
    const { lines } = this;
    const row = lines ? lines.find(key) : NONE;
    const found = this.#index ? this.#index.find(key) : NONE;
    if (row === NONE && found === NONE) return undefined;
    const scope = found === NONE ? undefined : (this.#scopes[found] ?? this.#readScopes(found));
    return framesIn(scope, lines && row !== NONE ? this.#frameOfRow(scope?.name, lines, row) : bareFrame(scope?.name));
  }

  forEachEdge(visit: (key: number) => void): void {
    this.lines?.forEachEdge(visit);
    this.#index?.forEachEdge(visit);
  }

  #frameOfRow(name: string | undefined, { words }: LineIndex, row: number): Frame {
    return {
      function: name,
      file: this.#path(words[row + FILE] as number),
      line: (words[row + LINE] as number) >>> 0 || undefined,
      column: (words[row + COLUMN] as number) >>> 0 || undefined,
      discriminator: (words[row + DISCRIMINATOR] as number) >>> 0 || undefined,
    };
  }

  #frameOfCall(name: string | undefined, call: Entry): Frame {
    const file = call.number(Attribute.DW_AT_call_file);
    return {
      function: name,
      file: file === undefined ? undefined : this.#path(file),
      line: call.number(Attribute.DW_AT_call_line) || undefined,
      column: call.number(Attribute.DW_AT_call_column) || undefined,
      discriminator: call.number(Attribute.DW_AT_GNU_discriminator) || undefined,
    };
  }

  /** Reads a scope, and those that it is inside. */
  #readScopes(innermost: number): Scope | undefined {
    const { guard, names } = this.#context;
    const index = this.#index as ScopeIndex;
    const unread: number[] = [];
    let at = innermost;
    for (; at !== NONE && !this.#scopes[at]; at = index.caller(at)) unread.push(at);
    let scope = at === NONE ? undefined : this.#scopes[at];
    for (const number of unread.reverse()) {
      const entry = index.entry(number);
      const caller: Scope | undefined = scope;
      const call = caller && (guard(() => this.#frameOfCall(caller.name, entry)) ?? bareFrame(caller.name));
      scope = { name: guard(() => names.of(entry)), call, caller, depth: caller ? caller.depth + 1 : 0 };
      this.#scopes[number] = scope;
    }
    return scope;
  }

  #path(file: number): string | undefined {
    const path = this.#paths[file];
    return (path === undefined ? this.#readPath(file) : path) ?? undefined;
  }

  #readPath(file: number): string | null {
    const path = this.#context.guard(() => this.#table?.file(file)?.path) ?? null;
    this.#paths[file] = path;
    return path;
  }
}

function splitUnitOf(unit: Unit): Unit | undefined {
  requireEntries(unit);
  return unit.split();
}
