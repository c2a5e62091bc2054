// .debug_abbrev: one table for all units, derived from the entries that are written (DWARF 5, section 7.5.3).
import type { SectionWriter } from "./section.js";

/** Gives each distinct shape of entry a code. */
export class AbbreviationWriter {
  readonly section: SectionWriter;
  readonly #codes = new Map<string, number>();

  constructor(section: SectionWriter) {
    this.section = section;
  }

  /** `specifications` holds each attribute's name followed by its form. */
  codeFor(tag: number, hasChildren: boolean, specifications: readonly number[]): number {
    const shape = [tag, Number(hasChildren), ...specifications, 0, 0];
    const key = shape.join();
    let code = this.#codes.get(key);
    if (code === undefined) {
      code = this.#codes.size + 1;
      this.#codes.set(key, code);
      for (const value of [code, ...shape]) this.section.uleb(value);
    }
    return code;
  }

  end(): void {
    if (this.#codes.size > 0) this.section.u8(0);
  }
}
