// A compile unit, with shorthands for the entries that every compiler needs.
import { invalidArgument } from "../../bytes/errors.js";
import { Attribute, Tag } from "../constants.js";
import { isCount } from "../tracker/machine.js";
import { type EntryBuilder, EntryNode } from "./entries.js";
import { checkFrame } from "./frames.js";
import { declaredAt, type FunctionOptions, functionEntry, type ScopeBuilder } from "./functions.js";
import { checkMarks, LineTableBuilder } from "./lines.js";
import type { DwarfFormat, SymbolicAddress } from "./section.js";

/** A compile unit. */
export interface UnitOptions {
  /** The path of its main source file. */
  readonly name: string;
  /** What relative paths count from. The default is `.`. */
  readonly directory?: string | undefined;
  /** One of `Language`. Debuggers choose their syntax by it. */
  readonly language: number;
  /** The compiler's name and version. */
  readonly producer?: string | undefined;
}

/** A member of a struct, `offset` bytes into it. */
export interface MemberOptions {
  readonly name: string;
  readonly type: EntryBuilder;
  readonly offset: number;
}

/** A struct being built. */
export interface StructBuilder extends EntryBuilder {
  /** Adds a member after the struct was made, as one that points to the struct must be. */
  addMember(member: MemberOptions): EntryBuilder;
}

/** A variable that stays at one address. */
export interface GlobalOptions {
  readonly name: string;
  readonly type: EntryBuilder;
  readonly address: SymbolicAddress;
  /** Whether other units can see it. True by default. */
  readonly external?: boolean | undefined;
  readonly line?: number | undefined;
}

/** A compile unit being built. As an `EntryBuilder`, it is the unit's root. */
export interface UnitBuilder extends EntryBuilder {
  /** `encoding` is one of `BaseTypeEncoding`. */
  addBaseType(options: { name: string; size: number; encoding: number }): EntryBuilder;
  /** With no target, it points to `void`. */
  addPointerType(target?: EntryBuilder): EntryBuilder;
  addStructType(options: { name?: string; size: number; members?: readonly MemberOptions[] }): StructBuilder;
  addFunction(options: FunctionOptions): ScopeBuilder;
  addGlobal(options: GlobalOptions): EntryBuilder;
  /** The number of a source file, for attributes such as `DW_AT_decl_file`. */
  fileIndex(path: string): number;
}

/** A unit's root entry, and what the other sections need to know of the unit. */
export class UnitNode extends EntryNode implements UnitBuilder {
  readonly lineTable: LineTableBuilder;
  readonly functions: FunctionOptions[] = [];
  readonly #name: string;
  readonly #addressSize: number;

  constructor({ name, directory = ".", language, producer }: UnitOptions, { version, addressSize }: DwarfFormat) {
    super(Tag.DW_TAG_compile_unit, {
      DW_AT_producer: producer,
      DW_AT_language: language,
      DW_AT_name: name,
      DW_AT_comp_dir: directory,
    });
    this.lineTable = new LineTableBuilder(name, directory, version);
    this.#name = name;
    this.#addressSize = addressSize;
  }

  addBaseType({ name, size, encoding }: { name: string; size: number; encoding: number }): EntryBuilder {
    return this.add(Tag.DW_TAG_base_type, { DW_AT_name: name, DW_AT_byte_size: size, DW_AT_encoding: encoding });
  }

  addPointerType(target?: EntryBuilder): EntryBuilder {
    return this.add(Tag.DW_TAG_pointer_type, { DW_AT_byte_size: this.#addressSize, DW_AT_type: target });
  }

  addStructType(options: { name?: string; size: number; members?: readonly MemberOptions[] }): StructBuilder {
    const { name, size, members = [] } = options;
    const struct = this.adopt(new StructNode(Tag.DW_TAG_structure_type, { DW_AT_name: name, DW_AT_byte_size: size }));
    for (const member of members) struct.addMember(member);
    return struct;
  }

  addFunction(options: FunctionOptions): ScopeBuilder {
    const { name, address, size, file = this.#name, lines = [], frame } = options;
    if (!isCount(size) || size === 0) throw invalidArgument(`function "${name}": ${size} is not a size for code`);
    checkMarks(name, size, lines);
    if (frame) checkFrame(name, size, frame);
    const entry = functionEntry(options, this.fileIndex(file));
    if (lines.length > 0) this.lineTable.add({ address, size, file, marks: lines });
    this.functions.push({ ...options });
    return this.adopt(entry);
  }

  addGlobal({ name, type, address, external = true, line }: GlobalOptions): EntryBuilder {
    const entry = this.add(Tag.DW_TAG_variable, {
      DW_AT_name: name,
      DW_AT_external: external || undefined,
      ...declaredAt(this.fileIndex(this.#name), line),
      DW_AT_type: type,
    });
    entry.values.set(Attribute.DW_AT_location, { storedAt: address });
    return entry;
  }

  fileIndex(path: string): number {
    return this.lineTable.fileIndex(path);
  }
}

class StructNode extends EntryNode implements StructBuilder {
  addMember({ name, type, offset }: MemberOptions): EntryBuilder {
    return this.add(Tag.DW_TAG_member, { DW_AT_name: name, DW_AT_type: type, DW_AT_data_member_location: offset });
  }
}
