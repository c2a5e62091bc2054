// The exception table, `.pdata`, as a source of unwind rules. A function that neither calls nor moves the stack pointer
// has no entry.
import { lastAtOrBelow } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { hex, malformed } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { readRange } from "../bytes/source.js";
import type { UnwindRange, UnwindRules, UnwindSource } from "../machines/unwind-rules.js";
import { DirectoryIndex, Machine } from "./constants.js";
import type { PeFile } from "./file.js";
import { Image } from "./image.js";
import { ARM64_ENTRY_SIZE, readArm64Function } from "./unwind-arm64.js";
import type { ImageMemory, UnwindFunction } from "./unwind-frame.js";
import { readX64Function, X64_ENTRY_SIZE } from "./unwind-x64.js";

/** How one machine's entries are stored. Each starts with the RVA of its function. */
interface EntryFormat {
  readonly size: number;
  /** How many entries before an address may hold it. LLVM lists a function's chained parts inside its own range. */
  readonly reach: number;
  read(entry: Cursor, memory: ImageMemory): UnwindFunction;
}

const entryFormats: Readonly<Record<number, EntryFormat>> = {
  [Machine.IMAGE_FILE_MACHINE_AMD64]: { size: X64_ENTRY_SIZE, reach: 8, read: readX64Function },
  [Machine.IMAGE_FILE_MACHINE_ARM64]: { size: ARM64_ENTRY_SIZE, reach: 1, read: readArm64Function },
};

/** The unwind rules of an image for x64 or arm64. Rules for vector registers are left out. */
export function peUnwindSource(file: PeFile): UnwindSource | undefined {
  const image = new Image(file);
  const format = entryFormats[file.header.machine];
  const table = image.directory(DirectoryIndex.IMAGE_DIRECTORY_ENTRY_EXCEPTION);
  if (!format || !table) return undefined;
  return new ExceptionTable(image, format, () => image.cursor(table.rva, table.size, "the exception table"));
}

class ExceptionTable implements UnwindSource, ImageMemory {
  readonly #image: Image;
  readonly #format: EntryFormat;
  readonly #entries: () => Cursor;
  /** The linker sorts the entries, since Windows searches them as we do. */
  readonly #starts = lazy(() => {
    const { view, end } = this.#entries();
    const starts = new Uint32Array(Math.floor(end / this.#format.size));
    return starts.map((_, index) => view.getUint32(index * this.#format.size, true));
  });

  constructor(image: Image, format: EntryFormat, readEntries: () => Cursor) {
    this.#image = image;
    this.#format = format;
    this.#entries = lazy(readEntries);
  }

  rulesAt(rva: number, isInCall = false): UnwindRules | undefined {
    return this.functionAt(rva)?.rulesAt(rva, isInCall);
  }

  /** For x64, the rows leave out the epilogues, which only disassembling would find. */
  *ranges(): Generator<UnwindRange> {
    for (let index = 0; index < this.#starts().length; index++) {
      const found = this.#entryAt(index);
      if (found && found.end > found.start) yield { start: found.start, end: found.end, rows: found.rows() };
    }
  }

  functionAt(rva: number): UnwindFunction | undefined {
    const nearest = lastAtOrBelow(this.#starts(), rva);
    for (let index = nearest; index > nearest - this.#format.reach; index--) {
      const found = this.#entryAt(index);
      if (found && found.start <= rva && rva < found.end) return found;
    }
    return undefined;
  }

  cursorAt(rva: number, length: number, what: string): Cursor {
    const { source } = this.#image.file;
    if (length === 0) return new Cursor(new Uint8Array(), "little", { file: source.name });
    const found = this.#image.locate(rva);
    if (!found) throw malformed(`${what} is at RVA ${hex(rva)}, which no section holds`, { file: source.name });
    const bytes = readRange(source, found.offset, Math.min(length, found.room), what);
    return new Cursor(bytes, "little", { file: source.name, offset: found.offset });
  }

  /** An incremental link leaves empty entries, to be filled by the next. */
  #entryAt(index: number): UnwindFunction | undefined {
    if (!this.#starts()[index]) return undefined;
    const entries = this.#entries();
    entries.offset = index * this.#format.size;
    return this.#format.read(entries, this);
  }
}
