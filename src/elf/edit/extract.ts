// Filtering and nullifying take a part of a file, for tools to read. Unlike stripping, they may take code away.
import { toCallback, toFields } from "../../bytes/arguments.js";
import { FileType, SectionType, SegmentType } from "../constants.js";
import { stateOf } from "../write/model/model.js";
import { dropSections, groupByOwner, ownerOf } from "../write/model/remove-sections.js";
import { closeNotes, describesNotes, fitToSections, isLoad, keepOnlySections } from "../write/model/segments.js";
import type { ModelState, Section, Segment } from "../write/model/state.js";
import { dynamicSymbolHomes, fullSymbolTable, symbolReferrers, symbolSection } from "../write/model/symbols.js";
import type { ElfModel, ModelSection, ModelSegment } from "../write/model/types.js";

/** What `nullifyElf` keeps. */
export interface NullifyOptions {
  /** The sections that keep their contents. By default, none. */
  readonly sections?: ((section: ModelSection) => boolean) | undefined;
  /** The segments that stay. By default, all. */
  readonly segments?: ((segment: ModelSegment) => boolean) | undefined;
  /** Keeps each of those segments whole, with the sections in it, whatever `sections` says. */
  readonly wholeSegments?: boolean | undefined;
}

/** What `filterElf` keeps. */
export interface FilterOptions {
  /** The sections that stay. By default, all. */
  readonly sections?: ((section: ModelSection) => boolean) | undefined;
  /** The segments that stay, if anything is left in them. By default, all. */
  readonly segments?: ((segment: ModelSegment) => boolean) | undefined;
  /** Keeps each of those segments whole, with the sections in it, whatever `sections` says. */
  readonly wholeSegments?: boolean | undefined;
  /** Keeps every symbol of a symbol table that stays, and so a header for each section that defines one. */
  readonly allSymbols?: boolean | undefined;
  /** The sections that stay as headers only, with their address and size, whatever `sections` says. */
  readonly headerOnly?: ((section: ModelSection) => boolean) | undefined;
}

/**
 * Keeps every section's header and index, but turns all except the chosen ones into `SHT_NOBITS`. What a chosen
 * section links to keeps its contents too, as do the section names. Trailing bytes are dropped, unless the model
 * says to keep them.
 */
export function nullifyElf(model: ElfModel, options: NullifyOptions = {}): void {
  const state = stateOf(model);
  const { sections, segments } = choose(state, toFields(options), false);
  const kept = withLinks(state, sections, () => undefined);
  reshape(state, segments, () => {
    for (const section of state.sections) if (!kept.has(section)) section.empty();
  });
  if (state.trailingBytes === "refuse") state.trailingBytes = "drop";
}

/**
 * Keeps only the chosen sections and segments. What a kept section links to comes along, and so do its
 * relocations. A section that a kept relocation or dynamic symbol refers to stays as a header. Other symbols go
 * with their sections.
 *
 * @example
 * filterElf(model, { sections: isDebugSection, headerOnly: ({ name }) => name === ".text" });
 */
export function filterElf(model: ElfModel, options: FilterOptions = {}): void {
  const state = stateOf(model);
  const headerOnly = toCallback(toFields(options).headerOnly, "headerOnly");
  const headers = new Set(state.sections.filter((section) => headerOnly?.(section)));
  const { sections, segments } = choose(state, options, true);
  for (const section of headers) sections.delete(section);
  const kept = withLinks(state, sections, (section) => (headers.has(section) ? undefined : ownerOf(state, section)));
  const table = symbolSection(state);
  if (table && kept.has(table) && kept.size < state.sections.length) fullSymbolTable(state);
  for (const group of state.sections) {
    if (group.body.kind === "group" && group.body.members.some((member) => kept.has(member))) kept.add(group);
  }
  const symbols = options.allSymbols && table && kept.has(table) ? (fullSymbolTable(state)?.symbols ?? []) : [];
  for (const { section } of [...symbols, ...symbolReferrers(kept).keys()])
    if (typeof section !== "number") headers.add(section);
  for (const section of kept) {
    if (typeof section.info !== "number") headers.add(section.info);
    for (const home of dynamicSymbolHomes(section).keys()) headers.add(home);
  }
  const emptied = [...headers].filter((section) => !kept.has(section));
  reshape(state, segments, () => {
    const isGone = (section: Section | number) =>
      typeof section !== "number" && !kept.has(section) && !headers.has(section);
    for (const section of emptied) {
      section.empty();
      if (isGone(section.link)) section.link = 0;
      if (isGone(section.info)) section.info = 0;
    }
    dropSections(state, new Set(state.sections.filter(isGone)));
  });
}

