// Edits to sections' headers: their names, flags and addresses, and which of them stay.
import {
  type AddressInput,
  toAddress,
  toChoice,
  toCount,
  toFields,
  toFunction,
  toList,
  wrongArgument,
} from "../../bytes/arguments.js";
import { hex, invalidArgument } from "../../bytes/errors.js";
import { extentSource } from "../../bytes/extents.js";
import { FileType, SectionFlag, SectionType } from "../constants.js";
import { relocationKind } from "../read/relocations.js";
import { stateOf } from "../write/model/model.js";
import { dropSections } from "../write/model/remove-sections.js";
import { isLoad, statesProperty } from "../write/model/segments.js";
import { type ModelState, refusal, type Section, type Segment } from "../write/model/state.js";
import { symbolSection } from "../write/model/symbols.js";
import type { ElfModel, ModelSection } from "../write/model/types.js";
import { filterElf } from "./extract.js";
import { type NewNames, toName, toNewNames } from "./symbols.js";

/**
 * Renames sections, all at once, so two can trade names. `names` maps old names to new ones, or is a function that
 * gives a section's new name or `undefined`. A relocation section follows the section that it is named after.
 *
 * @example
 * renameSections(model, { ".data": ".rodata" });
 */
export function renameSections(
  model: ElfModel,
  names: NewNames | ((section: ModelSection) => string | undefined),
): void {
  const { sections } = stateOf(model);
  const table = typeof names === "function" ? undefined : toNewNames(names);
  const renamed = new Map<Section, string>();
  for (const section of sections) {
    const name = typeof names === "function" ? names(section) : table?.get(section.name);
    if (name !== undefined) renamed.set(section, toName(name));
  }
  for (const section of sections) {
    const { name, info: target } = section;
    if (typeof target === "number" || renamed.has(section) || !renamed.has(target)) continue;
    if (target.name !== "" && name.endsWith(target.name)) {
      renamed.set(section, name.slice(0, -target.name.length) + renamed.get(target));
    }
  }
  for (const [section, name] of renamed) section.name = name;
}

/** objcopy's words for what a section is. `data`, `rom`, `debug`, `noload` and `share` mean nothing in ELF. */
export const sectionFlagWords = [
  "alloc",
  "load",
  "noload",
  "readonly",
  "debug",
  "code",
  "data",
  "rom",
  "exclude",
  "share",
  "contents",
  "merge",
  "strings",
] as const;

/** One of `sectionFlagWords`. */
export type SectionFlagWord = (typeof sectionFlagWords)[number];

/** What `changeSection` changes. */
export interface SectionChanges {
  /**
   * The section's flags, in objcopy's words. It is writable unless `readonly` is among them. One that is only a header
   * gets zeros to hold if `load` or `contents` is, or if `alloc` is not.
   */
  readonly flags?: Iterable<SectionFlagWord> | undefined;
  readonly align?: number | undefined;
  readonly address?: AddressInput | undefined;
}

/**
 * Changes a section's header. In a linked file, a section that a segment loads stays where and what it is. Any other
 * can be marked `alloc`, which puts it into firmware but into no segment, and the output warns of that.
 *
 * @example
 * changeSection(model, ".data", { flags: ["alloc", "readonly"], align: 16 });
 */
export function changeSection(model: ElfModel, which: ModelSection | string, changes: SectionChanges): void {
  const state = stateOf(model);
  const section = (typeof which === "string" ? model.section(which) : which) as Section;
  if (!state.sections.includes(section))
    throw wrongArgument("the section", "one of the model's, or the name of one", which);
  const { flags, align = section.align, address = section.address } = toFields(changes, "the changes");
  const words = flags && toList(flags, "the flags", (word, what) => toChoice(word, what, sectionFlagWords));
  const header = {
    ...(words ? describedBy(section, words) : { type: section.type, flags: section.flags }),
    align: toCount(align, "the alignment"),
    address: toAddress(address),
  };
  if (header.align !== section.align && !Number.isInteger(Math.log2(header.align))) {
    throw invalidArgument(`the alignment of ${section.name} must be a power of two, not ${align}`);
  }
  checkAddress(state, section, header.address);
  if (loadOf(state, section)) checkStaysLoaded(state, section, header);
  else
    section.isAllocatedInName =
      state.pinned && state.segments.some(isLoad) && (header.flags & SectionFlag.SHF_ALLOC) !== 0;
  if (section.body.kind === "absent" && header.type !== section.type) {
    section.body = { kind: "source", source: extentSource([{ offset: 0, size: section.body.size }], section.name) };
  }
  Object.assign(section, header);
}

function describedBy(section: Section, words: readonly SectionFlagWord[]): { type: number; flags: number } {
  const has = (word: SectionFlagWord) => words.includes(word);
  const bits: [flag: number, isSet: boolean][] = [
    [SectionFlag.SHF_ALLOC, has("alloc")],
    [SectionFlag.SHF_WRITE, !has("readonly")],
    [SectionFlag.SHF_EXECINSTR, has("code")],
    [SectionFlag.SHF_MERGE, has("merge")],
    [SectionFlag.SHF_STRINGS, has("strings")],
    [SectionFlag.SHF_EXCLUDE, has("exclude")],
  ];
  // `&` gives a signed result, and SHF_EXCLUDE is the sign.
  const flags = bits.reduce((all, [flag, isSet]) => all - ((all & flag) >>> 0) + (isSet ? flag : 0), section.flags);
  const gainsBytes = section.type === SectionType.SHT_NOBITS && (has("load") || has("contents") || !has("alloc"));
  return { type: gainsBytes ? SectionType.SHT_PROGBITS : section.type, flags };
}

