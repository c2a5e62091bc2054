// The places that relocations patch: how large they are, and how x86 and ARM keep an addend in them.
import { viewOf } from "../../../bytes/arrays.js";
import { invalidArgument } from "../../../bytes/errors.js";

/** How an addend is stored in a place. */
interface Encoding {
  readonly size: number;
  /** The addend is a signed value of this many bits. Plain data may also be an unsigned one. */
  readonly bits: number;
  readonly isData?: true;
  /** What the addend must be a multiple of. */
  readonly step?: number;
  /** Puts the addend into the place's old contents, which are read as one little-endian number. */
  insert(old: number, addend: number): number;
}

/** Changes a place to hold an addend. */
export interface Patch {
  readonly size: number;
  apply(place: Uint8Array): void;
}

function data(size: number): Encoding {
  return { size, bits: 8 * size, isData: true, insert: (_, addend) => addend };
}

/** A Thumb instruction is two halfwords, so its first is the low half of the number. */
function insertThumbBranch(old: number, addend: number): number {
  const sign = addend >>> 31;
  // The two bits below the sign are stored inverted, unless the sign is set.
  const high = (position: number) => ((addend >> position) & 1) ^ sign ^ 1;
  const first = (sign << 10) | ((addend >> 12) & 0x3ff);
  const second = (high(23) << 13) | (high(22) << 11) | ((addend >> 1) & 0x7ff);
  return (old & 0xd000f800) | first | (second << 16);
}

function insertThumbMove(old: number, addend: number): number {
  const first = ((addend >> 12) & 0xf) | ((addend & 0x800) >> 1);
  const second = ((addend & 0x700) << 4) | (addend & 0xff);
  return (old & 0x8f00fbf0) | first | (second << 16);
}

function encodingOf(type: string): Encoding | undefined {
  const size = 4;
  if (/^R_(386_(PC)?8|ARM_ABS8)$/.test(type)) return data(1);
  if (/^R_(386_(PC)?16|ARM_ABS16)$/.test(type)) return data(2);
  if (/^R_386_(\w*32X?|GOTOFF|GOTPC|TLS_(IE|GOTIE|LE|GD|LDM|GOTDESC))$/.test(type)) return data(size);
  if (/^R_ARM_((ABS|REL|SBREL|GOTOFF|TLS_[A-Z]+)32|(BASE|GOT)_(ABS|PREL|BREL)|TARGET[12])$/.test(type))
    return data(size);
  if (type === "R_ARM_PREL31")
    return { size, bits: 31, insert: (old, addend) => (old & 0x80000000) | (addend & 0x7fffffff) };
  if (/^R_ARM_(CALL|JUMP24|PC24|PLT32)$/.test(type)) {
    return { size, bits: 26, step: 4, insert: (old, addend) => (old & 0xff000000) | ((addend >> 2) & 0xffffff) };
  }
  if (/^R_ARM_THM_(CALL|JUMP24)$/.test(type)) return { size, bits: 25, step: 2, insert: insertThumbBranch };
  // Both halves of a MOVW and MOVT pair hold the whole addend, which is therefore short.
  if (/^R_ARM_MOV[WT]_/.test(type)) {
    return {
      size,
      bits: 16,
      insert: (old, addend) => (old & 0xfff0f000) | ((addend & 0xf000) << 4) | (addend & 0xfff),
    };
  }
  return /^R_ARM_THM_MOV[WT]_/.test(type) ? { size, bits: 16, insert: insertThumbMove } : undefined;
}

function sizeOf(type: string): number {
  if (/_(NONE|RELAX|ALIGN|VENDOR|TLS_?DESC_CALL|VTENTRY|VTINHERIT)$|^relocation/.test(type)) return 0;
  if (/^R_RISCV_CALL(_PLT)?$|[A-Z_]64$/.test(type)) return 8;
  if (/^R_(X86_64_(PC)?8|RISCV_(ADD|SUB|SET)(6|8|_ULEB128))$/.test(type)) return 1;
  if (/^R_(X86_64_(PC)?16|AARCH64_(ABS|PREL)16|RISCV_((ADD|SUB|SET)16|RVC_\w+))$/.test(type)) return 2;
  return /^R_ARM_THM_(ABS5|PC8|JUMP(6|8|11)|ALU_ABS\w+|TLS_DESCSEQ16)$/.test(type) ? 2 : 4;
}

/** What a relocation of one type needs of its place. */
export interface Place {
  /** How many bytes it patches. 0 for a marker, or a type that is not known. */
  readonly size: number;
  /** Checks that the place can hold `addend`, and returns the change that stores it there. */
  patch(addend: bigint): Patch;
}

/** The place of a relocation type, by its name. */
export function placeOf(type: string): Place {
  const encoding = encodingOf(type);
  return {
    size: encoding?.size ?? sizeOf(type),
    patch(addend) {
      if (!encoding) throw invalidArgument(`cannot store an addend for ${type}; encode it yourself, and pass none`);
      const { size, bits, isData, step = 1, insert } = encoding;
      const half = 2 ** (bits - 1);
      if (addend < -half || addend >= (isData ? 2 * half : half) || Number(addend) % step !== 0) {
        const multiple = step > 1 ? ` and a multiple of ${step}` : "";
        throw invalidArgument(
          `the addend of ${type} must be of at most ${bits} bits${multiple}, which ${addend} is not`,
        );
      }
      return {
        size,
        apply(place) {
          const word = new Uint8Array(4);
          word.set(place);
          viewOf(word).setInt32(0, insert(viewOf(word).getInt32(0, true), Number(addend)), true);
          place.set(word.subarray(0, size));
        },
      };
    },
  };
}
