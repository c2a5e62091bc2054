import { toCount, toFields, toText } from "../../bytes/arguments.js";
import { lazy } from "../../bytes/lazy.js";
import { type Constants, constantName, flagNames } from "../../bytes/names.js";
import {
  DynamicTag,
  FileType,
  Machine,
  ReservedIndex,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SegmentType,
  SymbolBinding,
  SymbolType,
  SymbolVisibility,
} from "../constants.js";
import type { ElfNoteContent } from "../read/file.js";
import { machineTags, rareTags } from "./dynamic-tags.js";
import { constantsOf, namer } from "./family.js";
import * as generic from "./generic.js";
import { headerNames, machineNames } from "./machines.js";
import { noteTypesOf } from "./note-types.js";
import { aarch64Relocations, armRelocations } from "./relocations/arm.js";
import { ppc64Relocations, ppcRelocations, s390Relocations } from "./relocations/ibm.js";
import { avrRelocations, msp430Relocations, xtensaRelocations } from "./relocations/microcontrollers.js";
import {
  bpfRelocations,
  loongarchRelocations,
  mipsRelocations,
  riscvRelocations,
  sparcRelocations,
} from "./relocations/risc.js";
import { x86_64Relocations, x86Relocations } from "./relocations/x86.js";

/**
 * The names that the specifications give to one machine's constants. A value with no name comes back in
 * hexadecimal, and so do unnamed flags, together and last.
 */
export interface ElfNames {
  fileType(type: number): string;
  machine(machine: number): string;
  osAbi(osAbi: number): string;
  headerFlags(flags: number): string[];
  sectionType(type: number): string;
  sectionFlags(flags: number): string[];
  /** A symbol's `reservedIndex`. */
  reservedIndex(index: number): string;
  segmentType(type: number): string;
  segmentFlags(flags: number): string[];
  symbolType(type: number): string;
  symbolBinding(binding: number): string;
  symbolVisibility(visibility: number): string;
  /** The machine's own flags in a symbol's `other`. */
  symbolFlags(other: number): string[];
  dynamicTag(tag: number): string;
  /** The flags in the value of `DT_FLAGS` or `DT_FLAGS_1`. `undefined` for any other tag. */
  dynamicFlags(tag: number, value: bigint): string[] | undefined;
  versionFlags(flags: number): string[];
  noteType(note: Pick<ElfNoteContent, "owner" | "type">): string;
  relocationType(type: number): string;
  /** The inverse of `relocationType`: the number of a name such as `R_X86_64_PC32`, if this machine has it. */
  relocationNumber(name: string): number | undefined;
}

/** The names for a file with this header. Only `machine` is needed; `type` tells a core's notes from a program's. */
export function elfNames(header: { readonly machine: number; readonly type?: number }): ElfNames {
  const machine = toCount(toFields(header, "the header").machine, "the machine");
  const own = machineNames(machine);
  const relocationTypes = lazy(() => relocationTypesOf(machine));
  return {
    ...headerNames(machine),
    sectionType: namer(SectionType, generic.sectionTypes, own.sectionTypes),
    sectionFlags: (flags) => flagNames({ ...SectionFlag, ...constantsOf(own.sectionFlags) }, flags),
    reservedIndex: namer(ReservedIndex, own.reservedIndices),
    segmentType: namer(SegmentType, generic.segmentTypes, own.segmentTypes),
    segmentFlags: (flags) => flagNames(SegmentFlag, flags),
    symbolType: namer(SymbolType, own.symbolTypes),
    symbolBinding: namer(SymbolBinding),
    symbolVisibility: namer(SymbolVisibility),
    symbolFlags: (other) => (other > 3 ? flagNames(constantsOf(own.symbolFlags), other & ~3) : []),
    dynamicTag: namer(() => dynamicTagsOf(own.dynamicTagPrefix)),
    dynamicFlags(tag, value) {
      if (tag === DynamicTag.DT_FLAGS) return flagNames(constantsOf(generic.dynamicFlags), value);
      return tag === DynamicTag.DT_FLAGS_1 ? flagNames(constantsOf(generic.dynamicFlags1), value) : undefined;
    },
    versionFlags: (flags) => flagNames(constantsOf(generic.versionFlags), flags),
    noteType: (note) => {
      const owner = toText(toFields(note, "the note").owner, "the note's owner");
      return constantName(constantsOf(noteTypesOf(owner, header.type === FileType.ET_CORE)), note.type);
    },
    relocationType: namer(relocationTypes),
    relocationNumber(name) {
      const types = relocationTypes();
      return Object.hasOwn(types, name) ? types[name] : undefined;
    },
  };
}

function relocationTypesOf(machine: number): Constants {
  const tables: Record<number, () => Constants> = {
    [Machine.EM_386]: x86Relocations,
    [Machine.EM_X86_64]: x86_64Relocations,
    [Machine.EM_ARM]: armRelocations,
    [Machine.EM_AARCH64]: aarch64Relocations,
    [Machine.EM_PPC]: ppcRelocations,
    [Machine.EM_PPC64]: ppc64Relocations,
    [Machine.EM_S390]: s390Relocations,
    [Machine.EM_RISCV]: riscvRelocations,
    [Machine.EM_MIPS]: mipsRelocations,
    [Machine.EM_LOONGARCH]: loongarchRelocations,
    [Machine.EM_SPARC]: sparcRelocations,
    [Machine.EM_SPARC32PLUS]: sparcRelocations,
    [Machine.EM_SPARCV9]: sparcRelocations,
    [Machine.EM_BPF]: bpfRelocations,
    [Machine.EM_AVR]: avrRelocations,
    [Machine.EM_MSP430]: msp430Relocations,
    [Machine.EM_XTENSA]: xtensaRelocations,
  };
  return tables[machine]?.() ?? {};
}

function dynamicTagsOf(prefix: string | undefined): Constants {
  const own = Object.entries(machineTags).filter(([name]) => prefix && name.startsWith(prefix));
  return { ...DynamicTag, ...rareTags, ...Object.fromEntries(own) };
}
