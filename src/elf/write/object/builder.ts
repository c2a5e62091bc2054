// Collects and checks what goes into an object. Nothing has an index or an offset until it is written.
import { toCount, toFields, toText } from "../../../bytes/arguments.js";
import { ByteWriter } from "../../../bytes/byte-writer.js";
import { invalidArgument } from "../../../bytes/errors.js";
import type { Sink } from "../../../bytes/sink.js";
import { fits, type Source, toSource } from "../../../bytes/source.js";
import { SectionFlag, SectionType, SymbolBinding, SymbolType, SymbolVisibility } from "../../constants.js";
import { type BuiltSection, type BuiltSymbol, emitObject } from "./emit.js";
import { type Place, placeOf } from "./places.js";
import { relocationType, type Target, targetOf } from "./targets.js";
import type {
  ObjectArch,
  ObjectBuilder,
  ObjectRelocation,
  ObjectSection,
  ObjectSectionInit,
  ObjectSymbol,
  ObjectSymbolInit,
} from "./types.js";

/**
 * Starts a relocatable object. `flags` replaces the header's usual ones, such as to choose RISC-V's float ABI.
 *
 * @example
 * const object = createObject("x86_64");
 * const section = object.addSection({ name: ".rodata", kind: "read-only", content: bytes });
 * object.defineSymbol({ name: "table", section, size: bytes.length });
 * writeFileSync("table.o", object.toBytes());
 */
export function createObject(arch: ObjectArch, options: { readonly flags?: number | undefined } = {}): ObjectBuilder {
  const target = targetOf(arch);
  return new Builder(arch, { ...target, flags: toCount(toFields(options).flags ?? target.flags, "the flags") });
}

const MAX_ALIGNMENT = 2 ** 30;

class Builder implements ObjectBuilder {
  readonly arch: ObjectArch;
  readonly bits: 32 | 64;
  readonly #target: Target;
  readonly #sections = new Set<BuiltSection>();
  readonly #symbols = new Set<BuiltSymbol>();
  readonly #globals = new Map<string, BuiltSymbol>();
  readonly #sectionSymbols = new Map<ObjectSection, BuiltSymbol>();
  readonly #types = new Map<string | number, { name: string; number: number; place: Place }>();

  constructor(arch: ObjectArch, target: Target) {
    this.arch = arch;
    this.bits = target.bits;
    this.#target = target;
  }

  addSection(init: ObjectSectionInit): ObjectSection {
    toFields(init, "the section");
    const { SHF_ALLOC, SHF_WRITE, SHF_EXECINSTR, SHF_MERGE } = SectionFlag;
    const writable = SHF_ALLOC | SHF_WRITE;
    const kinds = {
      code: SHF_ALLOC | SHF_EXECINSTR,
      data: writable,
      zeros: writable,
      "read-only": SHF_ALLOC,
      metadata: 0,
    };
    const { name, kind, entrySize = 0 } = init;
    checkName(name, "section");
    const flags = (lookUp(kinds, kind, `the kind of ${name}`) | (init.flags ?? 0)) >>> 0;
    if (kind !== "zeros" && typeof init.content !== "object") {
      throw invalidArgument(`${name} needs bytes as its content`);
    }
    const content = kind === "zeros" ? undefined : toSource(init.content, `the content of ${name}`);
    const size = kind === "zeros" ? init.size : (content as Source).size;
    const align = init.align ?? (kind === "code" ? 16 : kind === "metadata" ? 1 : this.bits / 8);
    if (!isCount(size) || size >= 2 ** this.bits) {
      throw invalidArgument(`${name} cannot have ${size} bytes in a ${this.bits}-bit object`);
    }
    if (!isCount(align) || align > MAX_ALIGNMENT || !Number.isInteger(Math.log2(align))) {
      throw invalidArgument(`the alignment of ${name} must be a power of two up to 2^30, not ${align}`);
    }
    if (flags & SHF_MERGE && size % entrySize !== 0) {
      throw invalidArgument(`${name} can be merged, so it needs an entrySize that divides its size`);
    }
    const type = init.type ?? (content ? SectionType.SHT_PROGBITS : SectionType.SHT_NOBITS);
    if ((type === SectionType.SHT_NOBITS) !== !content) {
      throw invalidArgument(`${name} has a type that its kind cannot`);
    }
    const section = { name, type, flags, size, align, entrySize, content, relocations: [] };
    this.#sections.add(section);
    return section;
  }

