// .debug_frame: how a debugger finds a function's caller, and the caller's registers (DWARF 5, section 6.4).
import { toFields } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import { CallFrameOpcode } from "../constants.js";
import { isCount } from "../tracker/machine.js";
import type { CodeRange, SectionWriter } from "./section.js";

/**
 * One fact about a frame. The CFA is the value that the stack pointer had in the caller, before the call.
 *
 * - `cfa`: the CFA is `register` plus `offset`.
 * - `saved`: the caller's value of `register` is in memory, at the CFA plus `offset`.
 * - `moved`: it is in the register `to`.
 * - `restored`: the rule for `register` is again what it was on entry.
 * - `unchanged`, `undefined`: it is still in the register, or it is lost.
 * - `remember`, `recall`: push all the rules, and pop them, around an epilogue in the middle of a function.
 */
export type FrameRule =
  | { readonly kind: "cfa" | "saved"; readonly register: number; readonly offset: number }
  | { readonly kind: "moved"; readonly register: number; readonly to: number }
  | { readonly kind: "restored" | "unchanged" | "undefined"; readonly register: number }
  | { readonly kind: "remember" | "recall" };

/** How to unwind a function. Registers go by their DWARF numbers. */
export interface CallFrame {
  /** The register, real or not, that holds the return address: 16 on x86-64, 30 on arm64. */
  readonly returnAddress: number;
  /** What holds at the first instruction. It must say where the CFA is. */
  readonly onEntry: readonly FrameRule[];
  /** Rules that hold from an offset in the function on, which is the end of the instruction that makes them true. */
  readonly changes?: readonly { readonly offset: number; readonly rules: readonly FrameRule[] }[] | undefined;
}

/** The short forms keep a register or an advance in the low six bits of the opcode. */
const SHORT_LIMIT = 0x40;
/** Saved registers lie below the CFA, and a factor of -1 can say so for any offset. */
const DATA_ALIGNMENT = -1;

/** Refuses a frame with no CFA, or with changes that are out of order or outside their function. */
export function checkFrame(name: string, size: number, { onEntry, changes = [] }: CallFrame): void {
  const fault = (reason: string) => invalidArgument(`function "${name}": ${reason}`);
  if (!Array.isArray(onEntry) || !Array.isArray(changes)) throw fault("its frame's onEntry and changes must be lists");
  if (!onEntry.some((rule) => rule?.kind === "cfa")) throw fault('its frame needs a "cfa" rule on entry');
  changes.forEach((change, index) => {
    const { offset, rules } = toFields<{ offset: number; rules: unknown }>(change, "a frame change");
    if (!(isCount(offset) && offset >= (changes[index - 1]?.offset ?? 0) && offset <= size)) {
      throw fault(`frame change ${index} (at ${offset}) is out of order, or outside the function's ${size} bytes`);
    }
    if (!Array.isArray(rules)) throw fault(`frame change ${index} needs a list of rules`);
  });
}

/** Writes the frames of functions. Those that are entered alike share one common entry. */
export class FrameWriter {
  readonly #section: SectionWriter;
  readonly #commonEntries = new Map<string, number>();

  constructor(section: SectionWriter) {
    this.#section = section;
  }

  add({ address, size }: CodeRange, frame: CallFrame): void {
    const section = this.#section;
    const commonEntry = this.#commonEntry(frame);
    const endEntry = section.beginLength();
    section.sectionOffset(section.name, commonEntry);
    section.address(address);
    section.uint(section.format.addressSize, size);
    let reached = 0;
    for (const { offset, rules } of frame.changes ?? []) {
      if (rules.length === 0) continue;
      writeAdvance(section, offset - reached);
      for (const rule of rules) writeRule(section, rule);
      reached = offset;
    }
    section.align(section.format.addressSize); // zero is DW_CFA_nop
    endEntry();
  }

  #commonEntry({ returnAddress, onEntry }: CallFrame): number {
    const key = JSON.stringify([returnAddress, onEntry]);
    const known = this.#commonEntries.get(key);
    if (known !== undefined) return known;
    const section = this.#section;
    const { offset } = section;
    const endEntry = section.beginLength();
    section.int(4, -1); // marks a common entry
    section.u8(4); // the section's own version, in DWARF 4 and 5
    section.string(""); // augmentation
    section.u8(section.format.addressSize);
    section.u8(0); // segment_selector_size
    section.uleb(1); // code_alignment_factor
    section.sleb(DATA_ALIGNMENT);
    section.uleb(returnAddress);
    for (const rule of onEntry) writeRule(section, rule);
    section.align(section.format.addressSize);
    endEntry();
    this.#commonEntries.set(key, offset);
    return offset;
  }
}

function writeAdvance(section: SectionWriter, bytes: number): void {
  if (bytes < SHORT_LIMIT) {
    if (bytes > 0) section.u8(CallFrameOpcode.DW_CFA_advance_loc | bytes);
    return;
  }
  const { DW_CFA_advance_loc1, DW_CFA_advance_loc2, DW_CFA_advance_loc4 } = CallFrameOpcode;
  const size = bytes <= 0xff ? 1 : bytes <= 0xffff ? 2 : 4;
  section.u8(size === 1 ? DW_CFA_advance_loc1 : size === 2 ? DW_CFA_advance_loc2 : DW_CFA_advance_loc4);
  section.uint(size, bytes);
}

function writeRule(section: SectionWriter, rule: FrameRule): void {
  const [opcode, unsigned, signed] = encodeRule(rule);
  section.u8(opcode);
  for (const operand of unsigned) section.uleb(operand);
  if (signed !== undefined) section.sleb(signed);
}

function encodeRule(rule: FrameRule): [opcode: number, unsigned: number[], signed?: number] {
  switch (rule.kind) {
    case "cfa":
      if (rule.offset >= 0) return [CallFrameOpcode.DW_CFA_def_cfa, [rule.register, rule.offset]];
      return [CallFrameOpcode.DW_CFA_def_cfa_sf, [rule.register], rule.offset / DATA_ALIGNMENT];
    case "saved":
      if (rule.offset < 0 && isCount(rule.register) && rule.register < SHORT_LIMIT) {
        return [CallFrameOpcode.DW_CFA_offset | rule.register, [rule.offset / DATA_ALIGNMENT]];
      }
      return [CallFrameOpcode.DW_CFA_offset_extended_sf, [rule.register], rule.offset / DATA_ALIGNMENT];
    case "moved":
      return [CallFrameOpcode.DW_CFA_register, [rule.register, rule.to]];
    case "restored":
      return [CallFrameOpcode.DW_CFA_restore_extended, [rule.register]];
    case "unchanged":
      return [CallFrameOpcode.DW_CFA_same_value, [rule.register]];
    case "undefined":
      return [CallFrameOpcode.DW_CFA_undefined, [rule.register]];
    case "remember":
      return [CallFrameOpcode.DW_CFA_remember_state, []];
    case "recall":
      return [CallFrameOpcode.DW_CFA_restore_state, []];
    default:
      throw invalidArgument(`${JSON.stringify(rule)} is not a frame rule`);
  }
}
