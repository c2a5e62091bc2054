// Debug information being built: its compile units, with shorthands for the entries that every compiler needs.
import { toCount, toFields, toList, toText } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import { Attribute, Tag } from "../constants.js";
import { isCount } from "../tracker/machine.js";
import {
  declaredAt,
  type EntryBuilder,
  EntryNode,
  type FunctionDeclaration,
  type FunctionOptions,
  functionEntry,
  type InlineFunctionBuilder,
  InlineFunctionNode,
  type ScopeBuilder,
  type SourceFile,
  toTypeEntry,
} from "./entries.js";
import { type CallFrame, checkFrame, FrameWriter } from "./frames.js";
import { type Field, InfoWriter } from "./info.js";
import { checkMarks, LineTableBuilder } from "./lines.js";
import {
  type CodeRange,
  checkFormat,
  type DwarfFormat,
  distance,
  type EncodedSection,
  SectionWriter,
  type SymbolicAddress,
  type SymbolicAddressInput,
  toSymbolicAddress,
} from "./section.js";

/** Debug information being built. */
export interface DwarfBuilder {
  readonly format: DwarfFormat;
  addUnit(options: UnitOptions): UnitBuilder;
  /** Encodes all that has been added so far. Sections with nothing in them are left out. */
  finish(): EncodedSection[];
}

/**
 * Starts debug information for any container: the result is the bytes of each section, and its relocations.
 *
 * @example
 * const dwarf = createDwarf({ version: 5, addressSize: 8, endian: "little" });
 * const unit = dwarf.addUnit({ name: "twice.c", language: Language.DW_LANG_C11 });
 * unit.addFunction({ name: "twice", address: { symbol: "twice" }, size: 5, lines: [{ offset: 0, line: 1 }] });
 * addDwarf(object, dwarf);
 */
export function createDwarf(format: DwarfFormat): DwarfBuilder {
  checkFormat(format);
  const units: UnitNode[] = [];
  return {
    format,
    addUnit(options) {
      const unit = new UnitNode(toFields(options), format);
      units.push(unit);
      return unit;
    },
    finish: () => encodeUnits(format, units),
  };
}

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
  readonly address: SymbolicAddressInput;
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
  /** Declares a function that is inlined, for `addInlinedCall`. If it is also compiled apart, add that by itself. */
  addInlineFunction(options: FunctionDeclaration): InlineFunctionBuilder;
  addGlobal(options: GlobalOptions): EntryBuilder;
  /** The number of a source file, for attributes such as `DW_AT_decl_file`. */
  fileIndex(path: string): number;
}

/** A function's code, and how to unwind it. */
interface CompiledFunction extends CodeRange {
  readonly frame: CallFrame | undefined;
}

/** A unit's root entry, and what the other sections need to know of the unit. */
class UnitNode extends EntryNode implements UnitBuilder {
  readonly lineTable: LineTableBuilder;
  readonly functions: CompiledFunction[] = [];
  readonly #name: string;
  readonly #addressSize: number;

  constructor({ name, directory = ".", language, producer }: UnitOptions, { version, addressSize }: DwarfFormat) {
    super(Tag.DW_TAG_compile_unit, {
      DW_AT_producer: producer,
      DW_AT_language: language === undefined ? undefined : toCount(language, "the language, one of Language,"),
      DW_AT_name: toText(name, "a unit's name"),
      DW_AT_comp_dir: toText(directory, "a unit's directory"),
    });
    this.lineTable = new LineTableBuilder(name, directory, version);
    this.#name = name;
    this.#addressSize = addressSize;
  }

  addBaseType(options: { name: string; size: number; encoding: number }): EntryBuilder {
    const { name, size, encoding } = toFields(options);
    return this.add(Tag.DW_TAG_base_type, {
      DW_AT_name: toText(name, "a type's name"),
      DW_AT_byte_size: toCount(size, "a type's size"),
      DW_AT_encoding: toCount(encoding, "the encoding, one of BaseTypeEncoding,"),
    });
  }

