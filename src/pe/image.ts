// An image's tables point to each other by RVA, so they are read through the map that the loader would make.
import { lastAtOrBelow } from "../bytes/arrays.js";
import type { Cursor } from "../bytes/cursor.js";
import { hex, malformed } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { type Source, sliceSource } from "../bytes/source.js";
import type { PeFile } from "./file.js";
import { cursorAt, type PeDirectory } from "./header.js";
import { readString } from "./strings.js";

/** A range of the file that the loader maps. */
interface Extent {
  readonly rva: number;
  readonly offset: number;
  readonly fileSize: number;
}

/** One walk over an image's tables. An object has no directories, so every walk over it finds nothing. */
export class Image {
  readonly file: PeFile;
  readonly #extents: () => readonly Extent[];
  readonly #starts = lazy(() => this.#extents().map(({ rva }) => rva));
  /** Entries that all point to the same long table would take quadratic time, so a walk may read only so much. */
  #allowance: number;

  constructor(file: PeFile) {
    this.file = file;
    this.#allowance = 2 * file.source.size;
    this.#extents = lazy(() => {
      if (!file.optionalHeader) return [];
      const headers = { rva: 0, offset: 0, fileSize: file.optionalHeader.headersSize };
      return [headers, ...file.sections().filter(({ fileSize }) => fileSize > 0)].sort((a, b) => a.rva - b.rva);
    });
  }

  /** The data directory at an index, if the image has that table. */
  directory(index: number): PeDirectory | undefined {
    const directory = this.file.optionalHeader?.directories[index];
    return directory?.rva ? directory : undefined;
  }

  address(rva: number): bigint {
    return (this.file.optionalHeader?.imageBase ?? 0n) + BigInt(rva);
  }

  rva(address: bigint): number {
    return Number(address - this.address(0));
  }

  /** Where in the file the byte at `rva` is, and how many bytes its section has from there. */
  locate(rva: number): { offset: number; room: number } | undefined {
    const extent = this.#extents()[lastAtOrBelow(this.#starts(), rva)];
    if (!extent || rva >= extent.rva + extent.fileSize) return undefined;
    return { offset: extent.offset + rva - extent.rva, room: extent.rva + extent.fileSize - rva };
  }

  cursor(rva: number, length: number, what: string): Cursor {
    const cursor = cursorAt(length === 0 ? this.file.source : this.#from(rva, what), 0, length, what);
    this.#spend(length, what);
    return cursor;
  }

  string(rva: number, what: string): string {
    const text = readString(this.#from(rva, what), 0, what);
    this.#spend(text.length, what);
    return text;
  }

  #from(rva: number, what: string): Source {
    const { source } = this.file;
    const found = this.locate(rva);
    if (!found) throw malformed(`${what} is at RVA ${hex(rva)}, which no section holds`, { file: source.name });
    return sliceSource(source, found.offset, Math.min(found.room, Math.max(source.size - found.offset, 1)), what);
  }

  #spend(length: number, what: string): void {
    this.#allowance -= length;
    if (this.#allowance < 0) throw malformed(`${what} overlaps others of its kind`, { file: this.file.source.name });
  }
}
