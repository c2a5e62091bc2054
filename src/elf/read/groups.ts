import { Cursor } from "../../bytes/cursor.js";
import { GRP_COMDAT, SectionType, SymbolType } from "../constants.js";
import type { ElfFile } from "./file.js";
import { type ElfSection, placeOf } from "./sections.js";

/** Sections that the linker keeps or drops together. */
export interface ElfGroup {
  /** The `SHT_GROUP` section. */
  readonly section: ElfSection;
  /** The name that identifies the group across objects. */
  readonly signature: string;
  /** Whether the linker keeps only one of the groups with this signature. */
  readonly comdat: boolean;
  readonly members: readonly ElfSection[];
}

/** Reads every section group. */
export function readGroups(elf: ElfFile): ElfGroup[] {
  return elf
    .sections()
    .filter(({ type }) => type === SectionType.SHT_GROUP)
    .map((section) => {
      const cursor = new Cursor(section.bytes(), elf.header.endian, placeOf(elf, section));
      const symbol = elf.symbols().get(section.info);
      if (!symbol) throw cursor.malformed(`its signature is symbol ${section.info}, which does not exist`);
      const namesake = symbol.type === SymbolType.STT_SECTION ? elf.section(symbol.sectionIndex ?? 0) : undefined;
      const comdat = (cursor.u32() & GRP_COMDAT) !== 0;
      const members: ElfSection[] = [];
      while (cursor.remaining > 0) {
        const member = elf.section(cursor.u32());
        if (!member) throw cursor.malformed("a member of the group does not exist");
        members.push(member);
      }
      return { section, signature: symbol.name || (namesake?.name ?? ""), comdat, members };
    });
}
