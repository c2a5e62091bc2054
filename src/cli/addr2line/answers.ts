// Answers as GNU's addr2line prints them.
import type { Frame } from "objsmith";
import { printable } from "../terminal/printable.js";
import type { AddressList } from "./address-list.js";
import { PieceWriter } from "./pieces.js";

/** The flags that shape an answer. */
export interface AnswerFlags {
  readonly addresses?: true;
  readonly functions?: true;
  readonly inlines?: true;
  readonly prettyPrint?: true;
  readonly basenames?: true;
}

// Until its turn comes to be printed, an answer is a count of frames and then these numbers for each.
const NAME = 0;
const FILE = 1;
const LINE = 2;
const DISCRIMINATOR = 3;
const FRAME_SIZE = 4;

/** Prints the answers for lists of addresses. */
export class AnswerPrinter {
  readonly #flags: Record<keyof AnswerFlags, boolean>;
  readonly #isWide: boolean;
  readonly #output = new PieceWriter();
  /** The piece for each name and path. There are no more of them than the file holds. */
  readonly #names = new Map<string | undefined, number>();
  readonly #files = new Map<string | undefined, number>();
  readonly #unknown: number;
  #answers = new Uint32Array(1 << 10);

  constructor(flags: AnswerFlags, bits: number) {
    const { addresses = false, functions = false, inlines = false, prettyPrint = false, basenames = false } = flags;
    this.#flags = { addresses, functions, inlines, prettyPrint, basenames };
    this.#isWide = bits === 64;
    this.#unknown = this.#output.define(`${functions ? (prettyPrint ? "?? " : "??\n") : ""}??:0\n`);
  }

  /** Looks the addresses up in whatever order is fastest, and prints the answers in the order of the list. */
  print(list: AddressList, framesAt: (address: bigint) => readonly Frame[]): void {
    const starts = this.#lookUp(list, framesAt);
    for (let index = 0; index < list.length; index++) {
      if (this.#flags.addresses) this.#printAddress(list.bytes, index * 8);
      this.#printAnswer(starts[index] as number);
    }
    this.#output.flush();
  }

  #lookUp(list: AddressList, framesAt: (address: bigint) => readonly Frame[]): Int32Array {
    const starts = new Int32Array(list.length);
    const order = list.order();
    for (let turn = 0, end = 0; turn < order.length; turn++) {
      const index = (order[turn] as number) | 0;
      const address = list.get(index);
      starts[index] = end;
      end = this.#keep(address === undefined ? [] : framesAt(address), end);
    }
    return starts;
  }

  #keep(frames: readonly Frame[], start: number): number {
    const count = this.#flags.inlines ? frames.length : Math.min(frames.length, 1);
    const end = start + 1 + count * FRAME_SIZE;
    if (end > this.#answers.length) this.#grow(end);
    const answers = this.#answers;
    answers[start] = count;
    for (let index = 0, at = start + 1; at < end; index++, at += FRAME_SIZE) {
      const frame = frames[index] as Frame;
      answers[at + NAME] = this.#names.get(frame.function) ?? this.#defineName(frame.function);
      answers[at + FILE] = this.#files.get(frame.file) ?? this.#defineFile(frame.file);
      answers[at + LINE] = frame.line ?? 0;
      answers[at + DISCRIMINATOR] = frame.discriminator ?? 0;
    }
    return end;
  }

  #grow(needed: number): void {
    const larger = new Uint32Array(needed * 4);
    larger.set(this.#answers);
    this.#answers = larger;
  }

  #defineName(name: string | undefined): number {
    const piece = this.#output.define(`${printable(name || "??")}${this.#flags.prettyPrint ? " at " : "\n"}`);
    this.#names.set(name, piece);
    return piece;
  }

  #defineFile(path: string | undefined): number {
    const shown = this.#flags.basenames ? path?.replace(/^.*[\\/]/s, "") : path;
    const piece = this.#output.define(`${printable(shown || "??")}:`);
    this.#files.set(path, piece);
    return piece;
  }

  #printAddress(bytes: DataView, at: number): void {
    const output = this.#output;
    const high = bytes.getInt32(at);
    output.ascii("0x");
    if (this.#isWide || high !== 0) output.hexadecimal(high);
    output.hexadecimal(bytes.getInt32(at + 4));
    output.ascii(this.#flags.prettyPrint ? ": " : "\n");
  }

  #printAnswer(start: number): void {
    const output = this.#output;
    const answers = this.#answers;
    const count = answers[start] as number;
    if (count === 0) output.piece(this.#unknown);
    for (let index = 0, at = start + 1; index < count; index++, at += FRAME_SIZE) {
      if (index > 0 && this.#flags.prettyPrint) output.ascii(" (inlined by) ");
      if (this.#flags.functions) output.piece(answers[at + NAME] as number);
      output.piece(answers[at + FILE] as number);
      const line = answers[at + LINE] as number;
      const discriminator = line > 0 ? (answers[at + DISCRIMINATOR] as number) : 0;
      if (line > 0) output.decimal(line);
      if (discriminator > 0) {
        output.ascii(" (discriminator ");
        output.decimal(discriminator);
      }
      output.ascii(line === 0 ? "?\n" : discriminator > 0 ? ")\n" : "\n");
    }
  }
}
