// What the demanglers share: reading a name a character at a time, and giving up on it.

/** Thrown for a name that is malformed or over a limit. It is made once, since a stack trace costs more than a name. */
export const unreadable = new Error("the name cannot be demangled");

/** How deep a name may nest. Real ones stay far below this, and every runtime's stack holds it. */
export const MAX_DEPTH = 512;

/** The longest name, mangled or not. Back references let a short name double its text with every few characters. */
export const MAX_LENGTH = 1 << 20;

/** How many parts of a name may be visited. Parts can repeat without adding any text. */
export const MAX_STEPS = 1 << 19;

const ZERO = "0".charCodeAt(0);

/** Whether this character is one of 0 to 9. */
export function isDigit(character: string): boolean {
  return character >= "0" && character <= "9";
}

/** A position in a mangled name. */
export class Scanner {
  protected readonly text: string;
  protected position: number;
  private depth = 0;

  constructor(text: string, position: number) {
    this.text = text;
    this.position = position;
  }

  /** A character to come, or "" past the end. */
  protected peek(ahead = 0): string {
    const position = this.position + ahead;
    return position < this.text.length ? this.text.charAt(position) : "";
  }

  protected next(): string {
    if (this.position >= this.text.length) throw unreadable;
    return this.text.charAt(this.position++);
  }

  /** Steps over a character, if it comes next. */
  protected accept(character: string): boolean {
    if (this.peek() !== character) return false;
    this.position++;
    return true;
  }

  /** Steps over several characters, if they come next. */
  protected acceptAll(characters: string): boolean {
    if (!this.text.startsWith(characters, this.position)) return false;
    this.position += characters.length;
    return true;
  }

  protected expect(character: string): void {
    if (this.next() !== character) throw unreadable;
  }

  protected take(length: number): string {
    if (length > this.text.length - this.position) throw unreadable;
    this.position += length;
    return this.text.slice(this.position - length, this.position);
  }

  /** The text up to a terminator, which is stepped over. */
  protected takeUntil(terminator: string): string {
    const end = this.text.indexOf(terminator, this.position);
    if (end < 0) throw unreadable;
    const taken = this.take(end - this.position);
    this.position++;
    return taken;
  }

  /** Any number of digits, as text. */
  protected digits(): string {
    const start = this.position;
    while (isDigit(this.peek())) this.position++;
    return this.text.slice(start, this.position);
  }

  /** A decimal number of at least one digit. */
  protected decimal(): number {
    const { text, position: start } = this;
    let position = start;
    let value = 0;
    for (; position < text.length; position++) {
      const digit = text.charCodeAt(position) - ZERO;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
    }
    if (position === start || value > Number.MAX_SAFE_INTEGER) throw unreadable;
    this.position = position;
    return value;
  }

  /** Every cycle in a grammar passes through `descend`, and then `ascend`. */
  protected descend(): void {
    if (++this.depth > MAX_DEPTH) throw unreadable;
  }

  protected ascend<Result>(result: Result): Result {
    this.depth--;
    return result;
  }
}
