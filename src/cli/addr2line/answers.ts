// Answers as GNU's addr2line prints them.
import { type Frame, printable } from "objsmith";
import type { AddressList } from "./address-list.js";
import type { LookUp } from "./look-up.js";
import { PieceWriter } from "./pieces.js";

/** The flags that shape an answer. */
export interface AnswerFlags {
  readonly addresses?: true;
  readonly functions?: true;
  readonly inlines?: true;
  readonly prettyPrint?: true;
  readonly basenames?: true;
}

// Until its turn comes to be printed, a frame is these numbers. The first frames of all the answers come first.
const LABEL = 0;
const LINE = 1;
const DISCRIMINATOR = 2;
/** Where the frame of its caller is, or 0. */
const CALLER = 3;
const FRAME_SIZE = 4;

const LINE_FEED = 0x0a;

/** What is printed of a frame before its line. */
interface Label {
  readonly name: string | undefined;
  readonly file: string | undefined;
  readonly piece: number;
}

/** Prints the answers for lists of addresses. */
export class AnswerPrinter {
  readonly #flags: Record<keyof AnswerFlags, boolean>;
  readonly #isWide: boolean;
  readonly #output = new PieceWriter();
  /** By file and name. There are no more of them than the program has functions in files. */
  readonly #labels = new Map<string | undefined, Map<string | undefined, Label>>();
  /** The labels of the last answer's frames, which its neighbour's mostly share. */
  readonly #recent: Label[] = [];
  readonly #unknown: number;
  readonly #discriminator = this.#output.define(" (discriminator ");
  #frames = new Uint32Array(0);
  #end = 0;

  constructor(flags: AnswerFlags, bits: number) {
    const { addresses = false, functions = false, inlines = false, prettyPrint = false, basenames = false } = flags;
    this.#flags = { addresses, functions, inlines, prettyPrint, basenames };
    this.#isWide = bits === 64;
    this.#unknown = this.#output.define(`${functions ? (prettyPrint ? "?? " : "??\n") : ""}??:0\n`);
  }

  /** Looks the addresses up in whatever order is fastest, and prints the answers in the order of the list. */
  print(list: AddressList, lookUp: LookUp): void {
    const count = list.addresses.length;
    this.#end = count * FRAME_SIZE;
    if (this.#end > this.#frames.length) this.#grow();
    lookUp(list, (frames, index) => this.#keep(frames, index * FRAME_SIZE));
    for (let index = 0; index < count; index++) {
      if (this.#flags.addresses) this.#printAddress(list.highHalf(index), list.lowHalf(index));
      this.#printAnswer(index * FRAME_SIZE);
    }
    this.#output.flush();
  }

  #keep(answer: readonly Frame[], start: number): void {
    const count = this.#flags.inlines ? answer.length : Math.min(answer.length, 1);
    while (this.#end + count * FRAME_SIZE > this.#frames.length) this.#grow();
    const frames = this.#frames;
    const recent = this.#recent;
    frames[start + LABEL] = this.#unknown;
    for (let depth = 0, at = start; depth < count; depth++) {
      const frame = answer[depth] as Frame;
      let label = depth < recent.length ? recent[depth] : undefined;
      if (!label || label.name !== frame.function || label.file !== frame.file) label = this.#labelOf(frame);
      recent[depth] = label;
      const caller = depth + 1 < count ? this.#end : 0;
      frames[at + LABEL] = label.piece;
      frames[at + LINE] = frame.line ?? 0;
      frames[at + DISCRIMINATOR] = frame.discriminator ?? 0;
      frames[at + CALLER] = caller;
      if (caller !== 0) this.#end += FRAME_SIZE;
      at = caller;
    }
  }

  #grow(): void {
    const larger = new Uint32Array(Math.max(this.#end, this.#frames.length) * 2);
    larger.set(this.#frames);
    this.#frames = larger;
  }

  #labelOf({ function: name, file }: Frame): Label {
    let labels = this.#labels.get(file);
    if (!labels) {
      labels = new Map();
      this.#labels.set(file, labels);
    }
    let label = labels.get(name);
    if (!label) {
      label = { name, file, piece: this.#output.define(this.#labelText(name, file)) };
      labels.set(name, label);
    }
    return label;
  }

  #labelText(name: string | undefined, file: string | undefined): string {
    const { functions, prettyPrint, basenames } = this.#flags;
    const place = `${printable((basenames ? file?.replace(/^.*[\\/]/s, "") : file) || "??")}:`;
    return functions ? printable(name || "??") + (prettyPrint ? " at " : "\n") + place : place;
  }

  #printAddress(high: number, low: number): void {
    const output = this.#output;
    output.ascii("0x");
    if (this.#isWide || high !== 0) output.hexadecimal(high);
    output.hexadecimal(low);
    if (this.#flags.prettyPrint) output.ascii(": ");
    else output.byte(LINE_FEED);
  }

  #printAnswer(start: number): void {
    const output = this.#output;
    const frames = this.#frames;
    for (let at = start; ; ) {
      const label = frames[at + LABEL] as number;
      output.piece(label);
      if (label === this.#unknown) return;
      this.#printLine(frames[at + LINE] as number, frames[at + DISCRIMINATOR] as number);
      at = frames[at + CALLER] as number;
      if (at === 0) return;
      if (this.#flags.prettyPrint) output.ascii(" (inlined by) ");
    }
  }

  #printLine(line: number, discriminator: number): void {
    const output = this.#output;
    if (line === 0) output.ascii("?");
    else output.decimal(line);
    if (line > 0 && discriminator > 0) {
      output.piece(this.#discriminator);
      output.decimal(discriminator);
      output.ascii(")");
    }
    output.byte(LINE_FEED);
  }
}
