// What an expression is evaluated against, and what comes of it.
import type { DwarfEntry } from "../dwarf.js";

/** A stopped program. Give what is at hand: a piece that needs anything else comes out as `unavailable`. */
export interface ExpressionTarget {
  /** All the bits of a register, by its DWARF number. */
  register?(register: number): bigint | undefined;
  /** Exactly `size` bytes. `space` is given only on machines that have several address spaces. */
  memory?(address: bigint, size: number, space?: bigint): Uint8Array | undefined;
  /** The address in the current thread of this offset in the file's thread-local storage. */
  threadLocal?(offset: bigint): bigint | undefined;
  /** What the caller passed for a parameter that the compiler removed. */
  parameter?(parameter: DwarfEntry): bigint | undefined;
  /** What the function's `DW_AT_frame_base` comes to: the address, or the value of the register. */
  readonly frameBase?: bigint | undefined;
  /** The CFA: the stack pointer in the caller, before the call. */
  readonly callFrameAddress?: bigint | undefined;
  /** The address of the object that a member's or an array's expression is about. */
  readonly objectAddress?: bigint | undefined;
  /** How far from its linked addresses the file was loaded. */
  readonly loadBias?: bigint | undefined;
  /** The program as it was when the function was entered, for entry values. */
  readonly onEntry?: ExpressionTarget | undefined;
  /** What the stack starts with, top last, such as the struct's address for `DW_AT_data_member_location`. */
  readonly stack?: readonly bigint[] | undefined;
}

/** Where a value, or a piece of one, is. */
export type Storage =
  /** For an expression that computes a number, such as an array's bound, `address` is that number. */
  | { readonly kind: "memory"; readonly address: bigint }
  | { readonly kind: "register"; readonly register: number }
  /** It is stored nowhere, but these are the `size` bytes of its value, as an unsigned integer. */
  | { readonly kind: "value"; readonly value: bigint; readonly size: number }
  /** It is stored nowhere, but these are its bytes, in the program's byte order. */
  | { readonly kind: "bytes"; readonly bytes: Uint8Array }
  /** It is a pointer that no longer exists, to `offset` bytes into the variable that `entry` describes. */
  | { readonly kind: "implicit-pointer"; readonly entry: DwarfEntry; readonly offset: bigint }
  /** It is optimized out. */
  | { readonly kind: "absent" }
  /** The target lacks what it takes to find it. */
  | { readonly kind: "unavailable"; readonly needs: string };

/** A piece of a value. Pieces lie end to end. A value that is not split is one piece, with no `bitSize`. */
export type LocationPiece = Storage & { readonly bitSize?: number; readonly bitOffset?: number };
