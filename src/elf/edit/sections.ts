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
import { type SourceInput, toSource } from "../../bytes/source.js";
import { FileType, SectionFlag, SectionType } from "../constants.js";
import { relocationKind } from "../read/relocations.js";
import { isFirmware, loadOf } from "../write/model/images.js";
import { stateOf } from "../write/model/model.js";
import { dropSections, unloadSection } from "../write/model/remove-sections.js";
import { isLoad } from "../write/model/segments.js";
import { type ModelState, refusal, type Section } from "../write/model/state.js";
import { symbolSection } from "../write/model/symbols.js";
import type { ElfModel, ModelSection } from "../write/model/types.js";
import { makeRoom, moveSections } from "./addresses.js";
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
  /** New contents. In firmware, a loaded section can grow this way, as far as its neighbour. */
  readonly content?: SourceInput | undefined;
}

/**
 * Changes a section. One that a segment loads must stay loaded, and where it is, unless the file is firmware. Any other
 * can be marked `alloc`, which puts it into an image but into no segment, and the output warns of that.
 *
 * @example
 * changeSection(model, ".data", { flags: ["alloc", "readonly"], align: 16 });
 */
export function changeSection(model: ElfModel, which: ModelSection | string, changes: SectionChanges): void {
  const state = stateOf(model);
  const section = (typeof which === "string" ? model.section(which) : which) as Section;
  if (!state.sections.includes(section))
    throw wrongArgument("the section", "one of the model's, or the name of one", which);
  const { flags, align = section.align, content } = toFields(changes, "the changes");
  const address = toAddress(changes.address ?? section.address);
  const words = flags && toList(flags, "the flags", (word, what) => toChoice(word, what, sectionFlagWords));
  const header = {
    ...(words ? describedBy(section, words) : { type: section.type, flags: section.flags }),
    align: toCount(align, "the alignment"),
  };
  if (header.align !== section.align && !Number.isInteger(Math.log2(header.align))) {
    throw invalidArgument(`the alignment of ${section.name} must be a power of two, not ${align}`);
  }
  const source = content === undefined ? undefined : toSource(content, "the content");
  const isLoaded = loadOf(state, section) !== undefined;
  const isAllocated = (header.flags & SectionFlag.SHF_ALLOC) !== 0;
  if (isLoaded) checkStaysLoaded(state, section, header);
  if (address !== section.address) moveSections(model, (other) => (other === section ? { address } : undefined));
  if (isLoaded && !isAllocated) unloadSection(state, section);
  if (!isLoaded) section.isAllocatedInName = isAllocated && state.pinned && state.segments.some(isLoad);
  if (section.body.kind === "absent" && header.type !== section.type) {
    section.body = { kind: "source", source: extentSource([{ offset: 0, size: section.body.size }], section.name) };
  }
  Object.assign(section, header);
  if (!source) return;
  if (source.size > section.size && isFirmware(state)) makeRoom(state, section, source.size);
  section.setContent(source);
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

function checkStaysLoaded(state: ModelState, section: Section, { flags, align }: Pick<Section, "flags" | "align">) {
  const forbid = (change: string, reason: string) => refusal(state, `cannot ${change} ${section.label}: ${reason}`);
  if (align !== section.align && section.address % BigInt(align) !== 0n) {
    throw forbid("align", `it was linked at ${hex(section.address)}, and cannot move`);
  }
  if (flags & SectionFlag.SHF_ALLOC || isFirmware(state)) return;
  throw forbid("unload", "a segment loads it; add the flag alloc");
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
