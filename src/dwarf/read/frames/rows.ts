// Runs call frame instructions, which build a table with a row for each stretch of a function (DWARF 5, section 6.4.2).
import type { Cursor } from "../../../bytes/cursor.js";
import { hex, ObjsmithError, unsupported } from "../../../bytes/errors.js";
import { type Limits, limitPassed } from "../../../bytes/limits.js";
import { CallFrameOpcode } from "../../constants.js";
import type { CommonFrameEntry, EntryReader, FrameEntry } from "./entries.js";

/** How to find the canonical frame address, or CFA: the stack pointer in the caller, before the call. */
export type CfaRule =
  | { readonly kind: "undefined" }
  | { readonly kind: "register"; readonly register: number; readonly offset: number }
  | { readonly kind: "expression"; readonly expression: Uint8Array };

/** How to find what a register held in the caller. An expression starts with the CFA on its stack. */
export type RegisterRule =
  | { readonly kind: "undefined" | "same-value" }
  /** It is saved at the CFA plus `offset`, or for `value-offset` it is that sum. */
  | { readonly kind: "offset" | "value-offset"; readonly offset: number }
  | { readonly kind: "register"; readonly register: number }
  /** It is saved at the address that the expression gives, or for `value-expression` it is that result. */
  | { readonly kind: "expression" | "value-expression"; readonly expression: Uint8Array };

/** The rules for a stretch of code. `end` is not included. */
export interface CallFrameRow {
  readonly start: bigint;
  readonly end: bigint;
  readonly cfa: CfaRule;
  /** By DWARF number. For a register with no rule, the ABI says whether it is kept. */
  readonly registers: ReadonlyMap<number, RegisterRule>;
  /** On arm64, whether the return address carries a signature. */
  readonly isReturnSigned: boolean;
}

/** All that `DW_CFA_remember_state` keeps. That includes the CFA, and does not include the location. */
interface State {
  /** The register and the offset outlast an expression, since either can be set alone after one. */
  cfaRegister: number | undefined;
  cfaOffset: number;
  cfaExpression: Uint8Array | undefined;
  registers: Map<number, RegisterRule>;
  isReturnSigned: boolean;
}

const DW_CFA_AARCH64_negate_ra_state_with_pc = 0x2c;
const PRIMARY_BITS = 0xc0;
const OPERAND_BITS = 0x3f;
/** Each row copies the rules, so their number must be bounded. No processor saves this many. */
const MAX_RULES = 512;
/** And so must their number in all of a function's rows, which callers keep together. A row itself counts as several. */
const MAX_TABLE_SIZE = 1 << 20;
const ROW_SIZE = 4;

/** Makes the rows of a section's functions. */
export class RowReader {
  readonly #entries: EntryReader;
  readonly #arch: string | undefined;
  readonly #limits: Limits;
  readonly #initialStates = new Map<CommonFrameEntry, State>();

  constructor(entries: EntryReader, arch: string | undefined, limits: Limits) {
    this.#entries = entries;
    this.#arch = arch;
    this.#limits = limits;
  }

  /** The rows of a function that reach past `from`, in order. None is empty. */
  *rows(entry: FrameEntry, from = entry.start): Generator<CallFrameRow> {
    const initial = this.#initialState(entry.common);
    const program = this.#program(entry, entry.common, initial);
    let size = 0;
    for (let start = entry.start; start < entry.end; ) {
      const next = program.runToAdvance(start) ?? entry.end;
      const end = next < entry.end ? next : entry.end;
      if (end > start && end > from) {
        size += ROW_SIZE + program.state.registers.size;
        if (size > MAX_TABLE_SIZE) {
          const place = { ...this.#entries.place, offset: entry.offset };
          throw new ObjsmithError("limit", `a function's rows have more than ${MAX_TABLE_SIZE} rules in all`, place);
        }
        yield rowOf(program.state, start, end);
      }
      start = end;
    }
  }

  #initialState(common: CommonFrameEntry): State {
    const known = this.#initialStates.get(common);
    if (known) return known;
    const program = this.#program(common, common, {
      cfaRegister: undefined,
      cfaOffset: 0,
      cfaExpression: undefined,
      registers: new Map(),
      isReturnSigned: false,
    });
    while (program.runToAdvance(0n) !== undefined);
    this.#initialStates.set(common, program.state);
    return program.state;
  }

  #program(entry: FrameEntry | CommonFrameEntry, common: CommonFrameEntry, initial: State): Program {
    const cursor = this.#entries.instructionsOf(entry);
    const readAddress = () => this.#entries.readAddress(cursor, common);
    return new Program(cursor, { common, initial, readAddress, arch: this.#arch, limits: this.#limits });
  }
}

