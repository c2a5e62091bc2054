// Prints a full ELF symbol table from its stored bytes. Large programs have hundreds of thousands of symbols, and
// making an object and a few strings for each makes the command nearly three times as slow.
import { type Demangler, printable } from "objsmith";
import { type ElfFile, ReservedIndex, SectionType } from "objsmith/elf";
import { printBytes } from "../../terminal/output.js";
import { type Cell, cellText, GAP, MAX_WIDTH, printHeading } from "../../terminal/table.js";

/** The columns between a symbol's size and its name, which are the same for most symbols. */
export interface Attributes {
  readonly titles: readonly string[];
  cellsOf(index: number): Cell[];
}

/** Where in a stored symbol its parts are. The offset of the name comes first in both classes. */
interface Fields {
  readonly rowSize: number;
  /** `st_info`, `st_other` and `st_shndx`, which together make one word. */
  readonly attributes: number;
  readonly valueLow: number;
  readonly valueHigh: number | undefined;
  readonly sizeLow: number;
  readonly sizeHigh: number | undefined;
}

interface Stored extends Fields {
  readonly rows: DataView;
  readonly count: number;
  readonly names: DataView;
  readonly little: boolean;
}

const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/**
 * Prints the columns `#`, `Value` and `Size`, the attributes and `Name`, as `printTable` would without colour.
 * If the table is unusual or damaged, it prints nothing and returns false.
 */
export function printSymbolTable(elf: ElfFile, attributes: Attributes, demangle?: Demangler): boolean {
  const stored = storedSymbols(elf);
  const extremes = stored && survey(stored);
  if (!stored || !extremes) return false;
  const cells = [...extremes.firstWithAttributes].map(([word, index]) => ({
    word,
    texts: attributes.cellsOf(index).map(cellText),
  }));
  const widths = attributes.titles.map((title, column) =>
    cells.reduce((widest, { texts }) => Math.max(widest, texts[column]?.length ?? 0), title.length),
  );
  const gap = " ".repeat(GAP);
  const join = (texts: readonly string[]) => texts.map((text, at) => text.padEnd(widths[at] ?? 0) + gap).join("");
  const numbers = [`${stored.count - 1}`, cellText(extremes.valueBits), `${extremes.size}`];
  const titles = ["#", "Value", "Size"].map((title, at) => title.padStart(numbers[at]?.length ?? 0) + gap);
  printHeading(`${titles.join("")}${join(attributes.titles)}Name`);
  const labels = new Map(cells.map(({ word, texts }) => [word, Buffer.from(join(texts))]));
  const symbols = elf.symbols();
  const textOf = (index: number) => {
    const name = symbols.get(index)?.name ?? "";
    return printable(demangle ? demangle(name) : name);
  };
  printRows(stored, titles, labels, { textOf, areAsStored: !demangle });
  return true;
}

/** Objects can have a section for every symbol, and then there is little to share between rows. */
const MAX_SECTIONS = 1 << 10;

function storedSymbols(elf: ElfFile): Stored | undefined {
  const table = elf.sections().find(({ type }) => type === SectionType.SHT_SYMTAB);
  if (!table?.link || elf.sections().length > MAX_SECTIONS) return undefined;
  if (elf.sections().some(({ name }) => name.length > MAX_WIDTH)) return undefined;
  const little = elf.header.endian === "little";
  const [low, high] = little ? [0, 4] : [4, 0];
  const fields: Fields =
    elf.header.bits === 64
      ? { rowSize: 24, attributes: 4, valueLow: 8 + low, valueHigh: 8 + high, sizeLow: 16 + low, sizeHigh: 16 + high }
      : { rowSize: 16, attributes: 12, valueLow: 4, valueHigh: undefined, sizeLow: 8, sizeHigh: undefined };
  const { length: count } = elf.symbols();
  const names = elf.section(table.link)?.bytes();
  if (count === 0 || names?.[0] !== 0 || names.at(-1) !== 0) return undefined;
  return { ...fields, rows: viewOf(table.bytes()), count, names: viewOf(names), little };
}

/** Where `st_shndx` is among the attributes. */
const SECTION_INDEX_OFFSET = 2;

/** Finds what decides the columns' widths. */
function survey({ rows, count, names, little, rowSize, attributes, valueLow, valueHigh, sizeLow, sizeHigh }: Stored) {
  const firstWithAttributes = new Map<number, number>();
  const nameLimit = names.byteLength;
  let lowBits = 0;
  let highBits = 0;
  let size = 0;
  for (let index = 0, at = 0; index < count; index++, at += rowSize) {
    if (rows.getUint32(at, little) >= nameLimit) return undefined;
    if (sizeHigh !== undefined && rows.getInt32(at + sizeHigh) !== 0) return undefined;
    if (valueHigh !== undefined) highBits |= rows.getInt32(at + valueHigh, little);
    lowBits |= rows.getInt32(at + valueLow, little);
    size = Math.max(size, rows.getUint32(at + sizeLow, little));
    const word = rows.getInt32(at + attributes, true);
    if (firstWithAttributes.has(word)) continue;
    // The word does not say which section an extended index stands for.
    if (rows.getUint16(at + attributes + SECTION_INDEX_OFFSET) === ReservedIndex.SHN_XINDEX) return undefined;
    firstWithAttributes.set(word, index);
  }
  return { firstWithAttributes, size, valueBits: (BigInt(highBits >>> 0) << 32n) | BigInt(lowBits >>> 0) };
}

