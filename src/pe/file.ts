import type { AddressInput } from "../bytes/arguments.js";
import type { Limits } from "../bytes/limits.js";
import type { Source } from "../bytes/source.js";
import type { PeCodeView } from "./code-view.js";
import type { PeExport } from "./exports.js";
import type { PeHeader, PeOptionalHeader } from "./header.js";
import type { PeImport, PeLibrary } from "./imports.js";
import type { PeBaseRelocation } from "./relocations.js";
import type { PeSection } from "./sections.js";
import type { PeSymbolTable } from "./symbols.js";

/**
 * A PE32 or PE32+ image, or a COFF object. Only the headers have been read: each method reads its own part on
 * first use, and a damaged part fails only the methods that need it. Every `address` includes the image base.
 */
export interface PeFile {
  readonly source: Source;
  readonly limits: Limits;
  readonly header: PeHeader;
  /** `undefined` in an object. */
  readonly optionalHeader: PeOptionalHeader | undefined;
  sections(): readonly PeSection[];
  /** The section with an index, which counts from 1, or the first with a name. */
  section(nameOrIndex: string | number): PeSection | undefined;
  /** Where in the file the byte loaded at `address` is. `undefined` if it is not loaded from the file. */
  addressToOffset(address: AddressInput): number | undefined;
  symbols(): PeSymbolTable;
  libraries(): readonly PeLibrary[];
  imports(): readonly PeImport[];
  exports(): readonly PeExport[];
  /** The name in the export table. */
  dllName(): string | undefined;
  baseRelocations(): readonly PeBaseRelocation[];
  codeView(): PeCodeView | undefined;
}
