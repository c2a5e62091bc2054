// Removing sections: what goes with them, what forbids it, and the tidying afterwards.
import { constantName } from "../../../bytes/names.js";
import { DynamicTag, FileType, SectionFlag, SectionType, SegmentType } from "../../constants.js";
import { relocationKind } from "../../read/relocations.js";
import { isFirmware, refit } from "./images.js";
import { checkNotesCanClose, closeNotes, describesNotes, isLoaded } from "./segments.js";
import { type ModelState, refusal, type Section, type Segment, type TableSymbol, withoutFlag } from "./state.js";
import { checkSymbolRemoval, dropSymbols, dynamicSymbolHomes, fullSymbolTable, symbolSection } from "./symbols.js";

/** Removes sections from a file that must still work afterwards, or refuses. */
export function removeSections(state: ModelState, chosen: ReadonlySet<Section>): void {
  const doomed = withDependents(state, chosen);
  const doomedLoaded = [...doomed].filter((section) => isLoaded(state, section));
  checkStillRuns(state, doomed, doomedLoaded);
  const notes = new Set(doomedLoaded.filter(({ type }) => type === SectionType.SHT_NOTE));
  const runs = state.segments.filter((run) => describesNotes(run) && holdsAny(run, notes));
  checkNotesCanClose(state, notes);
  const images =
    doomedLoaded.length > 0 && isFirmware(state) ? state.segments.filter((one) => holdsAny(one, doomed)) : [];
  dropSections(state, doomed);
  eraseSections(state, notes);
  state.segments = state.segments.filter((segment) => !runs.includes(segment) || segment.sections.length > 0);
  for (const run of runs) if (run.sections.length > 0) closeNotes(state, run);
  for (const segment of images) if (!describesNotes(segment)) refit(state, segment);
  for (const section of images.length > 0 ? [] : doomedLoaded) {
    if (notes.has(section)) continue;
    state.warnings.push(`${section.label} is loaded at run time and code may use it, so only its header was removed`);
  }
}

function holdsAny({ sections }: Segment, wanted: ReadonlySet<Section>): boolean {
  return sections.some((section) => wanted.has(section));
}

/** Takes a section of firmware out of its segments, and leaves it in the file. */
export function unloadSection(state: ModelState, section: Section): void {
  checkStillRuns(state, new Set(), [section]);
  for (const segment of state.segments.filter(({ sections }) => sections.includes(section))) {
    segment.sections = segment.sections.filter((other) => other !== section);
    refit(state, segment);
  }
}

/** Removes every section header, and the sections that no segment holds. What the loader reads stays as it is. */
export function removeSectionTable(state: ModelState): void {
  if (state.segments.length === 0) throw refusal(state, "it has no segments, so its sections are all that it holds");
  if (!state.pinned || state.sections.some((section) => section.allocated && section.body.kind === "source")) {
    throw refusal(state, "cannot remove the section headers in the same edit that changes what is loaded");
  }
  state.sections = [];
  state.names = undefined;
  state.omitsSectionTable = true;
  for (const segment of state.segments) segment.sections = [];
}

/** Zeroes the bytes of loaded sections that have been removed. */
export function eraseSections(state: ModelState, sections: Iterable<Section>): void {
  for (const { origin, shift } of sections) {
    if (origin) state.patches.push({ offset: origin.section.offset + shift, size: origin.section.size });
  }
}

/** The chosen sections, and those that have no meaning without them. The section names always stay. */
export function withDependents(state: ModelState, chosen: ReadonlySet<Section>): Set<Section> {
  const doomed = new Set([...chosen].filter((section) => section !== state.names));
  if (doomed.size === 0) return doomed;
  const table = symbolSection(state);
  if (table && !doomed.has(table)) fullSymbolTable(state);
  const dependents = groupByOwner(state.sections, (section) => ownerOf(state, section));
  // A set's iterator also visits what is added on the way.
  for (const section of doomed) for (const dependent of dependents.get(section) ?? []) doomed.add(dependent);
  for (const section of state.sections) {
    const { body } = section;
    if (body.kind === "group" && body.members.every((member) => doomed.has(member))) doomed.add(section);
  }
  const strings = table && doomed.has(table) && typeof table.link !== "number" ? table.link : undefined;
  const isShared = state.sections.some((section) => section.link === strings && !doomed.has(section));
  if (strings && strings !== state.names && !strings.allocated && !isShared) doomed.add(strings);
  return doomed;
}

/** The sections that each owner has. */
export function groupByOwner(
  sections: readonly Section[],
  ownerOf: (section: Section) => Section | number | undefined,
): Map<Section, Section[]> {
  const owned = new Map<Section, Section[]>();
  for (const section of sections) {
    const owner = ownerOf(section);
    if (typeof owner !== "object") continue;
    const others = owned.get(owner);
    if (others) others.push(section);
    else owned.set(owner, [section]);
  }
  return owned;
}

/** The section that this one only describes, if there is one. */
export function ownerOf(state: ModelState, section: Section): Section | number | undefined {
  const { type, flags, link, info, allocated } = section;
  if (allocated && state.header.type !== FileType.ET_REL) return undefined;
  if (relocationKind(type)) return info;
  const describesLink = type === SectionType.SHT_SYMTAB_SHNDX || type === SectionType.SHT_LLVM_ADDRSIG;
  return describesLink || flags & SectionFlag.SHF_LINK_ORDER ? link : undefined;
}

