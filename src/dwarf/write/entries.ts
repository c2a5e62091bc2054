// The tree of entries, with shorthands for functions and what is in them. Entries refer to each other by identity, and
// get offsets only as they are written.
import { toCount, toFields, toText, wrongArgument } from "../../bytes/arguments.js";
import { ByteWriter } from "../../bytes/byte-writer.js";
import { invalidArgument } from "../../bytes/errors.js";
import { Attribute, Inlining, Operation, Tag } from "../constants.js";
import { isCount, type LocationRange, type Variable } from "../tracker/machine.js";
import type { CallFrame } from "./frames.js";
import type { LineMark, LineTableBuilder } from "./lines.js";
import { writeRegisterOffset } from "./location-lists.js";
import { advance, type CodeRange, type SymbolicAddress, type SymbolicAddressInput } from "./section.js";

/**
 * The value of an attribute. The form follows from its type: a string, a flag, a constant, a reference to an entry in
 * any unit, an address, or the bytes of an expression (a block, for `DW_AT_const_value` and `DW_AT_discr_list`).
 */
export type EntryValue =
  string | boolean | number | bigint | EntryBuilder | { readonly address: SymbolicAddressInput } | Uint8Array;

/** Attributes by their names in the specification. One that is `undefined` is left out. */
export type EntryAttributes = { readonly [Name in keyof typeof Attribute]?: EntryValue | undefined };

/** An entry being built. Its two methods can describe anything that the shorthands on units and functions do not. */
export interface EntryBuilder {
  /** Adds a last child, whose tag is one of `Tag`. */
  add(tag: number, attributes?: EntryAttributes): EntryBuilder;
  /** Adds, replaces or removes attributes. Setting a reference later is how to make a cycle. */
  set(attributes: EntryAttributes): void;
}

/** The values that only the shorthands make. */
export type DerivedValue =
  | { readonly variable: Variable; readonly ranges: readonly LocationRange[]; readonly code: CodeRange }
  | { readonly storedAt: SymbolicAddress }
  | { readonly covers: readonly CodeRange[] }
  | { readonly section: string; readonly offset: number };

/** An entry and its children. */
export class EntryNode implements EntryBuilder {
  readonly tag: number;
  readonly values = new Map<number, EntryValue | DerivedValue>();
  readonly children: EntryNode[] = [];

  constructor(tag: number, attributes: EntryAttributes = {}) {
    if (!(Number.isInteger(tag) && tag > 0)) throw invalidArgument(`${tag} is not a tag`);
    this.tag = tag;
    this.set(attributes);
  }

  add(tag: number, attributes?: EntryAttributes): EntryNode {
    return this.adopt(new EntryNode(tag, attributes));
  }

  set(attributes: EntryAttributes): void {
    for (const [name, value] of Object.entries(toFields(attributes, "the attributes"))) {
      if (!Object.hasOwn(Attribute, name)) throw invalidArgument(`${name} is not the name of an attribute`);
      const attribute = Attribute[name as keyof typeof Attribute];
      if (value === undefined) this.values.delete(attribute);
      else this.values.set(attribute, value);
    }
  }

  adopt<Child extends EntryNode>(child: Child): Child {
    this.children.push(child);
    return child;
  }
}

/** What the source says of a function. */
export interface FunctionDeclaration {
  readonly name: string;
  /** Its symbol's name, where that differs. */
  readonly linkageName?: string | undefined;
  /** Whether other units can see it. True by default. */
  readonly external?: boolean | undefined;
  readonly returns?: EntryBuilder | undefined;
  /** Where it is declared. The file is the unit's by default. */
  readonly file?: string | undefined;
  readonly line?: number | undefined;
}

/** A function and its code. */
export interface FunctionOptions extends FunctionDeclaration {
  readonly address: SymbolicAddressInput;
  readonly size: number;
  /** What its stack slots count from: a register plus an offset, or by default the CFA. */
  readonly frameBase?: { readonly register: number; readonly offset?: number | undefined } | undefined;
  readonly lines?: readonly LineMark[] | undefined;
  readonly frame?: CallFrame | undefined;
}

/** What the source says of a parameter or a local variable: what was given to `trackLocations`, and more. */
export interface LocalDeclaration extends Variable {
  readonly type: EntryBuilder;
  readonly line?: number | undefined;
}

/** A parameter or a local variable, and where it is. */
export interface LocalOptions extends LocalDeclaration {
  /** Its list from `resolveLocations`. With no ranges, a debugger shows it as optimized out. */
  readonly ranges: readonly LocationRange[];
}

/** A function as its source has it, with no code: the abstract origin that all of its inlined calls share. */
export interface InlineFunctionBuilder extends EntryBuilder {
  addParameter(options: LocalDeclaration): EntryBuilder;
  addVariable(options: LocalDeclaration): EntryBuilder;
}

/** Some of a function's code, from `start` up to, but not including, `end`. */
export interface CodeSpan {
  readonly start: number;
  readonly end: number;
}

