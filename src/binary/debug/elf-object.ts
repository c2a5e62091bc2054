import { lazy } from "../../bytes/lazy.js";
import { SectionType } from "../../elf/constants.js";
import type { ElfFile } from "../../elf/read/file.js";
import type { ElfRelocationTable } from "../../elf/read/relocations.js";
import { type ElfSection, placeOf } from "../../elf/read/sections.js";
import { type ObjectSection, type Patch, unknownRelocation } from "./relocate.js";
import { debugRelocationTypes } from "./relocation-types.js";

/** The debug sections of a relocatable ELF file. Each type unit has a section of its own, so names repeat. */
export function elfObjectSections(elf: ElfFile): ObjectSection[] {
  const types = new Map(Object.values(debugRelocationTypes(elf.header.machine)).map((type) => [type[0], type]));
  const tablesByTarget = lazy(() => {
    const tables = new Map<ElfSection | undefined, ElfRelocationTable[]>();
    for (const table of elf.relocationTables()) {
      const others = tables.get(table.target);
      if (others) others.push(table);
      else tables.set(table.target, [table]);
    }
    return tables;
  });

  function* patchesOf(section: ElfSection): Generator<Patch> {
    for (const table of tablesByTarget().get(section) ?? []) {
      for (const { offset, type, symbol, addend } of table.entries()) {
        // Type 0 does nothing on every machine.
        if (type === 0) continue;
        const known = types.get(type);
        if (!known) throw unknownRelocation(type, placeOf(elf, section));
        const [, action, width, bias = 0] = known;
        const value = (symbol?.value ?? 0n) + (addend ?? 0n) - BigInt(bias);
        const { sectionIndex } = symbol ?? {};
        yield { offset: Number(offset), action, width, sectionIndex, value, hasAddend: addend === undefined };
      }
    }
  }

  return elf
    .sections()
    .filter(({ name, type }) => /^\.(z?debug_|gnu_debugaltlink$)/.test(name) && type !== SectionType.SHT_NOBITS)
    .map((section) => ({
      index: section.index,
      name: section.name.replace(".zdebug_", ".debug_"),
      size: () => section.compression()?.size ?? section.size,
      bytes: section.bytes,
      patches: () => patchesOf(section),
    }));
}
