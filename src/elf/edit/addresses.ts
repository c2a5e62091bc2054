// Edits to where sections run and are loaded. A program for an operating system can only be loaded elsewhere, a whole
// segment at a time. Firmware is cut into new segments as needed.
import { type AddressInput, toAddress, toFields, toFunction } from "../../bytes/arguments.js";
import { hex } from "../../bytes/errors.js";
import { FileType, SymbolType } from "../constants.js";
import {
  isFirmware,
  loadAddressIn,
  loadFor,
  loadOf,
  refit,
  replaceSegment,
  withHeadersOf,
} from "../write/model/images.js";
import { stateOf } from "../write/model/model.js";
import { isLoad, statesProperty } from "../write/model/segments.js";
import { type ModelState, refusal, type Section, type Segment } from "../write/model/state.js";
import { fullSymbolTable } from "../write/model/symbols.js";
import type { ElfModel, ModelSection } from "../write/model/types.js";

/** How far a section moves. */
interface Move {
  readonly runs: bigint;
  readonly loads: bigint;
}

/** Neighbours in a segment that move alike. */
interface Group extends Move {
  readonly sections: [Section, ...Section[]];
}

const noMove: Move = { runs: 0n, loads: 0n };

/**
 * Changes where sections run (`address`) and where they are stored (`loadAddress`). Symbols follow, but code is not
 * linked anew. So only in firmware, which has no dynamic table and does not load its own headers, may a loaded section
 * run elsewhere or part from its neighbours.
 *
 * @example
 * moveSections(model, (_, loadAddress) => ({ loadAddress: loadAddress + 0x8000n }));
 */
export function moveSections(
  model: ElfModel,
  placeOf: (
    section: ModelSection,
    loadAddress: bigint,
  ) => { readonly address?: AddressInput | undefined; readonly loadAddress?: AddressInput | undefined } | undefined,
): void {
  const state = stateOf(model);
  toFunction(placeOf, "placeOf");
  const loads = state.segments.filter(isLoad);
  const holders = new Map(loads.toReversed().flatMap((load) => load.sections.map((section) => [section, load])));
  const moves = new Map<Section, Move>();
  for (const section of state.sections) {
    const load = holders.get(section);
    const stored = load ? loadAddressIn(load, section) : section.address;
    const { address = section.address, loadAddress = stored } = toFields(placeOf(section, stored) ?? {}, "a place");
    const move = { runs: toAddress(address) - section.address, loads: toAddress(loadAddress) - stored };
    if (move.runs !== 0n) checkAddress(state, section, section.address + move.runs);
    if (move.loads !== 0n && load && hasBytes(section)) checkAddress(state, section, stored + move.loads);
    moves.set(section, move);
  }
  const moveOf = (section: Section) => moves.get(section) ?? noMove;
  const plans = new Map(loads.map((load) => [load, groupsOf(load, moveOf)]));
  if (!isFirmware(state)) for (const groups of plans.values()) checkMovesWhole(state, groups);
  const moved = state.sections.filter((section) => moveOf(section).runs !== 0n);
  if (moved.length > 0 && state.header.type !== FileType.ET_REL) moveSymbols(state, moveOf);

  const describers = state.segments.filter((segment) => !isLoad(segment) && !statesProperty(segment));
  for (const segment of describers) moveDescriber(state, segment, plans, moveOf);
  for (const [load, groups] of plans) moveLoad(state, load, groups);
  for (const section of moved) section.address += moveOf(section).runs;
  const loaded = moved.find((section) => holders.has(section));
  if (loaded) state.warnings.push(`${loaded.label} has moved, but code and debug data keep their old addresses`);
}

function hasBytes({ body, size }: Section): boolean {
  return body.kind !== "absent" && size > 0;
}

function checkAddress(state: ModelState, { label }: Section, address: bigint): void {
  if (address === BigInt.asUintN(state.header.bits, address)) return;
  throw refusal(state, `cannot put ${label} at ${hex(address)}: the file's addresses have ${state.header.bits} bits`);
}