/** A call that was replaced by the code of the function that it calls. */
export interface InlinedCallOptions {
  /** What is called, from `addInlineFunction` of any unit. */
  readonly origin: InlineFunctionBuilder;
  /** The code that took its place, in order. The caller's own code may lie between. */
  readonly code: readonly CodeSpan[];
  /** Where the call is in the source. The file is that of the calling function by default. */
  readonly file?: string | undefined;
  readonly line: number;
  readonly column?: number | undefined;
}

/** A function, or a block or an inlined call in one. Offsets count from the start of the compiled function in all. */
export interface ScopeBuilder extends EntryBuilder {
  addParameter(options: LocalOptions): EntryBuilder;
  addVariable(options: LocalOptions): EntryBuilder;
  /** Adds a lexical block, whose variables are visible from `start` up to `end`. */
  addScope(start: number, end: number): ScopeBuilder;
  /**
   * Adds an inlined call, which a debugger shows as a frame of its own.
   *
   * @example
   * const call = fn.addInlinedCall({ origin: scale, code: [{ start: 4, end: 12 }], line: 7 });
   * call.setLocation(factor, ranges);
   */
  addInlinedCall(options: InlinedCallOptions): InlinedCallBuilder;
}

/** An inlined call being built. */
export interface InlinedCallBuilder extends ScopeBuilder {
  /** Says where one of the origin's parameters or variables is in this call. The others show as optimized out. */
  setLocation(local: EntryBuilder, ranges: readonly LocationRange[]): void;
}

/** A source file, in the line table of a unit. */
export interface SourceFile {
  readonly path: string;
  readonly table: LineTableBuilder;
}

/** The attributes that place a declaration, if its line is known. */
export function declaredAt({ path, table }: SourceFile, line: number | undefined): EntryAttributes {
  return line === undefined
    ? {}
    : { DW_AT_decl_file: table.fileIndex(path), DW_AT_decl_line: toCount(line, "the line") };
}

function functionAttributes(declaration: FunctionDeclaration, file: SourceFile): EntryAttributes {
  const { name, linkageName, external = true, returns, line } = declaration;
  return {
    DW_AT_name: toText(name, "a function's name"),
    DW_AT_linkage_name: linkageName,
    DW_AT_external: external || undefined,
    DW_AT_prototyped: true,
    ...declaredAt(file, line),
    DW_AT_type: toTypeEntry(returns, "what a function returns"),
  };
}

function localAttributes(declaration: LocalDeclaration, file: SourceFile): EntryAttributes {
  const { name, type, line } = toFields(declaration, "a variable");
  return {
    DW_AT_name: toText(name, "a variable's name"),
    ...declaredAt(file, line),
    DW_AT_type: toTypeEntry(type, `the type of "${name}"`),
  };
}

/** Takes the entry of a type, or `undefined` for `void`. A type's name would be written as a string, and mean nothing. */
export function toTypeEntry(value: unknown, what: string): EntryNode | undefined {
  if (value === undefined || value instanceof EntryNode) return value;
  throw wrongArgument(what, "an entry, such as addBaseType gives", value);
}

/** Makes the entry of a function that has code. */
export function functionEntry(options: FunctionOptions, code: CodeRange, file: SourceFile): EntryNode & ScopeBuilder {
  const { frameBase } = options;
  const base = new ByteWriter();
  if (frameBase) writeRegisterOffset(base, toCount(frameBase.register, "frameBase's register"), frameBase.offset ?? 0);
  else base.u8(Operation.DW_OP_call_frame_cfa);
  const entry = new ScopeNode(Tag.DW_TAG_subprogram, { code, spans: [{ start: 0, end: code.size }], file });
  entry.set({ ...functionAttributes(options, file), DW_AT_frame_base: base.toBytes() });
  return entry;
}

/** The entry of a function that is inlined. */
export class InlineFunctionNode extends EntryNode implements InlineFunctionBuilder {
  readonly file: SourceFile;
  readonly locals = new Map<EntryBuilder, { readonly tag: number; readonly variable: Variable }>();

  constructor(declaration: FunctionDeclaration, file: SourceFile) {
    super(Tag.DW_TAG_subprogram, { ...functionAttributes(declaration, file), DW_AT_inline: Inlining.DW_INL_inlined });
    this.file = file;
  }

  addParameter(options: LocalDeclaration): EntryBuilder {
    return this.#addLocal(Tag.DW_TAG_formal_parameter, options);
  }

  addVariable(options: LocalDeclaration): EntryBuilder {
    return this.#addLocal(Tag.DW_TAG_variable, options);
  }

  #addLocal(tag: number, variable: LocalDeclaration): EntryBuilder {
    const entry = this.add(tag, localAttributes(variable, this.file));
    this.locals.set(entry, { tag, variable });
    return entry;
  }
}

/** Where a scope is. */
interface Extent {
  /** That of the compiled function, which offsets count from. */
  readonly code: CodeRange;
  readonly spans: readonly CodeSpan[];
  /** That of the function whose source it is a part of. */
  readonly file: SourceFile;
}

class ScopeNode extends EntryNode implements ScopeBuilder {
  readonly #extent: Extent;

