// Joins the DWARF writer, which knows no container, to the object builder.
import { hasField, wrongArgument } from "../bytes/arguments.js";
import { invalidArgument } from "../bytes/errors.js";
import type { DwarfBuilder } from "../dwarf/write/builder.js";
import type { EncodedRelocation } from "../dwarf/write/section.js";
import { SectionFlag, SymbolType } from "../elf/constants.js";
import type { ObjectArch, ObjectBuilder, ObjectSection, ObjectSymbol } from "../elf/write/object/types.js";

/** Each machine's relocations for a plain address, by its size in bytes. */
const absoluteTypes: Readonly<Record<ObjectArch, { readonly 4: string; readonly 8?: string }>> = {
  x86: { 4: "R_386_32" },
  x86_64: { 4: "R_X86_64_32", 8: "R_X86_64_64" },
  arm: { 4: "R_ARM_ABS32" },
  arm64: { 4: "R_AARCH64_ABS32", 8: "R_AARCH64_ABS64" },
  riscv64: { 4: "R_RISCV_32", 8: "R_RISCV_64" },
};

/**
 * Adds finished debug information to an object, with its relocations. Define the object's symbols first.
 * An address may be given by one of the object's symbols or sections, or by the name of a global symbol.
 */
export function addDwarf(object: ObjectBuilder, dwarf: DwarfBuilder): void {
  if (!hasField(object, "addRelocation")) throw wrongArgument("the object", "what createObject gives", object);
  if (!hasField(dwarf, "finish")) throw wrongArgument("the debug information", "what createDwarf gives", dwarf);
  const { addressSize, endian } = dwarf.format;
  if (addressSize * 8 !== object.bits || endian !== "little") {
    throw invalidArgument(`DWARF for ${object.arch} must be little-endian, with addresses of ${object.bits / 8} bytes`);
  }
  const encoded = dwarf.finish();
  const sections = new Map<string, ObjectSection>();
  for (const { name, bytes } of encoded) {
    const merging = name === ".debug_str" && { flags: SectionFlag.SHF_MERGE | SectionFlag.SHF_STRINGS, entrySize: 1 };
    sections.set(name, object.addSection({ name, kind: "metadata", content: bytes, ...merging }));
  }
  for (const { name, relocations } of encoded) {
    const section = sections.get(name) as ObjectSection;
    for (const relocation of relocations) {
      const type = absoluteTypes[object.arch][relocation.size] as string;
      object.addRelocation({ section, offset: relocation.offset, type, ...aim(object, sections, relocation) });
    }
  }
}

/**
 * A symbol that the object defines goes by its section. Through the symbol itself, the linker could follow a weak one
 * to another object's code, and would set the low bit of a Thumb function's address.
 */
function aim(object: ObjectBuilder, sections: ReadonlyMap<string, ObjectSection>, relocation: EncodedRelocation) {
  const { addend } = relocation;
  if ("section" in relocation) return { target: sections.get(relocation.section), addend };
  const { symbol } = relocation;
  const target = (typeof symbol === "string" ? object.importSymbol(symbol) : symbol) as ObjectSymbol;
  if (!target.section) return { target, addend };
  const thumbBit = object.arch === "arm" && target.type === SymbolType.STT_FUNC ? target.offset % 2 : 0;
  return { target: target.section, addend: target.offset - thumbBit + addend };
}
