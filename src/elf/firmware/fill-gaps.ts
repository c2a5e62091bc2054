// Filling the gaps in an ELF file itself, so that a debugger flashes the bytes that a checksum of its image covers.
import { type AddressInput, toAddress, toFields } from "../../bytes/arguments.js";
import { hex, invalidArgument } from "../../bytes/errors.js";
import { extentOf, extentSource } from "../../bytes/extents.js";
import type { Source } from "../../bytes/source.js";
import { SectionFlag, SegmentFlag } from "../constants.js";
import { isFirmware, loadAddressIn, loadFor, loadOf, refit, replaceSegment } from "../write/model/images.js";
import { stateOf } from "../write/model/model.js";
import { isLoad } from "../write/model/segments.js";
import { type ModelState, refusal, type Section } from "../write/model/state.js";
import type { ElfModel } from "../write/model/types.js";
import { endOf, type FirmwarePart } from "./firmware.js";
import { fillerOf, gapsOf, toGapFill, warningsOfGaps } from "./gaps.js";

/**
 * Fills the gaps between the load addresses of firmware with the byte `gapFill`, and pads it up to the address `padTo`.
 * Each filling is a section of its own, such as `.fill.text`. In an object, the section before it grows instead.
 *
 * @example
 * fillGaps(model, { gapFill: 0xff, padTo: 0x08020000 });
 */
export function fillGaps(
  model: ElfModel,
  options: { readonly gapFill?: number | undefined; readonly padTo?: AddressInput | undefined },
): void {
  const state = stateOf(model);
  const gapFill = toGapFill(toFields(options).gapFill);
  const padTo = options.padTo === undefined ? undefined : toAddress(options.padTo, "padTo");
  const sections = storedParts(state);
  const parts = [...sections.keys()];
  const gaps = gapsOf(parts, padTo).filter(({ before }) => gapFill !== undefined || !before);
  if (gaps.length === 0) return;
  if (state.segments.some(isLoad) && !isFirmware(state)) {
    throw refusal(state, "cannot fill its gaps: it is not firmware, and its loader would map the filling too");
  }
  const fillings = gaps.map((gap) => ({ gap, filler: fillerOf(gap, gapFill ?? 0) }));
  const beyond = fillings.find(({ filler }) => endOf(filler) > 1n << BigInt(state.header.bits))?.filler;
  if (beyond) throw refusal(state, `cannot pad it to ${hex(endOf(beyond))}: its addresses have 32 bits`);
  state.warnings.push(...warningsOfGaps(parts, gaps));
  for (const { gap, filler } of fillings) {
    const after = sections.get(gap.after) as Section;
    if (loadOf(state, after)) addFilling(model, after, gap.before && sections.get(gap.before), filler);
    else after.setContent(joined(gap.after.content, filler.content));
  }
}

/** The sections that an image holds, by the part that each makes. */
function storedParts(state: ModelState): Map<FirmwarePart, Section> {
  const parts = new Map<FirmwarePart, Section>();
  for (const section of state.sections) {
    const { name, body, allocated, untouched } = section;
    if (allocated && body.kind === "stream") throw invalidArgument(`${name} is a stream, whose size is not known yet`);
    const content = body.kind === "source" ? body.source : untouched?.section.raw();
    if (!allocated || !content?.size) continue;
    const load = loadOf(state, section);
    parts.set({ name, address: load ? loadAddressIn(load, section) : section.address, content }, section);
  }
  return parts;
}

/** A longer `.data` would run over `.bss`, so the filling is apart. Between segments it runs where it is stored. */
function addFilling(model: ElfModel, after: Section, before: Section | undefined, filler: FirmwarePart): void {
  const state = stateOf(model);
  const load = loadOf(state, after);
  if (!load) return;
  const isInside = before !== undefined && load.sections.includes(before);
  const filling = model.addSection({
    name: `.fill${after.name}`,
    flags: SectionFlag.SHF_ALLOC,
    address: isInside ? after.address + BigInt(after.size) : filler.address,
    content: filler.content,
  }) as Section;
  if (isInside) {
    load.sections.push(filling);
    refit(state, load);
  } else {
    const own = loadFor({ flags: SegmentFlag.PF_R, align: 1 }, { sections: [filling], loadAddress: filler.address });
    replaceSegment(state, load, [load, own]);
  }
}

function joined(first: Source, second: Source): Source {
  return extentSource([extentOf(0, first), extentOf(first.size, second)], first.name);
}