  defineSymbol(init: ObjectSymbolInit): ObjectSymbol {
    const { name, offset = 0, size = 0, binding = "global", hidden } = toFields(init, "the symbol");
    const section = this.#own(init.section);
    checkName(name, "symbol");
    const bindings = { local: SymbolBinding.STB_LOCAL, global: SymbolBinding.STB_GLOBAL, weak: SymbolBinding.STB_WEAK };
    const type = symbolType(section, init.kind);
    const start = this.arch === "arm" && type === SymbolType.STT_FUNC ? offset - (offset % 2) : offset;
    if (!isCount(offset) || !isCount(size) || !fits(section.size, start, size)) {
      throw invalidArgument(
        `${name} (${size} bytes at ${offset}) lies outside ${section.name} (${section.size} bytes)`,
      );
    }
    const symbol: BuiltSymbol = {
      name,
      section,
      offset,
      size,
      type,
      binding: lookUp(bindings, binding, `the binding of ${name}`),
      visibility: hidden ? SymbolVisibility.STV_HIDDEN : SymbolVisibility.STV_DEFAULT,
    };
    const imported = binding === "local" ? undefined : this.#globals.get(name);
    if (imported?.section) throw invalidArgument(`${name} is already defined, in ${imported.section.name}`);
    return imported ? Object.assign(imported, symbol) : this.#add(symbol);
  }

  importSymbol(name: string, options: { readonly weak?: boolean } = {}): ObjectSymbol {
    const { weak = false } = toFields(options);
    checkName(name, "symbol");
    const symbol = this.#globals.get(name) ?? this.#add({ ...blankSymbol, name, binding: SymbolBinding.STB_WEAK });
    // One use that needs the symbol is enough to make it needed.
    if (!weak && !symbol.section) symbol.binding = SymbolBinding.STB_GLOBAL;
    return symbol;
  }

  addRelocation(init: ObjectRelocation): void {
    const { offset, target, addend } = toFields(init, "the relocation");
    const section = this.#own(init.section);
    const { name, number, place } = this.#type(init.type);
    if (!section.content) throw invalidArgument(`${section.name} holds only zeros, so it cannot be relocated`);
    if (!isCount(offset) || !fits(section.size, offset, place.size)) {
      throw invalidArgument(`${name} at ${offset} does not fit in ${section.name} (${section.size} bytes)`);
    }
    const exact = typeof addend === "bigint" ? BigInt.asIntN(64, addend) === addend : Number.isSafeInteger(addend ?? 0);
    if (!exact) throw invalidArgument(`the addend ${addend} is not a signed 64-bit integer`);
    const needsPatch = !this.#target.hasAddends && addend !== undefined && (place.size > 0 || BigInt(addend) !== 0n);
    const patch = needsPatch ? place.patch(BigInt(addend)) : undefined;
    const symbol = target && this.#symbolFor(target);
    section.relocations.push({ offset, type: number, symbol, addend: BigInt(addend ?? 0), patch });
  }

  writeTo(sink: Sink): void {
    emitObject(sink, this.#target, [...this.#sections], [...this.#symbols]);
  }

  toBytes(): Uint8Array {
    const memory = new ByteWriter();
    this.writeTo(memory);
    return memory.toBytes();
  }

  #own(section: ObjectSection): BuiltSection {
    if (this.#sections.has(section as BuiltSection)) return section as BuiltSection;
    throw invalidArgument(`${section?.name} does not belong to this object`);
  }

  #add(symbol: BuiltSymbol): BuiltSymbol {
    this.#symbols.add(symbol);
    if (symbol.binding !== SymbolBinding.STB_LOCAL) this.#globals.set(symbol.name, symbol);
    return symbol;
  }

  #symbolFor(target: ObjectSymbol | ObjectSection): BuiltSymbol {
    if (this.#symbols.has(target as BuiltSymbol)) return target as BuiltSymbol;
    const section = this.#own(target as ObjectSection);
    const symbol =
      this.#sectionSymbols.get(section) ?? this.#add({ ...blankSymbol, section, type: SymbolType.STT_SECTION });
    this.#sectionSymbols.set(section, symbol);
    return symbol;
  }

  #type(given: string | number) {
    let type = this.#types.get(given);
    if (!type) {
      const { name, number } = relocationType(this.#target, given);
      type = { name, number, place: placeOf(name) };
      this.#types.set(given, type);
    }
    return type;
  }
}

const blankSymbol = { name: "", section: undefined, offset: 0, size: 0, type: 0, binding: 0, visibility: 0 };

function symbolType({ name, flags }: BuiltSection, kind: ObjectSymbolInit["kind"]): number {
  if (flags & SectionFlag.SHF_TLS) return SymbolType.STT_TLS;
  const usual = flags & SectionFlag.SHF_EXECINSTR ? "function" : flags & SectionFlag.SHF_ALLOC ? "data" : "other";
  const types = { function: SymbolType.STT_FUNC, data: SymbolType.STT_OBJECT, other: SymbolType.STT_NOTYPE };
  return lookUp(types, kind ?? usual, `the kind of a symbol in ${name}`);
}

function lookUp(choices: Readonly<Record<string, number>>, choice: string, what: string): number {
  const value = choices[choice];
  if (typeof value === "number") return value;
  throw invalidArgument(`${what} must be one of ${Object.keys(choices).join(", ")}, not ${choice}`);
}

function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}

function checkName(name: string, owner: string): void {
  if (toText(name, `the name of a ${owner}`) === "" || name.includes("\0"))
    throw invalidArgument(`${JSON.stringify(name)} cannot be the name of a ${owner}`);
}
