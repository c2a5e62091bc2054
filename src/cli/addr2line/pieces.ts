// Output that is put together from pieces of text which recur. Each is encoded once, and copied from then on:
// joining and encoding strings would take longer than finding the answers.
import { printBytes } from "../terminal/output.js";

const OUTPUT_SIZE = 1 << 16;
/** Kept free after a piece, for the numbers and single characters that come before the next. */
const SLACK = 64;
const ZERO = 0x30;
const DIGITS = Buffer.from("0123456789abcdef");

/** Buffered standard output. */
export class PieceWriter {
  /** The output and then the pieces, in one array because `copyWithin` is the quickest way to copy a little. */
  #bytes = Buffer.allocUnsafeSlow(OUTPUT_SIZE * 16);
  #length = 0;
  /** Piece N reaches from the Nth of these to the next. */
  readonly #bounds = [OUTPUT_SIZE];

  /** Makes a piece, and returns its number. */
  define(text: string): number {
    const start = this.#bounds[this.#bounds.length - 1] as number;
    const needed = start + text.length * 3;
    if (needed > this.#bytes.length) {
      // Room costs nothing until it is written to, and copying does.
      const larger = Buffer.allocUnsafeSlow(Math.max(needed, Math.min(needed * 8, 2 ** 31)));
      this.#bytes.copy(larger, 0, 0, start);
      this.#bytes = larger;
    }
    return this.#bounds.push(start + this.#bytes.write(text, start)) - 2;
  }

  piece(number: number): void {
    const start = this.#bounds[number] as number;
    const end = this.#bounds[number + 1] as number;
    if (this.#length + end - start > OUTPUT_SIZE - SLACK) {
      this.flush();
      printBytes(this.#bytes.subarray(start, end));
    } else {
      this.#bytes.copyWithin(this.#length, start, end);
      this.#length += end - start;
    }
  }

  byte(value: number): void {
    this.#bytes[this.#length++] = value;
  }

  /** A few ASCII characters. */
  ascii(text: string): void {
    for (let at = 0; at < text.length; at++) this.byte(text.charCodeAt(at));
  }

  decimal(value: number): void {
    const bytes = this.#bytes;
    let end = this.#length + 1;
    for (let limit = 10; value >= limit; limit *= 10) end++;
    for (let at = end - 1, rest = value; at >= this.#length; at--, rest = (rest / 10) >>> 0)
      bytes[at] = ZERO + (rest % 10);
    this.#length = end;
  }

  /** A 32-bit word, as eight digits. */
  hexadecimal(word: number): void {
    const bytes = this.#bytes;
    const start = this.#length;
    for (let at = 0; at < 8; at++) bytes[start + at] = DIGITS[(word >> (28 - at * 4)) & 0xf] as number;
    this.#length = start + 8;
  }

  flush(): void {
    printBytes(this.#bytes.subarray(0, this.#length));
    this.#length = 0;
  }
}
