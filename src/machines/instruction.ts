// As much of an instruction as it takes to follow a function's code, and what that does to the stack.

/** A register, by its DWARF number, and how far above the stack pointer it is kept, before the instruction runs, or `NaN`. */
export type StackSlot = readonly [register: number, offset: number];

/** An instruction. */
export interface Instruction {
  readonly size: number;
  /** A `branch` may also go on. Nothing can be followed past a `stop`: a trap, or a jump that is worked out as it runs. */
  readonly flow: "next" | "call" | "branch" | "jump" | "return" | "stop";
  /** How far from its start a branch, a jump or a direct call leads. */
  readonly distance?: number;
  /** How many bytes it takes on the stack, or gives back if negative. `NaN` if it sets the stack pointer otherwise. */
  readonly growth?: number;
  readonly stores?: readonly StackSlot[];
  readonly loads?: readonly StackSlot[];
  /** It sets the frame pointer to this far above the stack pointer. */
  readonly framePointerAt?: number;
}

/** Decodes the instruction that some code starts with. `undefined` if it is none, or is cut short. */
export type InstructionDecoder = (code: DataView) => Instruction | undefined;
