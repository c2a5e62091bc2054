import type { Binary } from "objsmith";
import { presentElf } from "./formats/elf.js";
import { presentMachO } from "./formats/macho.js";
import { neutralSegments, presentAny } from "./formats/neutral.js";
import { presentPdb } from "./formats/pdb.js";
import { presentCoff, presentPe } from "./formats/pe.js";
import { presentPlan9 } from "./formats/plan9.js";
import { presentWasm } from "./formats/wasm.js";
import type { Presenter } from "./presenter.js";

/** The presenter for a file's format. */
export function presenterOf(binary: Binary): Presenter {
  switch (binary.format) {
    case "elf":
      return presentElf(binary.file);
    case "macho":
      return presentMachO(binary.file);
    case "pe":
      return {
        ...presentPe(binary.file),
        segments: () => neutralSegments(binary, binary.file.optionalHeader?.sectionAlign),
      };
    case "coff":
      return presentCoff(binary.file);
    case "plan9":
      return { ...presentPlan9(binary.file), segments: () => neutralSegments(binary) };
    case "wasm":
      return { ...presentAny(binary), ...presentWasm(binary.file) };
    case "pdb":
      return { ...presentAny(binary), ...presentPdb(binary.file) };
    case "breakpad": {
      // Its one segment is a stand-in, since a symbol file says nothing of its module's layout.
      const { sections, symbols } = presentAny(binary);
      return { sections, symbols };
    }
    default:
      return presentAny(binary);
  }
}
