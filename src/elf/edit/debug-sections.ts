import { toChoice, toFields, toText } from "../../bytes/arguments.js";
import { SectionFlag, SectionType } from "../constants.js";
import type { CompressionFormat } from "../read/file.js";
import { stateOf } from "../write/model/model.js";
import type { ElfModel, ModelSection } from "../write/model/types.js";

const debugName = /^\.(z?debug|gnu\.debuglto_|gnu\.linkonce\.wi\.|stab|line$|gdb_index$)/;

/** Whether only a debugger reads a section. One that is loaded never counts, as Rust's `.debug_gdb_scripts` is. */
export function isDebugSection(section: Pick<ModelSection, "name" | "flags">): boolean {
  const { name, flags } = toFields(section, "the section");
  return debugName.test(toText(name, "the section's name")) && (flags & SectionFlag.SHF_ALLOC) === 0;
}

/**
 * Tests which of a file's sections are debug data that it can do without. GCC's bytecode for link-time optimization
 * refers to the DWARF that was written with it, so that stays for as long as the bytecode does.
 */
export function isDispensableAmong(sections: readonly Pick<ModelSection, "name">[]): typeof isDebugSection {
  const hasBytecode = sections.some(({ name }) => name.startsWith(".gnu.lto_"));
  return (section) => isDebugSection(section) && !(hasBytecode && section.name.startsWith(".gnu.debuglto_"));
}

/**
 * Has the DWARF sections stored in `format` when the model is saved, whatever form they have now. `none` expands
 * them. A section that would not shrink is stored plain.
 */
export function compressDebugSections(model: ElfModel, format: CompressionFormat | "none"): void {
  toChoice(format, "the format", ["zlib", "zlib-gnu", "zstd", "none"]);
  for (const section of stateOf(model).sections) {
    const isDwarf = /^\.z?debug_/.test(section.name) && !section.allocated;
    if (isDwarf && section.type !== SectionType.SHT_NOBITS) section.recompress = format;
  }
}