  addPointerType(target?: EntryBuilder): EntryBuilder {
    const DW_AT_type = toTypeEntry(target, "a pointer's target");
    return this.add(Tag.DW_TAG_pointer_type, { DW_AT_byte_size: this.#addressSize, DW_AT_type });
  }

  addStructType(options: { name?: string; size: number; members?: readonly MemberOptions[] }): StructBuilder {
    const { name, size, members = [] } = toFields(options);
    const struct = new StructNode(Tag.DW_TAG_structure_type, {
      DW_AT_name: name,
      DW_AT_byte_size: toCount(size, "a struct's size"),
    });
    toList(members, "the members", (member) => struct.addMember(member as MemberOptions));
    return this.adopt(struct);
  }

  addFunction(options: FunctionOptions): ScopeBuilder {
    const { name, size, lines = [], frame } = toFields(options);
    const address = toSymbolicAddress(options.address, `the address of "${name}"`);
    if (!isCount(size) || size === 0) throw invalidArgument(`function "${name}": ${size} is not a size for code`);
    checkMarks(name, size, lines);
    if (frame) checkFrame(name, size, frame);
    const file = this.#file(options.file);
    const entry = functionEntry(options, { address, size }, file);
    if (lines.length > 0) this.lineTable.add({ address, size, file: file.path, marks: lines });
    this.functions.push({ address, size, frame });
    return this.adopt(entry);
  }

  addInlineFunction(options: FunctionDeclaration): InlineFunctionBuilder {
    return this.adopt(new InlineFunctionNode(options, this.#file(toFields(options).file)));
  }

  addGlobal(options: GlobalOptions): EntryBuilder {
    const { name, type, address, external = true, line } = toFields(options);
    const storedAt = toSymbolicAddress(address, `the address of "${name}"`);
    const entry = this.add(Tag.DW_TAG_variable, {
      DW_AT_name: toText(name, "a variable's name"),
      DW_AT_external: external || undefined,
      ...declaredAt(this.#file(), line),
      DW_AT_type: toTypeEntry(type, `the type of "${name}"`),
    });
    entry.values.set(Attribute.DW_AT_location, { storedAt });
    return entry;
  }

  fileIndex(path: string): number {
    return this.lineTable.fileIndex(path);
  }

  #file(path = this.#name): SourceFile {
    this.fileIndex(path);
    return { path, table: this.lineTable };
  }
}

class StructNode extends EntryNode implements StructBuilder {
  addMember(member: MemberOptions): EntryBuilder {
    const { name, type, offset } = toFields(member, "a member");
    return this.add(Tag.DW_TAG_member, {
      DW_AT_name: name,
      DW_AT_type: toTypeEntry(type, `the type of "${name}"`),
      DW_AT_data_member_location: toCount(offset, `the offset of "${name}"`),
    });
  }
}

function encodeUnits(format: DwarfFormat, units: readonly UnitNode[]): EncodedSection[] {
  const info = new InfoWriter(format, units);
  const lines = new SectionWriter(".debug_line", format);
  const addressRanges = new SectionWriter(".debug_aranges", format);
  const frames = new SectionWriter(".debug_frame", format);
  const frameWriter = new FrameWriter(frames);
  for (const unit of units) {
    const { functions } = unit;
    const base = baseOf(functions);
    const offset = info.addUnit(unit, base, [
      [Attribute.DW_AT_stmt_list, { section: lines.name, offset: unit.lineTable.write(lines) }],
      ...coverageOf(functions, base),
    ]);
    if (functions.length > 0) writeAddressRanges(addressRanges, offset, functions);
    for (const fn of functions) {
      if (fn.frame) frameWriter.add(fn, fn.frame);
    }
  }
  const others = [lines, addressRanges, frames].map((section) => section.finish());
  return [...info.finish(), ...others].filter(({ bytes }) => bytes.length > 0);
}

/** The lowest address of the functions, or 0 if only the linker will know which that is. */
function baseOf(functions: readonly CodeRange[]): SymbolicAddress {
  let base = functions[0]?.address ?? 0n;
  for (const { address } of functions) {
    const ahead = distance(base, address);
    if (ahead === undefined || !Number.isSafeInteger(ahead)) return 0n;
    if (ahead < 0) base = address;
  }
  return base;
}

/** The attributes that say which code a unit covers. */
function coverageOf(functions: readonly CodeRange[], base: SymbolicAddress): Field[] {
  const [first] = functions;
  if (!first) return [];
  const extent: Field =
    functions.length === 1 ? [Attribute.DW_AT_high_pc, first.size] : [Attribute.DW_AT_ranges, { covers: functions }];
  return [[Attribute.DW_AT_low_pc, { address: base }], extent];
}

/** Writes a unit's part of `.debug_aranges`, without which some tools cannot get from an address to the unit. */
function writeAddressRanges(section: SectionWriter, unitOffset: number, ranges: readonly CodeRange[]): void {
  const { addressSize } = section.format;
  const endTable = section.beginLength();
  section.u16(2); // the table's own version, in every version of DWARF
  section.sectionOffset(".debug_info", unitOffset);
  section.u8(addressSize);
  section.u8(0); // segment_selector_size
  section.align(addressSize * 2);
  for (const { address, size } of ranges) {
    section.address(address);
    section.uint(addressSize, size);
  }
  section.zeroPair();
  endTable();
}