  constructor(tag: number, extent: Extent) {
    super(tag);
    this.#extent = extent;
    const covers = extent.spans.map(({ start, end }) => ({
      address: advance(extent.code.address, start),
      size: end - start,
    }));
    const [first, second] = covers;
    if (first && !second) this.set({ DW_AT_low_pc: { address: first.address }, DW_AT_high_pc: first.size });
    else this.values.set(Attribute.DW_AT_ranges, { covers });
  }

  addParameter(options: LocalOptions): EntryBuilder {
    return this.#addLocal(Tag.DW_TAG_formal_parameter, options);
  }

  addVariable(options: LocalOptions): EntryBuilder {
    return this.#addLocal(Tag.DW_TAG_variable, options);
  }

  addScope(start: number, end: number): ScopeBuilder {
    const { size } = this.#extent.code;
    if (!(isCount(start) && isCount(end) && start < end && end <= size)) {
      throw invalidArgument(`the scope from ${start} to ${end} is not a part of its function's ${size} bytes`);
    }
    return this.adopt(
      new ScopeNode(Tag.DW_TAG_lexical_block, { ...this.#extent, spans: this.#spansWithin(start, end) }),
    );
  }

  addInlinedCall(options: InlinedCallOptions): InlinedCallBuilder {
    const { code: compiled, file: own } = this.#extent;
    const { origin, code, file = own.path, line, column } = toFields(options);
    if (!(origin instanceof InlineFunctionNode)) {
      throw wrongArgument("an inlined call's origin", "what addInlineFunction gives", origin);
    }
    const extent = { code: compiled, spans: this.#toSpans(code), file: { path: origin.file.path, table: own.table } };
    const call = new InlinedCallNode(origin, extent);
    call.set({
      DW_AT_call_file: own.table.fileIndex(file),
      DW_AT_call_line: toCount(line, "the line of an inlined call"),
      DW_AT_call_column: column === undefined ? undefined : toCount(column, "the column of an inlined call"),
    });
    return this.adopt(call);
  }

  protected locate(entry: EntryNode, variable: Variable, ranges: readonly LocationRange[]): void {
    if (!Array.isArray(ranges)) throw invalidArgument(`variable "${variable.name}": it needs a list of ranges`);
    entry.values.set(Attribute.DW_AT_location, { variable, ranges, code: this.#extent.code });
  }

  #addLocal(tag: number, variable: LocalOptions): EntryBuilder {
    const entry = new EntryNode(tag, localAttributes(variable, this.#extent.file));
    this.locate(entry, variable, variable.ranges);
    return this.adopt(entry);
  }

  /** A block in an inlined call leaves out the caller's code that lies between the call's spans. */
  #spansWithin(start: number, end: number): CodeSpan[] {
    const { spans } = this.#extent;
    if (spans.length === 1) return [{ start, end }];
    const clipped = spans.map((span) => ({ start: Math.max(span.start, start), end: Math.min(span.end, end) }));
    const kept = clipped.filter((span) => span.start < span.end);
    if (kept.length === 0) throw invalidArgument(`the scope from ${start} to ${end} is outside the call that it is in`);
    return kept;
  }

  /** Takes an inlined call's code, and joins the spans that touch. Debuggers cannot find one outside its caller. */
  #toSpans(code: readonly CodeSpan[]): CodeSpan[] {
    if (!Array.isArray(code) || code.length === 0) {
      throw wrongArgument("an inlined call's code", "a list of at least one { start, end }", code);
    }
    const spans: { start: number; end: number }[] = [];
    for (const span of code) {
      const { start, end } = toFields<CodeSpan>(span, "each span of an inlined call's code");
      const last = spans.at(-1);
      const isInside = this.#extent.spans.some((outer) => outer.start <= start && end <= outer.end);
      if (!(isCount(start) && isCount(end) && start >= (last?.end ?? 0) && start < end && isInside)) {
        throw invalidArgument(`the inlined code from ${start} to ${end} is empty, out of order, or outside its caller`);
      }
      if (last?.end === start) last.end = end;
      else spans.push({ start, end });
    }
    return spans;
  }
}

class InlinedCallNode extends ScopeNode implements InlinedCallBuilder {
  readonly #origin: InlineFunctionNode;
  readonly #instances = new Map<EntryBuilder, EntryNode>();

  constructor(origin: InlineFunctionNode, extent: Extent) {
    super(Tag.DW_TAG_inlined_subroutine, extent);
    this.#origin = origin;
    this.set({ DW_AT_abstract_origin: origin });
    this.#addInstances();
  }

  setLocation(local: EntryBuilder, ranges: readonly LocationRange[]): void {
    const declared = this.#origin.locals.get(local);
    if (!declared) throw wrongArgument("the variable", "a parameter or variable of the call's origin", local);
    if (!this.#instances.has(local)) this.#addInstances();
    this.locate(this.#instances.get(local) as EntryNode, declared.variable, ranges);
  }

  /** All are added in the origin's order, which is the one that a debugger lists parameters in. */
  #addInstances(): void {
    for (const [local, { tag }] of this.#origin.locals) {
      if (!this.#instances.has(local)) this.#instances.set(local, this.add(tag, { DW_AT_abstract_origin: local }));
    }
  }
}