function checkAddress(state: ModelState, { name }: Section, address: bigint): void {
  if (address === BigInt.asUintN(state.header.bits, address)) return;
  throw refusal(state, `cannot put ${name} at ${hex(address)}: the file's addresses have ${state.header.bits} bits`);
}

function loadOf({ segments }: ModelState, section: Section): Segment | undefined {
  return segments.find((segment) => isLoad(segment) && segment.sections.includes(section));
}

function checkStaysLoaded(state: ModelState, section: Section, header: Pick<Section, "flags" | "align" | "address">) {
  const forbid = (change: string, reason: string) => refusal(state, `cannot ${change} ${section.name}: ${reason}`);
  if (header.address !== section.address) throw forbid("move", "the program was linked for its address");
  if (header.align !== section.align && section.address % BigInt(header.align) !== 0n) {
    throw forbid("align", `it was linked at ${hex(section.address)}, and cannot move`);
  }
  if (!(header.flags & SectionFlag.SHF_ALLOC)) throw forbid("unload", "a segment loads it; add the flag alloc");
}

/**
 * Changes where a linked file's sections are loaded, but not where they run. `addressOf` is given each loaded section
 * with its load address, and gives the new one. The sections of a segment must move together.
 *
 * @example
 * changeLoadAddresses(model, (_, address) => address + 0x8000n);
 */
export function changeLoadAddresses(
  model: ElfModel,
  addressOf: (section: ModelSection, loadAddress: bigint) => AddressInput,
): void {
  const state = stateOf(model);
  toFunction(addressOf, "addressOf");
  const loads = state.segments.filter(isLoad);
  const distances = new Map(loads.map((load) => [load, distanceToMove(state, load, addressOf)]));
  for (const segment of state.segments) {
    const covers = (load: Segment) =>
      segment.memorySize > 0 && segment.address >= load.address && segment.address - load.address < load.memorySize;
    const [first] = segment.sections;
    const load = loads.includes(segment) ? segment : first ? loadOf(state, first) : loads.find(covers);
    if (load && !statesProperty(segment)) segment.physicalAddress += distances.get(load) ?? 0n;
  }
}

function distanceToMove(state: ModelState, load: Segment, addressOf: Parameters<typeof changeLoadAddresses>[1]) {
  // Nothing is loaded for a section without bytes, so it has a say only where all are such.
  const stored = load.sections.filter(({ body, size }) => body.kind !== "absent" && size > 0);
  const moves = (stored.length > 0 ? stored : load.sections).map((section) => {
    const current = load.physicalAddress + section.address - load.address;
    return { section, distance: toAddress(addressOf(section, current), "a load address") - current };
  });
  const [first] = moves;
  if (!first) return 0n;
  const other = moves.find(({ distance }) => distance !== first.distance);
  if (other) {
    const names = `${first.section.name} and ${other.section.name}`;
    throw refusal(state, `cannot load ${names} apart: they are in one segment; move both, or write firmware with -O`);
  }
  checkAddress(state, first.section, load.physicalAddress + first.distance);
  return first.distance;
}

/**
 * Keeps only the chosen sections and the symbols in them, as `objcopy -j` does. An object must still link, so an edit
 * that takes away what its code refers to is refused.
 */
export function keepOnlySections(model: ElfModel, isChosen: (section: ModelSection) => boolean): void {
  const state = stateOf(model);
  toFunction(isChosen, "the choice of sections");
  const symbols = symbolSection(state);
  if (state.header.type !== FileType.ET_REL) {
    filterElf(model, { sections: (section) => isChosen(section) || section === symbols });
    return;
  }
  // Sections that only describe others (symbols, strings, relocations, groups) go when those do.
  const isDescriptive = (section: ModelSection) =>
    symbols !== undefined && (section === symbols || section === symbols.link || section.link === symbols);
  model.removeSections((section) => !isChosen(section) && !isDescriptive(section));
}

/**
 * Turns an object that was compiled with `-gsplit-dwarf` into its `.dwo` file. No linker ever reads that, so it has no
 * relocations and no groups.
 */
export function onlyKeepDwo(model: ElfModel): void {
  removeRelocations(model, () => true);
  model.removeSections(({ type }) => type === SectionType.SHT_GROUP);
  filterElf(model, { sections: ({ name, type }) => name.endsWith(".dwo") || type === SectionType.SHT_SYMTAB });
}

/**
 * Removes the relocations that a linker would apply to the chosen sections, which then keep the bytes that they have.
 * Those that the loader applies stay.
 */
export function removeRelocations(model: ElfModel, isChosen: (target: ModelSection) => boolean): void {
  const state = stateOf(model);
  toFunction(isChosen, "the choice of sections");
  const doomed = state.sections.filter(
    ({ type, allocated, info }) => relocationKind(type) && !allocated && typeof info !== "number" && isChosen(info),
  );
  dropSections(state, new Set(doomed));
}
