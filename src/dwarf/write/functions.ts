// Functions, and the scopes and variables in them.
import { ByteWriter } from "../../bytes/byte-writer.js";
import { invalidArgument } from "../../bytes/errors.js";
import { Attribute, Operation, Tag } from "../constants.js";
import type { LocationRange, Variable } from "../tracker/machine.js";
import { isCount } from "../tracker/machine.js";
import { type EntryAttributes, type EntryBuilder, EntryNode } from "./entries.js";
import { writeRegisterOffset } from "./expressions.js";
import type { CallFrame } from "./frames.js";
import type { LineMark } from "./lines.js";
import { advance, type CodeRange } from "./section.js";

/** A function and its code. */
export interface FunctionOptions extends CodeRange {
  readonly name: string;
  /** Its symbol's name, where that differs. */
  readonly linkageName?: string | undefined;
  /** Whether other units can see it. True by default. */
  readonly external?: boolean | undefined;
  readonly returns?: EntryBuilder | undefined;
  /** Where it is declared. The file is the unit's by default. */
  readonly file?: string | undefined;
  readonly line?: number | undefined;
  /** What its stack slots count from: a register plus an offset, or by default the CFA. */
  readonly frameBase?: { readonly register: number; readonly offset?: number | undefined } | undefined;
  readonly lines?: readonly LineMark[] | undefined;
  readonly frame?: CallFrame | undefined;
}

/** A parameter or a local variable: what was given to `trackLocations`, and more. */
export interface LocalOptions extends Variable {
  readonly type: EntryBuilder;
  /** Its list from `resolveLocations`. With no ranges, a debugger shows it as optimized out. */
  readonly ranges: readonly LocationRange[];
  readonly line?: number | undefined;
}

/** A function, or a block in one. Offsets count from the function's start in both. */
export interface ScopeBuilder extends EntryBuilder {
  addParameter(options: LocalOptions): EntryBuilder;
  addVariable(options: LocalOptions): EntryBuilder;
  /** Adds a lexical block, whose variables are visible from `start` up to `end`. */
  addScope(start: number, end: number): ScopeBuilder;
}

/** Makes the entry of a function that is declared in the file numbered `file`. */
export function functionEntry(options: FunctionOptions, file: number): ScopeNode {
  const { name, linkageName, external = true, returns, line, address, size, frameBase } = options;
  const base = new ByteWriter();
  if (frameBase) writeRegisterOffset(base, frameBase.register, frameBase.offset ?? 0);
  else base.u8(Operation.DW_OP_call_frame_cfa);
  return new ScopeNode(Tag.DW_TAG_subprogram, { address, size }, file, {
    DW_AT_name: name,
    DW_AT_linkage_name: linkageName,
    DW_AT_external: external || undefined,
    DW_AT_prototyped: true,
    ...declaredAt(file, line),
    DW_AT_type: returns,
    DW_AT_low_pc: { address },
    DW_AT_high_pc: size,
    DW_AT_frame_base: base.toBytes(),
  });
}

/** The attributes that place a declaration, if its line is known. */
export function declaredAt(file: number, line: number | undefined): EntryAttributes {
  return line === undefined ? {} : { DW_AT_decl_file: file, DW_AT_decl_line: line };
}

class ScopeNode extends EntryNode implements ScopeBuilder {
  readonly #code: CodeRange;
  readonly #file: number;

  constructor(tag: number, code: CodeRange, file: number, attributes: EntryAttributes) {
    super(tag, attributes);
    this.#code = code;
    this.#file = file;
  }

  addParameter(options: LocalOptions): EntryBuilder {
    return this.#addLocal(Tag.DW_TAG_formal_parameter, options);
  }

  addVariable(options: LocalOptions): EntryBuilder {
    return this.#addLocal(Tag.DW_TAG_variable, options);
  }

  addScope(start: number, end: number): ScopeBuilder {
    const { address, size } = this.#code;
    if (!(isCount(start) && isCount(end) && start < end && end <= size)) {
      throw invalidArgument(`the scope from ${start} to ${end} is not a part of its function's ${size} bytes`);
    }
    const attributes = { DW_AT_low_pc: { address: advance(address, start) }, DW_AT_high_pc: end - start };
    return this.adopt(new ScopeNode(Tag.DW_TAG_lexical_block, this.#code, this.#file, attributes));
  }

  #addLocal(tag: number, variable: LocalOptions): EntryBuilder {
    const { name, type, line, ranges } = variable;
    if (!Array.isArray(ranges)) throw invalidArgument(`variable "${name}": it needs a list of ranges`);
    const entry = this.add(tag, { DW_AT_name: name, ...declaredAt(this.#file, line), DW_AT_type: type });
    entry.values.set(Attribute.DW_AT_location, { variable, ranges, code: this.#code });
    return entry;
  }
}
