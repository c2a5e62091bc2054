// Symbols and relocations. There can be millions, so they are scanned as raw numbers, and each table
// reports only its first fault.
import { hex, ifIntact } from "../../bytes/errors.js";
import { FileType, ReservedIndex, SectionFlag, SectionType, SymbolBinding } from "../constants.js";
import type { ElfSection } from "../read/file.js";
import { symbolWordOffset } from "../read/relocations.js";
import { recordsFor } from "../records.js";
import { type Inspection, nameOf, searchRows } from "./inspection.js";
import type { ElfProblemCode } from "./problem.js";
import { rowCountOf, rowSizeOf } from "./sections.js";

/** Where `st_info` and `st_shndx` are in each class. `st_name` comes first in both. */
const symbolFields = { 32: { infoAt: 12, sectionAt: 14 }, 64: { infoAt: 4, sectionAt: 6 } };

type Fault = [code: ElfProblemCode, message: string];

/** Checks that each symbol's name and section exist, and that the local ones come first. */
export function checkSymbols(inspection: Inspection): void {
  const indexTables = new Map(inspection.readable(SectionType.SHT_SYMTAB_SHNDX).map((table) => [table.link, table]));
  for (const table of inspection.readable(SectionType.SHT_SYMTAB, SectionType.SHT_DYNSYM)) {
    const indices = indexTables.get(table.index);
    const fault = symbolFault(inspection, table, indices !== undefined) ?? (indices && indexFault(inspection, indices));
    if (fault) inspection.report(fault[0], table, fault[1]);
  }
}

function symbolFault({ elf, sections }: Inspection, table: ElfSection, hasIndices: boolean): Fault | undefined {
  const little = elf.header.endian === "little";
  const { size: rowSize } = recordsFor(elf.header).symbol;
  const { infoAt, sectionAt } = symbolFields[elf.header.bits];
  const strings = sections[table.link];
  const nameLimit = strings?.type === SectionType.SHT_STRTAB ? Math.max(expandedSize(strings), 1) : Infinity;
  const sectionCount = sections.length;
  const firstGlobal = table.info;
  const { SHN_LORESERVE, SHN_XINDEX } = ReservedIndex;
  const { STB_LOCAL } = SymbolBinding;
  if (firstGlobal > table.size / rowSize) {
    return ["symbol-order", `it claims ${firstGlobal} local symbols, but is shorter`];
  }
  return searchRows<Fault>(table.raw(), rowSize, (rows, count, firstIndex) => {
    for (let index = firstIndex, at = 0; index < firstIndex + count; index++, at += rowSize) {
      if (rows.getUint32(at, little) >= nameLimit) {
        return ["symbol-name", `the name of symbol ${index} is outside the string table`];
      }
      const section = rows.getUint16(at + sectionAt, little);
      if (section < SHN_LORESERVE ? section >= sectionCount : section === SHN_XINDEX && !hasIndices) {
        return ["symbol-section", `symbol ${index} is in section ${section}, which does not exist`];
      }
      const isLocal = rows.getUint8(at + infoAt) >> 4 === STB_LOCAL;
      if (isLocal !== index < firstGlobal && index > 0) {
        const [is, among] = isLocal ? ["is", "global"] : ["is not", "local"];
        return ["symbol-order", `symbol ${index} ${is} local, but sh_info puts it among the ${among} ones`];
      }
    }
    return undefined;
  });
}

function indexFault({ elf, sections }: Inspection, indices: ElfSection): Fault | undefined {
  const little = elf.header.endian === "little";
  return searchRows<Fault>(indices.raw(), 4, (rows, count, firstIndex) => {
    for (let row = 0; row < count; row++) {
      const section = rows.getUint32(row * 4, little);
      if (section >= sections.length) {
        return ["symbol-section", `symbol ${firstIndex + row} is in section ${section}, which does not exist`];
      }
    }
    return undefined;
  });
}

/** Checks that each relocation's symbol exists, and in an object that it patches a place inside its section. */
export function checkRelocations(inspection: Inspection): void {
  for (const table of inspection.readable(SectionType.SHT_REL, SectionType.SHT_RELA)) {
    const fault = relocationFault(inspection, table);
    if (fault) inspection.report(fault[0], table, fault[1]);
  }
}

function relocationFault({ elf, sections }: Inspection, table: ElfSection): Fault | undefined {
  const { header } = elf;
  const little = header.endian === "little";
  const wide = header.bits === 64;
  const rowSize = rowSizeOf(header, table.type) as number;
  const symbolAt = symbolWordOffset(header);
  const symbolShift = wide ? 0 : 8;
  const symbolLimit = table.link === 0 ? 1 : Math.max(rowCountOf(header, sections[table.link]) ?? Infinity, 1);
  const target = header.type === FileType.ET_REL && table.info !== 0 ? sections[table.info] : undefined;
  const targetSize = target ? expandedSize(target) : 0;
  return searchRows<Fault>(table.raw(), rowSize, (rows, count, firstIndex) => {
    for (let index = firstIndex, at = 0; index < firstIndex + count; index++, at += rowSize) {
      const symbol = rows.getUint32(at + symbolAt, little) >>> symbolShift;
      if (symbol >= symbolLimit) {
        return ["relocation-symbol", `relocation ${index} uses symbol ${symbol}, which does not exist`];
      }
      if (!target) continue;
      const offset = wide ? Number(rows.getBigUint64(at, little)) : rows.getUint32(at, little);
      // Markers that patch nothing, such as R_RISCV_ALIGN, may sit at the very end.
      if (offset > targetSize) {
        return ["relocation-offset", `relocation ${index} is at ${hex(offset)}, past the end of ${nameOf(target)}`];
      }
    }
    return undefined;
  });
}

/** The size that offsets into a section count against. It is unbounded if that cannot be told. */
function expandedSize(section: ElfSection): number {
  if (section.type === SectionType.SHT_NOBITS) return Infinity;
  if (!(section.flags & SectionFlag.SHF_COMPRESSED) && !nameOf(section).startsWith(".zdebug_")) return section.size;
  return ifIntact(section.compression, "unsupported")?.size ?? Infinity;
}