/** The sections and segments that the caller chose. */
function choose(state: ModelState, options: NullifyOptions, byDefault: boolean) {
  const keepsSection = toCallback(options.sections, "sections") ?? (() => byDefault);
  const keepsSegment = toCallback(options.segments, "segments") ?? (() => true);
  const segments = new Set(state.segments.filter((segment) => keepsSegment(segment)));
  const sections = new Set(state.sections.filter((section) => keepsSection(section)));
  for (const segment of options.wholeSegments ? segments : []) {
    for (const section of segment.sections) sections.add(section);
  }
  return { sections, segments };
}

/** Adds to `kept` whatever its sections cannot be read without, and the sections that `companionOf` ties to them. */
function withLinks(
  state: ModelState,
  kept: Set<Section>,
  companionOf: (section: Section) => Section | number | undefined,
): Set<Section> {
  const companions = groupByOwner(state.sections, (section) =>
    section.type === SectionType.SHT_SYMTAB_SHNDX ? section.link : companionOf(section),
  );
  if (state.names) kept.add(state.names);
  for (const section of kept) {
    if (typeof section.link !== "number") kept.add(section.link);
    for (const companion of companions.get(section) ?? []) kept.add(companion);
  }
  return kept;
}

/** Runs an edit that empties or removes sections, and then makes the segments tell the truth about what is left. */
function reshape(state: ModelState, chosen: ReadonlySet<Segment>, edit: () => void): void {
  const hasBytes = (section: Section) => section.body.kind !== "absent";
  const contents = new Map(state.segments.map((segment) => [segment, [...segment.sections]]));
  const stored = new Set(state.sections.filter(hasBytes));
  edit();
  const before = state.segments;
  state.segments = before.filter((segment) => {
    const sections = contents.get(segment) ?? [];
    const lostBytes = sections.some((section) => stored.has(section) && !hasBytes(section));
    const lostSections = sections.length > segment.sections.length;
    if (lostBytes || lostSections) narrow(state, segment, lostSections);
    return chosen.has(segment) && (segment.sections.length > 0 || !lostSections);
  });
  if (before.some(({ coversHeaders }) => coversHeaders) && !state.segments.some(({ coversHeaders }) => coversHeaders)) {
    state.segments = state.segments.filter(({ type }) => type !== SegmentType.PT_PHDR);
  }
  const isIntact = (segment: Segment) => state.segments.includes(segment) && segment.body !== undefined;
  const holdsBytes = ({ type, origin, sections }: Segment) =>
    origin && (type === SegmentType.PT_LOAD || (sections.length === 0 && state.header.type === FileType.ET_CORE));
  if (!before.filter(holdsBytes).every(isIntact)) state.pinned = false;
}

/** Leaves a segment no bytes but those of its sections, which the layout then sizes it by. */
function narrow(state: ModelState, segment: Segment, lostSections: boolean): void {
  const stored = segment.sections.filter(({ body }) => body.kind !== "absent");
  keepOnlySections(segment);
  // A loadable segment's address tells tools where the program is based, so it stays where that costs no bytes. But
  // zeros in front of the sections that are left would be written by whatever flashes or loads it.
  const keepsAddress = isLoad(segment) && (stored.length === 0 || segment.coversHeaders);
  if (keepsAddress || segment.sections.length === 0 || !segment.origin) return;
  if (describesNotes(segment) && stored.length > 0) {
    segment.sections = stored;
    closeNotes(state, segment);
  } else if (lostSections) {
    fitToSections(segment);
  }
}
