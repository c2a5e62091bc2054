import { toAddress } from "../bytes/arguments.js";
import { lazy } from "../bytes/lazy.js";
import { type OpenOptions, resolveLimits } from "../bytes/limits.js";
import { type SourceInput, toSource } from "../bytes/source.js";
import { readCodeView } from "./code-view.js";
import { readDllName, readExports } from "./exports.js";
import type { PeFile } from "./file.js";
import { readHeaders } from "./header.js";
import { Image } from "./image.js";
import { readImports, readLibraries } from "./imports.js";
import { readBaseRelocations } from "./relocations.js";
import { readSections } from "./sections.js";
import { readSymbols } from "./symbols.js";

/** Opens a PE image (`.exe`, `.dll`, `.node`) or a COFF object, reading only its headers. */
export function openPe(input: SourceInput, options?: OpenOptions): PeFile {
  const source = toSource(input);
  const image = lazy(() => new Image(file));
  const walk = <Part>(read: (image: Image) => Part) => lazy(() => read(new Image(file)));
  const file: PeFile = {
    source,
    limits: resolveLimits(options),
    ...readHeaders(source),
    sections: lazy(() => readSections(file)),
    section: (key) =>
      typeof key === "number" ? file.sections()[key - 1] : file.sections().find(({ name }) => name === key),
    addressToOffset: (address) => image().locate(image().rva(toAddress(address)))?.offset,
    symbols: lazy(() => readSymbols(file)),
    libraries: walk(readLibraries),
    imports: walk(readImports),
    exports: walk(readExports),
    dllName: walk(readDllName),
    baseRelocations: walk(readBaseRelocations),
    codeView: walk(readCodeView),
  };
  return file;
}
