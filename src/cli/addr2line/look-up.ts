// From what was typed to its frames: an address as linked, one from a process, an offset in a section, or `main+0x1c`.
import {
  type Binary,
  type BinarySection,
  type Frame,
  type ObjsmithError,
  type Symbolizer,
  symbolNamed,
} from "objsmith";
import { integer } from "../edit/flags.js";
import { warn } from "../terminal/messages.js";
import type { AddressList, NamedPlace } from "./address-list.js";

/** Calls `visit` with the answer for each line of a list, in any order. */
export type LookUp = (list: AddressList, visit: (frames: readonly Frame[], index: number) => void) => void;

/** What plain addresses count from, if they are not as linked. At most one is given. */
export interface Origin {
  readonly section: BinarySection | undefined;
  readonly loadAddress: bigint | undefined;
}

/** The offset is written as in C. Linux's traces add the function's size after a slash. */
const NAME_AND_OFFSET = /^\s*([a-z_.$?][^\s+]*)\s*(?:\+\s*(0x[\da-f]+|0[0-7]*|[1-9]\d*)(?:\/0x[\da-f]+)?\s*)?$/i;

/** Finds `NAME` or `NAME+OFFSET` among the symbols of a program, and then of its debug file. */
export function placeNamed(text: string, program: Binary, debugFile: Binary | undefined): NamedPlace | undefined {
  const [, name, offset = "0"] = NAME_AND_OFFSET.exec(text) ?? [];
  // A damaged table costs one answer at most, and not the rest of the list.
  const onDamage = (error: ObjsmithError) => warn(error.message);
  const symbol = name === undefined ? undefined : symbolNamed(program, name, { debugFile, onDamage });
  if (!symbol) return undefined;
  const address = symbol.address + integer(offset);
  if (program.kind() !== "object") return { address, section: undefined };
  const section = program.sections().find(({ index }) => index === symbol.sectionIndex);
  return section && { address: address - section.address, section };
}

/** Answers lists of addresses from a symbolizer. */
export function lookUpIn(symbolizer: Symbolizer, binary: Binary, { section, loadAddress }: Origin): LookUp {
  const slide = loadAddress === undefined ? 0n : loadAddress - binary.imageBase();
  let mayHint = loadAddress === undefined && !section;
  return ({ addresses, rejected, named }, visit) => {
    const linked = slide === 0n ? addresses : addresses.map((address) => address - slide);
    const answer = (frames: Frame[], index: number) => {
      if (rejected.size > 0 && rejected.has(index)) return visit([], index);
      const place = named.size > 0 ? named.get(index) : undefined;
      if (place) return visit(symbolizer.frames(place.address, place.section), index);
      if (mayHint && frames.length === 0) mayHint = !hintAtLoadAddress(binary, addresses[index] as bigint);
      visit(frames, index);
    };
    symbolizer.forEach(linked, answer, section);
  };
}

/** Says so if an address looks like one from a process, in which the file had been moved. */
function hintAtLoadAddress(binary: Binary, address: bigint): boolean {
  const [lowest, highest] = binary.bits === 64 ? [1n << 32n, 1n << 48n] : [1n << 30n, 0xffff0000n];
  const isMoved = address >= lowest && address < highest && address - binary.imageBase() >= lowest / 2n;
  if (isMoved)
    warn(`0x${address.toString(16)} is far outside the file; for an address from a process, give --load-address`);
  return isMoved;
}