function rowOf(state: State, start: bigint, end: bigint): CallFrameRow {
  return { start, end, cfa: cfaOf(state), registers: new Map(state.registers), isReturnSigned: state.isReturnSigned };
}

function cfaOf({ cfaExpression, cfaRegister, cfaOffset }: State): CfaRule {
  if (cfaExpression) return { kind: "expression", expression: cfaExpression };
  if (cfaRegister === undefined) return { kind: "undefined" };
  return { kind: "register", register: cfaRegister, offset: cfaOffset };
}

function copyOf(state: State): State {
  return { ...state, registers: new Map(state.registers) };
}

interface ProgramContext {
  readonly common: CommonFrameEntry;
  /** What `DW_CFA_restore` goes back to. */
  readonly initial: State;
  readonly arch: string | undefined;
  readonly limits: Limits;
  readAddress(): bigint;
}

/** The instructions of one entry, as they run. */
class Program {
  state: State;
  readonly #cursor: Cursor;
  readonly #context: ProgramContext;
  readonly #remembered: State[] = [];

  constructor(cursor: Cursor, context: ProgramContext) {
    this.#cursor = cursor;
    this.#context = context;
    this.state = copyOf(context.initial);
  }

  /** Runs until an instruction moves on from `location`, and gives where to. `undefined` when there are no more. */
  runToAdvance(location: bigint): bigint | undefined {
    const cursor = this.#cursor;
    const advance = (steps: number | bigint) => location + BigInt(steps) * BigInt(this.#context.common.codeAlignment);
    while (cursor.remaining > 0) {
      const byte = cursor.u8();
      const opcode = byte & PRIMARY_BITS || byte;
      switch (opcode) {
        case CallFrameOpcode.DW_CFA_advance_loc:
          return advance(byte & OPERAND_BITS);
        case CallFrameOpcode.DW_CFA_advance_loc1:
          return advance(cursor.u8());
        case CallFrameOpcode.DW_CFA_advance_loc2:
          return advance(cursor.u16());
        case CallFrameOpcode.DW_CFA_advance_loc4:
          return advance(cursor.u32());
        case CallFrameOpcode.DW_CFA_MIPS_advance_loc8:
          return advance(cursor.bigUint(8));
        case CallFrameOpcode.DW_CFA_set_loc: {
          const address = this.#context.readAddress();
          if (address < location) throw cursor.malformed("DW_CFA_set_loc goes backwards");
          return address;
        }
        default:
          this.#execute(opcode, byte & OPERAND_BITS);
      }
    }
    return undefined;
  }

  #execute(opcode: number, operand: number): void {
    const cursor = this.#cursor;
    const { state } = this;
    const { dataAlignment } = this.#context.common;
    switch (opcode) {
      case CallFrameOpcode.DW_CFA_def_cfa:
        this.#setCfaRegister(cursor.uleb());
        state.cfaOffset = this.#unsigned();
        break;
      case CallFrameOpcode.DW_CFA_def_cfa_sf:
        this.#setCfaRegister(cursor.uleb());
        state.cfaOffset = cursor.sleb() * dataAlignment;
        break;
      case CallFrameOpcode.DW_CFA_def_cfa_register:
        this.#setCfaRegister(cursor.uleb());
        break;
      case CallFrameOpcode.DW_CFA_def_cfa_offset:
        state.cfaOffset = this.#unsigned();
        break;
      case CallFrameOpcode.DW_CFA_def_cfa_offset_sf:
        state.cfaOffset = cursor.sleb() * dataAlignment;
        break;
      case CallFrameOpcode.DW_CFA_def_cfa_expression:
        state.cfaExpression = cursor.bytes(cursor.uleb());
        break;

      case CallFrameOpcode.DW_CFA_undefined:
        this.#set(cursor.uleb(), { kind: "undefined" });
        break;
      case CallFrameOpcode.DW_CFA_same_value:
        this.#set(cursor.uleb(), { kind: "same-value" });
        break;
      case CallFrameOpcode.DW_CFA_offset:
        this.#set(operand, { kind: "offset", offset: this.#unsigned() * dataAlignment });
        break;
      case CallFrameOpcode.DW_CFA_offset_extended:
        this.#set(cursor.uleb(), { kind: "offset", offset: this.#unsigned() * dataAlignment });
        break;
      case CallFrameOpcode.DW_CFA_offset_extended_sf:
        this.#set(cursor.uleb(), { kind: "offset", offset: cursor.sleb() * dataAlignment });
        break;
      case CallFrameOpcode.DW_CFA_GNU_negative_offset_extended:
        this.#set(cursor.uleb(), { kind: "offset", offset: -this.#unsigned() * dataAlignment });
        break;
      case CallFrameOpcode.DW_CFA_val_offset:
        this.#set(cursor.uleb(), { kind: "value-offset", offset: this.#unsigned() * dataAlignment });
        break;
      case CallFrameOpcode.DW_CFA_val_offset_sf:
        this.#set(cursor.uleb(), { kind: "value-offset", offset: cursor.sleb() * dataAlignment });
        break;
      case CallFrameOpcode.DW_CFA_register:
        this.#set(cursor.uleb(), { kind: "register", register: cursor.uleb() });
        break;
      case CallFrameOpcode.DW_CFA_expression:
        this.#set(cursor.uleb(), { kind: "expression", expression: cursor.bytes(cursor.uleb()) });
        break;
      case CallFrameOpcode.DW_CFA_val_expression:
        this.#set(cursor.uleb(), { kind: "value-expression", expression: cursor.bytes(cursor.uleb()) });
        break;
      case CallFrameOpcode.DW_CFA_restore:
        this.#restore(operand);
        break;
      case CallFrameOpcode.DW_CFA_restore_extended:
        this.#restore(cursor.uleb());
        break;

      case CallFrameOpcode.DW_CFA_remember_state: {
        const { limits } = this.#context;
        if (this.#remembered.push(copyOf(state)) > limits.nestingDepth) {
          throw limitPassed("the nesting of remembered rules", limits, "nestingDepth", cursor.place);
        }
        break;
      }
      case CallFrameOpcode.DW_CFA_restore_state: {
        const remembered = this.#remembered.pop();
        if (!remembered) throw cursor.malformed("DW_CFA_restore_state has nothing to restore");
        this.state = remembered;
        break;
      }

      // One opcode has two meanings: SPARC's, and DW_CFA_AARCH64_negate_ra_state.
      case CallFrameOpcode.DW_CFA_GNU_window_save:
        if (this.#context.arch?.startsWith("sparc")) this.#saveWindow();
        else state.isReturnSigned = !state.isReturnSigned;
        break;
      case DW_CFA_AARCH64_negate_ra_state_with_pc:
        state.isReturnSigned = !state.isReturnSigned;
        break;
      // This matters only for resuming at a handler of exceptions.
      case CallFrameOpcode.DW_CFA_GNU_args_size:
        cursor.uleb();
        break;
      case CallFrameOpcode.DW_CFA_nop:
        break;
      default: {
        const place = { ...cursor.place, offset: cursor.offset - 1 };
        throw unsupported(`the call frame instruction ${hex(opcode)} is not one that objsmith knows`, place);
      }
    }
  }

  /** Assemblers write a negative offset in an unsigned operand as its two's complement. */
  #unsigned(): number {
    return Number(BigInt.asIntN(64, this.#cursor.bigUleb()));
  }

  #setCfaRegister(register: number): void {
    this.state.cfaRegister = register;
    this.state.cfaExpression = undefined;
  }

  #set(register: number, rule: RegisterRule): void {
    if (this.state.registers.set(register, rule).size > MAX_RULES) {
      throw this.#cursor.malformed(`a function has rules for more than ${MAX_RULES} registers`);
    }
  }

  #restore(register: number): void {
    const rule = this.#context.initial.registers.get(register);
    if (rule) this.#set(register, rule);
    else this.state.registers.delete(register);
  }

  /** The caller's `out` registers become the callee's `in`, and its `local` and `in` ones are saved at the CFA. */
  #saveWindow(): void {
    const [firstOut, firstLocal, firstIn, end] = [8, 16, 24, 32];
    for (let register = firstOut; register < firstLocal; register++) {
      this.#set(register, { kind: "register", register: register - firstOut + firstIn });
    }
    for (let register = firstLocal; register < end; register++) {
      this.#set(register, { kind: "offset", offset: (register - firstLocal) * this.#context.common.addressSize });
    }
  }
}
