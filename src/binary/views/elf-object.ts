// The debug sections of a relocatable ELF file, and the relocations that compilers put in them.
import { lazy } from "../../bytes/lazy.js";
import { Machine, SectionType } from "../../elf/constants.js";
import type { ElfFile } from "../../elf/read/file.js";
import type { ElfRelocationTable } from "../../elf/read/relocations.js";
import { type ElfSection, placeOf } from "../../elf/read/sections.js";
import { type ObjectSection, type Patch, type RelocationType, unknownRelocation } from "../relocate.js";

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

/** The types of a machine, by their names. */
function debugRelocationTypes(machine: number): Readonly<Record<string, RelocationType>> {
  switch (machine) {
    case Machine.EM_386:
      return {
        R_386_32: [1, "set", 32],
        R_386_PC32: [2, "relative", 32],
        R_386_TLS_LDO_32: [32, "set", 32],
        R_386_TLS_DTPOFF32: [36, "set", 32],
      };
    case Machine.EM_X86_64:
      return {
        R_X86_64_64: [1, "set", 64],
        R_X86_64_PC32: [2, "relative", 32],
        R_X86_64_32: [10, "set", 32],
        R_X86_64_32S: [11, "set", 32],
        R_X86_64_DTPOFF64: [17, "set", 64],
        R_X86_64_DTPOFF32: [21, "set", 32],
        R_X86_64_PC64: [24, "relative", 64],
      };
    case Machine.EM_ARM:
      return {
        R_ARM_ABS32: [2, "set", 32],
        R_ARM_REL32: [3, "relative", 32],
        R_ARM_SBREL32: [9, "set", 32],
        R_ARM_TLS_LDO32: [106, "set", 32],
      };
    case Machine.EM_AARCH64:
      return {
        R_AARCH64_P32_ABS32: [1, "set", 32],
        R_AARCH64_ABS64: [257, "set", 64],
        R_AARCH64_ABS32: [258, "set", 32],
        R_AARCH64_PREL64: [260, "relative", 64],
        R_AARCH64_PREL32: [261, "relative", 32],
        R_AARCH64_TLS_DTPREL64: [1029, "set", 64],
      };
    case Machine.EM_PPC:
      return {
        R_PPC_ADDR32: [1, "set", 32],
        R_PPC_UADDR32: [24, "set", 32],
        R_PPC_REL32: [26, "relative", 32],
        R_PPC_DTPREL32: [78, "set", 32, 0x8000],
      };
    case Machine.EM_PPC64:
      return {
        R_PPC64_ADDR32: [1, "set", 32],
        R_PPC64_UADDR32: [24, "set", 32],
        R_PPC64_REL32: [26, "relative", 32],
        R_PPC64_ADDR64: [38, "set", 64],
        R_PPC64_UADDR64: [43, "set", 64],
        R_PPC64_REL64: [44, "relative", 64],
        R_PPC64_DTPREL64: [78, "set", 64, 0x8000],
      };
    case Machine.EM_S390:
      return {
        R_390_32: [4, "set", 32],
        R_390_PC32: [5, "relative", 32],
        R_390_64: [22, "set", 64],
        R_390_PC64: [23, "relative", 64],
        R_390_TLS_LDO32: [52, "set", 32],
        R_390_TLS_LDO64: [53, "set", 64],
      };
    case Machine.EM_MIPS:
      return {
        R_MIPS_16: [1, "set", 16],
        R_MIPS_32: [2, "set", 32],
        R_MIPS_64: [18, "set", 64],
        R_MIPS_TLS_DTPREL32: [39, "set", 32, 0x8000],
        R_MIPS_TLS_DTPREL64: [41, "set", 64, 0x8000],
        R_MIPS_PC32: [248, "relative", 32],
      };
    case Machine.EM_RISCV:
      return {
        R_RISCV_32: [1, "set", 32],
        R_RISCV_64: [2, "set", 64],
        R_RISCV_TLS_DTPREL32: [8, "set", 32, 0x800],
        R_RISCV_TLS_DTPREL64: [9, "set", 64, 0x800],
        R_RISCV_ADD8: [33, "add", 8],
        R_RISCV_ADD16: [34, "add", 16],
        R_RISCV_ADD32: [35, "add", 32],
        R_RISCV_ADD64: [36, "add", 64],
        R_RISCV_SUB8: [37, "subtract", 8],
        R_RISCV_SUB16: [38, "subtract", 16],
        R_RISCV_SUB32: [39, "subtract", 32],
        R_RISCV_SUB64: [40, "subtract", 64],
        R_RISCV_RELAX: [51, "none", 8],
        R_RISCV_SUB6: [52, "subtract", 6],
        R_RISCV_SET6: [53, "set", 6],
        R_RISCV_SET8: [54, "set", 8],
        R_RISCV_SET16: [55, "set", 16],
        R_RISCV_SET32: [56, "set", 32],
        R_RISCV_32_PCREL: [57, "relative", 32],
        R_RISCV_SET_ULEB128: [60, "set", "leb"],
        R_RISCV_SUB_ULEB128: [61, "subtract", "leb"],
      };
    case Machine.EM_LOONGARCH:
      return {
        R_LARCH_32: [1, "set", 32],
        R_LARCH_64: [2, "set", 64],
        R_LARCH_TLS_DTPREL32: [8, "set", 32],
        R_LARCH_TLS_DTPREL64: [9, "set", 64],
        R_LARCH_ADD8: [47, "add", 8],
        R_LARCH_ADD16: [48, "add", 16],
        R_LARCH_ADD24: [49, "add", 24],
        R_LARCH_ADD32: [50, "add", 32],
        R_LARCH_ADD64: [51, "add", 64],
        R_LARCH_SUB8: [52, "subtract", 8],
        R_LARCH_SUB16: [53, "subtract", 16],
        R_LARCH_SUB24: [54, "subtract", 24],
        R_LARCH_SUB32: [55, "subtract", 32],
        R_LARCH_SUB64: [56, "subtract", 64],
        R_LARCH_32_PCREL: [99, "relative", 32],
        R_LARCH_RELAX: [100, "none", 8],
        R_LARCH_ADD6: [105, "add", 6],
        R_LARCH_SUB6: [106, "subtract", 6],
        R_LARCH_ADD_ULEB128: [107, "add", "leb"],
        R_LARCH_SUB_ULEB128: [108, "subtract", "leb"],
        R_LARCH_64_PCREL: [109, "relative", 64],
      };
    case Machine.EM_SPARC:
    case Machine.EM_SPARCV9:
      return {
        R_SPARC_32: [3, "set", 32],
        R_SPARC_DISP32: [6, "relative", 32],
        R_SPARC_UA32: [23, "set", 32],
        R_SPARC_64: [32, "set", 64],
        R_SPARC_UA64: [54, "set", 64],
        R_SPARC_TLS_DTPOFF32: [76, "set", 32],
        R_SPARC_TLS_DTPOFF64: [77, "set", 64],
      };
    case Machine.EM_BPF:
      return { R_BPF_64_ABS64: [2, "set", 64], R_BPF_64_ABS32: [3, "set", 32] };
    default:
      return {};
  }
}
