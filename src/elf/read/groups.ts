import { malformed } from "../../bytes/errors.js";
import { GRP_COMDAT, SectionType, SymbolType } from "../constants.js";
import { wordAt } from "./fields.js";
import type { ElfFile, ElfGroup, ElfSection } from "./file.js";
import { placeOf } from "./sections.js";

/** Reads every section group. */
export function readGroups(elf: ElfFile): ElfGroup[] {
  return elf
    .sections()
    .filter(({ type }) => type === SectionType.SHT_GROUP)
    .map((section) => {
      const bytes = section.bytes();
      const place = placeOf(elf, section);
      const symbol = elf.symbols().get(section.info);
      if (!symbol) throw malformed(`its signature is symbol ${section.info}, which does not exist`, place);
      const namesake = symbol.type === SymbolType.STT_SECTION ? elf.section(symbol.sectionIndex ?? 0) : undefined;
      const comdat = (wordAt(bytes, 0, elf.header.endian, place) & GRP_COMDAT) !== 0;
      const members: ElfSection[] = [];
      for (let at = 4; at < bytes.length; at += 4) {
        const index = wordAt(bytes, at, elf.header.endian, place);
        const member = elf.section(index);
        if (!member) throw malformed(`there is no section ${index}`, place);
        members.push(member);
      }
      return { section, signature: symbol.name || (namesake?.name ?? ""), comdat, members };
    });
}