function groupsOf(load: Segment, moveOf: (section: Section) => Move): Group[] {
  const sections = load.sections.toSorted((left, right) => Number(left.address - right.address));
  // Nothing is stored for a section without bytes, so it has a say in that only where all are such.
  const speaker = sections.find(hasBytes) ?? sections[0];
  const groups: Group[] = [];
  for (const section of sections) {
    const last = groups.at(-1);
    const { runs } = moveOf(section);
    const loads = hasBytes(section) ? moveOf(section).loads : (last ?? moveOf(speaker ?? section)).loads;
    if (last?.runs === runs && last.loads === loads) last.sections.push(section);
    else groups.push({ runs, loads, sections: [section] });
  }
  return groups;
}

function checkMovesWhole(state: ModelState, groups: readonly Group[]): void {
  const relinked = groups.find(({ runs }) => runs !== 0n)?.sections[0];
  if (relinked) throw refusal(state, `cannot move ${relinked.label}: the program was linked for its address`);
  if (groups.length < 2) return;
  const names = groups.slice(0, 2).map(({ sections }) => sections[0].label);
  const reason = "they are in one segment; move both, or write firmware with -O";
  throw refusal(state, `cannot load ${names.join(" and ")} apart: ${reason}`);
}

function moveSymbols(state: ModelState, moveOf: (section: Section) => Move): void {
  for (const symbol of fullSymbolTable(state)?.symbols ?? []) {
    const { section, type, value } = symbol;
    // A thread's variable is counted from the start of their block.
    if (typeof section === "number" || type === SymbolType.STT_TLS) continue;
    symbol.value = BigInt.asUintN(state.header.bits, value + moveOf(section).runs);
  }
}

function moveDescriber(
  state: ModelState,
  segment: Segment,
  plans: ReadonlyMap<Segment, readonly Group[]>,
  moveOf: (section: Section) => Move,
): void {
  const [first] = segment.sections;
  const covers = (load: Segment) =>
    segment.memorySize > 0 && segment.address >= load.address && segment.address - load.address < load.memorySize;
  const load = first ? loadOf(state, first) : [...plans.keys()].find(covers);
  const group = load && plans.get(load)?.find(({ sections }) => !first || sections.includes(first));
  segment.physicalAddress += group?.loads ?? 0n;
  if (!first || !group || moveOf(first).runs === 0n) return;
  const { origin: _, ...fields } = segment;
  replaceSegment(state, segment, [{ ...fields, address: segment.address + group.runs, body: undefined }]);
}

/** The sections must still have their old addresses. */
function moveLoad(state: ModelState, load: Segment, groups: readonly Group[]): void {
  if (groups.length <= 1 && !groups[0]?.runs) {
    load.physicalAddress += groups[0]?.loads ?? 0n;
    return;
  }
  const replacements = groups.map(({ sections, runs, loads }, index) => {
    const loadAddress = BigInt.asUintN(state.header.bits, loadAddressIn(load, sections[0]) + loads);
    const segment = { ...loadFor(load, { sections, loadAddress }), address: sections[0].address + runs };
    return index === 0 && runs === 0n && loads === 0n ? withHeadersOf(load, segment) : segment;
  });
  replaceSegment(state, load, replacements);
}

/** Lets a section of firmware grow to `size` bytes, unless it would then run into another. */
export function makeRoom(state: ModelState, section: Section, size: number): void {
  const load = loadOf(state, section);
  if (!load) return;
  const gains = (start: bigint, other: bigint) => other >= start + BigInt(section.size) && other < start + BigInt(size);
  for (const otherLoad of state.segments.filter(isLoad)) {
    for (const other of otherLoad.sections.filter((one) => one !== section && one.size > 0)) {
      const isStoredThere = hasBytes(other) && gains(loadAddressIn(load, section), loadAddressIn(otherLoad, other));
      if (!isStoredThere && !gains(section.address, other.address)) continue;
      throw refusal(state, `${section.label} cannot grow to ${size} bytes: it would run into ${other.label}`);
    }
  }
  checkAddress(state, section, section.address + BigInt(size - 1));
  refit(state, load);
}