const CAPACITY = 1 << 16;
/** The most that a line takes before its attributes, and that a plain name may take. */
const MAX_NUMBERS = 64;
const MAX_NAME = 1 << 12;
const MAX_BYTES_PER_CHARACTER = 3;
const SPACE = 0x20;
const TILDE = 0x7e;
const NEWLINE = 0x0a;

interface ShownNames {
  textOf(index: number): string;
  /** Whether a plain name can be copied from the file. */
  readonly areAsStored: boolean;
}

function printRows(stored: Stored, titles: string[], labels: Map<number, Buffer>, shown: ShownNames) {
  const { rows, count, names, little, rowSize, attributes, valueLow, valueHigh, sizeLow } = stored;
  const [indexWidth = 0, valueWidth = 0, sizeWidth = 0] = titles.map(({ length }) => length);
  const longestLabel = [...labels.values()].reduce((longest, { length }) => Math.max(longest, length), 0);
  // It starts out blank, so padding is only a step forward.
  const output = new Uint8Array(CAPACITY + MAX_NUMBERS + longestLabel + MAX_NAME + 8).fill(SPACE);
  const view = viewOf(output);
  const buffer = Buffer.from(output.buffer);
  let end = 0;
  const flush = (length: number) => {
    printBytes(output.subarray(0, length));
    output.fill(SPACE);
  };
  for (let index = 0, at = 0; index < count; index++, at += rowSize) {
    end += indexWidth;
    writeDecimal(output, end - GAP, index);
    end += valueWidth;
    const high = valueHigh === undefined ? 0 : rows.getInt32(at + valueHigh, little);
    writeHex(output, end - GAP, high, rows.getInt32(at + valueLow, little));
    end += sizeWidth;
    writeDecimal(output, end - GAP, rows.getUint32(at + sizeLow, little));
    const label = labels.get(rows.getInt32(at + attributes, true)) as Buffer;
    output.set(label, end);
    end += label.length;
    let length = shown.areAsStored ? copyPlainName(names, rows.getUint32(at, little), view, end) : -1;
    const text = length < 0 ? shown.textOf(index) : "";
    if (length < 0 && text.length * MAX_BYTES_PER_CHARACTER <= MAX_NAME) length = buffer.write(text, end);
    if (length > 0) end += length;
    else if (length === 0) while (output[end - 1] === SPACE) end--;
    else {
      flush(end);
      printBytes(Buffer.from(text));
      end = 0;
    }
    output[end++] = NEWLINE;
    if (end >= CAPACITY) {
      flush(end);
      end = 0;
    }
  }
  flush(end);
}

/** Copies a name and returns its length, or -1 if it is very long or not all printable ASCII. */
function copyPlainName(names: DataView, start: number, output: DataView, at: number): number {
  const limit = Math.min(names.byteLength - start, MAX_NAME);
  let length = 0;
  for (; length + 4 <= limit; length += 4) {
    const word = names.getInt32(start + length, true);
    // A byte outside 0x20 to 0x7e sets its high bit in one of the two.
    if (((word - 0x20202020) | (word + 0x01010101)) & 0x80808080) break;
    output.setInt32(at + length, word, true);
  }
  for (; length < limit; length++) {
    const byte = names.getUint8(start + length);
    if (byte < SPACE || byte > TILDE) return byte === 0 ? length : -1;
    output.setUint8(at + length, byte);
  }
  return -1;
}

const ZERO = 0x30;
const LETTER_A = 0x61;
const LETTER_X = 0x78;

/** Writes digits backwards from `end`. */
function writeDecimal(output: Uint8Array, end: number, value: number): void {
  let at = end;
  let rest = value;
  do {
    const tens = (rest / 10) >>> 0;
    output[--at] = ZERO + rest - tens * 10;
    rest = tens;
  } while (rest > 0);
}

/** Writes `0x` and digits backwards from `end`, for a value given as its two words. */
function writeHex(output: Uint8Array, end: number, highWord: number, lowWord: number): void {
  let at = end;
  let high = highWord;
  let low = lowWord;
  do {
    const digit = low & 0xf;
    output[--at] = digit < 10 ? ZERO + digit : LETTER_A + digit - 10;
    low = (low >>> 4) | (high << 28);
    high >>>= 4;
  } while (low !== 0 || high !== 0);
  output[at - 1] = LETTER_X;
  output[at - 2] = ZERO;
}