/** Throws if the loader or the linker would miss one of the doomed sections. */
function checkStillRuns(state: ModelState, doomed: Set<Section>, doomedLoaded: readonly Section[]): void {
  const forbid = (section: Section, reason: string) => refusal(state, `cannot remove ${section.label}: ${reason}`);
  for (const section of doomed) {
    const { type, info } = section;
    if (
      state.header.type === FileType.ET_REL &&
      relocationKind(type) &&
      typeof info !== "number" &&
      !doomed.has(info)
    ) {
      throw forbid(section, `${info.label} would no longer link correctly`);
    }
  }
  if (doomedLoaded.length === 0) return;
  const entries = state.loader?.entries ?? state.origin?.dynamic()?.entries ?? [];
  for (const section of doomedLoaded) {
    const holds = (address: bigint | undefined) =>
      address !== undefined &&
      address >= section.address &&
      address - section.address < (section.origin?.section.size ?? 0);
    const pointer = entries.find(({ tag, value }) => holdsAddress(tag) && holds(value));
    if (pointer) throw forbid(section, `${constantName(DynamicTag, pointer.tag)} in the dynamic table points to it`);
    if (state.header.entry !== 0n && holds(state.header.entry)) throw forbid(section, "the entry point is in it");
    const describer = state.segments.find(
      ({ type, sections }) => neededSegments.includes(type) && sections.includes(section),
    );
    if (describer) throw forbid(section, `the ${constantName(SegmentType, describer.type)} segment points to it`);
  }
}

const neededSegments: readonly number[] = [SegmentType.PT_DYNAMIC, SegmentType.PT_INTERP];

function holdsAddress(tag: number): boolean {
  return /^DT_(PLTGOT|(GNU_)?HASH|(STR|SYM)TAB|REL[AR]?|JMPREL|(PRE)?(INIT|FINI)(_ARRAY)?|VER(SYM|DEF|NEED))$/.test(
    constantName(DynamicTag, tag),
  );
}

/** Takes sections and their symbols out of the model, unless that would leave a reference dangling. */
export function dropSections(state: ModelState, doomed: ReadonlySet<Section>): void {
  if (doomed.size === 0) return;
  const isDoomed = (section: Section | number): section is Section => doomed.has(section as Section);
  const survivors = state.sections.filter((section) => !doomed.has(section));
  const keepsSymbols = survivors.some(({ type }) => type === SectionType.SHT_SYMTAB);
  const symbols = keepsSymbols ? (fullSymbolTable(state)?.symbols ?? []) : [];
  const doomedSymbols = new Set<TableSymbol>(symbols.filter(({ section }) => isDoomed(section)));
  for (const survivor of survivors) checkSurvivor(state, survivor, doomed);
  checkSymbolRemoval(state, doomedSymbols, survivors);

  state.sections = survivors;
  dropSymbols(state, doomedSymbols);
  for (const section of survivors) {
    const { body } = section;
    if (isDoomed(section.link)) section.link = 0;
    if (body.kind === "group") body.members = body.members.filter((member) => !doomed.has(member));
  }
  const groups = survivors.filter(({ type }) => type === SectionType.SHT_GROUP);
  const grouped = new Set(groups.flatMap(({ body }) => (body.kind === "group" ? body.members : [])));
  if ([...doomed].some(({ type }) => type === SectionType.SHT_GROUP)) {
    for (const section of survivors) {
      if (!grouped.has(section)) section.flags = withoutFlag(section.flags, SectionFlag.SHF_GROUP);
    }
  }
  state.segments = state.segments.filter((segment) => {
    const describedOnlyThem =
      segment.sections.length > 0 && segment.sections.every((one) => doomed.has(one) && !one.allocated);
    segment.sections = segment.sections.filter((section) => !doomed.has(section));
    return !describedOnlyThem;
  });
}

function checkSurvivor(state: ModelState, survivor: Section, doomed: ReadonlySet<Section>): void {
  const { link, info, label } = survivor;
  const forbid = (section: Section, reason: string) => refusal(state, `cannot remove ${section.label}: ${reason}`);
  if (typeof link !== "number" && doomed.has(link) && !hasIdleLink(survivor))
    throw forbid(link, `${label} links to it`);
  if (typeof info !== "number" && doomed.has(info)) throw forbid(info, `${label} applies to it`);
  if (survivor.type !== SectionType.SHT_DYNSYM || ![...doomed].some(({ allocated }) => allocated)) return;
  for (const [home, index] of dynamicSymbolHomes(survivor)) {
    if (!doomed.has(home)) continue;
    const symbol = survivor.origin?.file.dynamicSymbols().get(index)?.name || `number ${index}`;
    throw forbid(home, `the dynamic symbol ${symbol} is defined in it`);
  }
}

/** A static program's own relocations link to the full symbol table, but use no symbol. */
function hasIdleLink(section: Section): boolean {
  const { origin, link, allocated } = section;
  if (!origin || !allocated || typeof link === "number" || link.type !== SectionType.SHT_SYMTAB) return false;
  const table = origin.file.relocationTables().find((candidate) => candidate.section === origin.section);
  return table !== undefined && [...table.entries()].every(({ symbol }) => symbol === undefined);
}
