// What the demanglers share: reading a name a character at a time, and giving up on it.

/** Thrown for a name that is malformed or over a limit. It is made once, since a stack trace costs more than a name. */
export const unreadable = new Error("the name cannot be demangled");

/** How deep a name may nest. Real ones stay far below this, and every runtime's stack holds it. */
export const MAX_DEPTH = 512;

/** The longest name, mangled or not. Back references let a short name double its text with every few characters. */
export const MAX_LENGTH = 1 << 20;

/** How many parts of a name may be visited. Parts can repeat without adding any text. */
export const MAX_STEPS = 1 << 19;

const codeOf = (character: string) => character.charCodeAt(0);
const [ZERO, NINE, SMALL_A, SMALL_Z] = [codeOf("0"), codeOf("9"), codeOf("a"), codeOf("z")];

/** The character of each code. Code 0 marks the end of a name. */
const CHARACTERS = Array.from({ length: 256 }, (_, code) => (code === 0 ? "" : String.fromCharCode(code)));

/** How far past the end of a name a parser may look. */
const LOOKAHEAD = 4;

/** One name is read at a time, so all of a usual length share this. */
const sharedCodes = new Uint8Array(4096);

/** A position in a mangled name, whose characters are all below 256. */
export class Scanner {
  protected readonly text: string;
  protected position: number;
  /** Indexing a string compiles to far more code than indexing bytes, and compiling is most of a first run's time. */
  private readonly codes: Uint8Array;
  private depth = 0;

  constructor(text: string, position: number) {
    this.text = text;
    this.position = position;
    this.codes = codesOf(text);
  }

  /** A character to come, or "" past the end. */
  protected peek(ahead = 0): string {
    return CHARACTERS[this.codes[this.position + ahead] as number] as string;
  }

  protected atDigit(ahead = 0): boolean {
    const code = this.codes[this.position + ahead] as number;
    return code >= ZERO && code <= NINE;
  }

  protected atSmallLetter(): boolean {
    const code = this.codes[this.position] as number;
    return code >= SMALL_A && code <= SMALL_Z;
  }

  protected next(): string {
    const character = this.peek();
    if (character === "") throw unreadable;
    this.position++;
    return character;
  }

  /** Steps over a character, if it comes next. */
  protected accept(character: string): boolean {
    if (this.peek() !== character) return false;
    this.position++;
    return true;
  }

  /** Steps over several characters, if they come next. */
  protected acceptAll(characters: string): boolean {
    for (let index = 0; index < characters.length; index++) {
      if (this.peek(index) !== characters[index]) return false;
    }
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
    while (this.atDigit()) this.position++;
    return this.text.slice(start, this.position);
  }

  /** A decimal number of at least one digit. */
  protected decimal(): number {
    const start = this.position;
    let value = 0;
    while (this.atDigit()) value = value * 10 + (this.codes[this.position++] as number) - ZERO;
    if (this.position === start || value > Number.MAX_SAFE_INTEGER) throw unreadable;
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

function codesOf(text: string): Uint8Array {
  const size = text.length + LOOKAHEAD;
  const codes = size <= sharedCodes.length ? sharedCodes : new Uint8Array(size);
  for (let index = 0; index < text.length; index++) codes[index] = text.charCodeAt(index);
  for (let index = text.length; index < size; index++) codes[index] = 0;
  return codes;
}
