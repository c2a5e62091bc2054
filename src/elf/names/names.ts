import { hex } from "../../bytes/errors.js";
import { type Constants, constantName, flagNames } from "../../bytes/names.js";
import {
  DynamicTag,
  FileType,
  ReservedIndex,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SegmentType,
  SymbolBinding,
  SymbolType,
  SymbolVisibility,
} from "../constants.js";
import type { ElfNoteContent } from "../read/notes.js";
import { constantsOf, type Family, forEachConstant } from "./family.js";
import * as generic from "./generic.js";
import { type MachineNames, machineNames } from "./machines.js";
import { noteTypesOf } from "./note-types.js";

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
  const own = machineNames(header.machine);
  return {
    fileType: namer(FileType),
    machine: namer({}, generic.machines),
    osAbi: namer({}, generic.osAbis, own.osAbis),
    headerFlags: (flags) => headerFlagNames(own, flags),
    sectionType: namer(SectionType, generic.sectionTypes, own.sectionTypes),
    sectionFlags: (flags) => flagNames({ ...SectionFlag, ...constantsOf(own.sectionFlags) }, flags),
    reservedIndex: namer(ReservedIndex, own.reservedIndices),
    segmentType: namer(SegmentType, generic.segmentTypes, own.segmentTypes),
    segmentFlags: (flags) => flagNames(SegmentFlag, flags),
    symbolType: namer(SymbolType, own.symbolTypes),
    symbolBinding: namer(SymbolBinding),
    symbolVisibility: namer(SymbolVisibility),
    symbolFlags: (other) => (other > 3 ? flagNames(constantsOf(own.symbolFlags), other & ~3) : []),
    dynamicTag: namer(DynamicTag, generic.dynamicTags, own.dynamicTags),
    dynamicFlags(tag, value) {
      if (tag === DynamicTag.DT_FLAGS) return flagNames(constantsOf(generic.dynamicFlags), value);
      return tag === DynamicTag.DT_FLAGS_1 ? flagNames(constantsOf(generic.dynamicFlags1), value) : undefined;
    },
    versionFlags: (flags) => flagNames(constantsOf(generic.versionFlags), flags),
    noteType: ({ owner, type }) =>
      constantName(constantsOf(noteTypesOf(owner, header.type === FileType.ET_CORE)), type),
    relocationType: namer({}, own.relocationTypes),
    relocationNumber(name) {
      const types = constantsOf(own.relocationTypes);
      return Object.hasOwn(types, name) ? types[name] : undefined;
    },
  };
}

/** Names values from `base` and the families. Where two have a name for one value, the later one wins. */
function namer(base: Constants, ...families: (Family | undefined)[]): (value: number) => string {
  let names: Map<number, string> | undefined;
  const collect = () => {
    const all = new Map(Object.entries(base).map(([name, value]) => [value, name]));
    for (const family of families) if (family) forEachConstant(family, (name, value) => all.set(value, name));
    return all;
  };
  return (value) => {
    names ??= collect();
    return names.get(value) ?? hex(value);
  };
}

function headerFlagNames({ headerFields = [], headerFlags }: MachineNames, flags: number): string[] {
  const fieldNames: string[] = [];
  let rest = flags;
  for (const [mask, names] of headerFields) {
    const name = names[(flags & mask) >>> 0];
    if (name === undefined) continue;
    fieldNames.push(name);
    rest = (rest & ~mask) >>> 0;
  }
  return [...fieldNames, ...flagNames(constantsOf(headerFlags), rest)];
}
