import { dwarfOf } from "objsmith";
import {
  decodeExpression,
  type ExpressionContext,
  type ExpressionTarget,
  evaluateExpression,
  formatExpression,
  Operation,
  Tag,
} from "objsmith/dwarf";
import { fixtures } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Sample, Target } from "../engine/target.js";

const frame: ExpressionTarget = {
  register: (register) => BigInt.asUintN(128, -BigInt(register % 3)),
  memory: (address, size) => (size <= 0x1000 ? new Uint8Array(size).fill(Number(address & 0xffn)) : undefined),
  threadLocal: (offset) => offset,
  parameter: () => 1n,
  frameBase: 0x7000n,
  callFrameAddress: 0x7010n,
  objectAddress: 0x100n,
  loadBias: 0x1000n,
};
const stopped: ExpressionTarget = { ...frame, onEntry: frame, stack: [0n, -1n, 2n ** 63n] };

/** Everything that can be done with an expression. */
export function useExpression(probe: Probe, bytes: Uint8Array, context: ExpressionContext): void {
  probe.attempt(() => decodeExpression(bytes, context));
  probe.attempt(() => formatExpression(bytes, context));
  probe.attempt(() => evaluateExpression(bytes, context, probe.random(4) ? stopped : {}));
}

/** Every operation, on plain values and on typed ones, in units of both byte orders and address sizes. */
export const expressions: Target = {
  name: "expressions",
  share: 245,
  samples() {
    const units = fixtures("elf").flatMap(({ binary }) => (binary && dwarfOf(binary)?.units()) ?? []);
    const isAlike = (name: string) => /^DW_OP_(lit|b?reg)\d\d?$/.test(name) && !name.endsWith("31");
    const operations = Object.entries(Operation).filter(([name]) => !isAlike(name));
    return units
      .filter((unit, index) => units.findIndex(({ addressSize }) => addressSize === unit.addressSize) === index)
      .flatMap((unit) => {
        const type = [...unit.root().children()].find(({ tag }) => tag === Tag.DW_TAG_base_type);
        const offset = (type?.offset ?? 0) - unit.offset;
        const reference = [(offset & 0x7f) | 0x80, offset >> 7];
        const convert = [Operation.DW_OP_convert, ...reference];
        const starts = [[Operation.DW_OP_lit3], [...convert, Operation.DW_OP_swap, ...convert]];
        return operations.flatMap(([name, opcode]) =>
          // What follows the opcode is its operands if it has any, and otherwise more operations.
          starts.map((start, typed): Sample => {
            const operands = typed ? [...reference, 4] : [];
            const { DW_OP_dup, DW_OP_lit1, DW_OP_stack_value, DW_OP_piece } = Operation;
            const rest = [...Array(8).fill(DW_OP_dup), DW_OP_lit1, DW_OP_stack_value, DW_OP_piece, 4];
            return {
              name,
              files: [Uint8Array.from([...start, opcode, ...operands, ...rest])],
              drive: (probe, source) => useExpression(probe, source.read(0, source.size), unit),
            };
          }),
        );
      });
  },
};
