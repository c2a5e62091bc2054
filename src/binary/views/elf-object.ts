// The debug sections of a relocatable ELF file, and the relocations that compilers put in them.
import { lazy } from "../../bytes/lazy.js";
import { Machine, SectionType } from "../../elf/constants.js";
import type { ElfFile, ElfRelocationTable, ElfSection } from "../../elf/read/file.js";
import type { ElfHeader } from "../../elf/read/header.js";
import { placeOf } from "../../elf/read/sections.js";
import { type ObjectSection, type Patch, type RelocationType, unknownRelocation } from "../relocate.js";

/** The debug sections of a relocatable ELF file. Each type unit has a section of its own, so names repeat. */
export function elfObjectSections(elf: ElfFile): ObjectSection[] {
  const types = new Map(Object.values(debugRelocationTypes(elf.header)).map((type) => [type[0], type]));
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
      let held: Patch | undefined;
      for (const { offset, type, symbol, addend } of table.entries()) {
        // Type 0 does nothing on every machine.
        if (type === 0) continue;
        const known = types.get(type);
        if (!known) throw unknownRelocation(type, placeOf(elf, section));
        const [, action, width, bias = 0] = known;
        const value = (symbol?.value ?? 0n) + (addend ?? 0n) - BigInt(bias);
        const { sectionIndex } = symbol ?? {};
        const patch = { offset: Number(offset), action, width, sectionIndex, value, hasAddend: addend === undefined };
        if (action === "subtract-next") {
          held = width === "leb" ? patch : { ...patch, value: symbol?.value ?? 0n };
          continue;
        }
        yield patch;
        if (held) yield { ...held, action: "subtract", width };
        held = undefined;
      }
    }
  }

  return elf
    .sections()
    .filter(
      ({ name, type }) => /^\.(z?debug_|gnu_debugaltlink$|eh_frame$)/.test(name) && type !== SectionType.SHT_NOBITS,
    )
    .map((section) => ({
      index: section.index,
      name: section.name.replace(".zdebug_", ".debug_"),
      size: () => section.compression()?.size ?? section.size,
      bytes: section.bytes,
      patches: () => patchesOf(section),
    }));
}

/** The types of a machine, by their names. */
function debugRelocationTypes(header: ElfHeader): Readonly<Record<string, RelocationType>> {
  switch (header.machine) {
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
    case Machine.EM_AMDGPU:
      return { R_AMDGPU_ABS64: [3, "set", 64], R_AMDGPU_ABS32: [6, "set", 32] };
    case Machine.EM_VE:
      return { R_VE_REFLONG: [1, "set", 32], R_VE_REFQUAD: [2, "set", 64] };
    default:
      return microcontrollerTypes(header);
  }
}

/** Where a type is `none`, the place holds a distance already, and the relocation lets a linker correct it. */
function microcontrollerTypes(header: ElfHeader): Readonly<Record<string, RelocationType>> {
  switch (header.machine) {
    case Machine.EM_AVR:
      return {
        R_AVR_32: [1, "set", 32],
        R_AVR_16: [4, "set", 16],
        R_AVR_8: [26, "set", 8],
        R_AVR_DIFF8: [30, "none", 8],
        R_AVR_DIFF16: [31, "none", 16],
        R_AVR_DIFF32: [32, "none", 32],
        R_AVR_32_PCREL: [36, "relative", 32],
      };
    case Machine.EM_MSP430:
      return msp430Types(header);
    case Machine.EM_XTENSA:
      return {
        // Its addend is the sum of the relocation's and what the place holds.
        R_XTENSA_32: [1, "add", 32],
        R_XTENSA_32_PCREL: [14, "relative", 32],
        R_XTENSA_DIFF8: [17, "none", 8],
        R_XTENSA_DIFF16: [18, "none", 16],
        R_XTENSA_DIFF32: [19, "none", 32],
        R_XTENSA_TLS_DTPOFF: [52, "set", 32],
        R_XTENSA_PDIFF8: [57, "none", 8],
        R_XTENSA_PDIFF16: [58, "none", 16],
        R_XTENSA_PDIFF32: [59, "none", 32],
        R_XTENSA_NDIFF8: [60, "none", 8],
        R_XTENSA_NDIFF16: [61, "none", 16],
        R_XTENSA_NDIFF32: [62, "none", 32],
      };
    case Machine.EM_SH:
      return { R_SH_DIR32: [1, "add", 32], R_SH_REL32: [2, "relative", 32], R_SH_TLS_LDO_32: [146, "add", 32] };
    case Machine.EM_68K:
      return {
        R_68K_32: [1, "set", 32],
        R_68K_16: [2, "set", 16],
        R_68K_PC32: [4, "relative", 32],
        R_68K_TLS_LDO32: [31, "set", 32, 0x8000],
      };
    case Machine.EM_ARC_COMPACT:
    case Machine.EM_ARCV2:
      return {
        R_ARC_8: [1, "set", 8],
        R_ARC_16: [2, "set", 16],
        R_ARC_32: [4, "set", 32],
        R_ARC_32_PCREL: [49, "relative", 32],
      };
    case Machine.EM_CSKY:
      return { R_CKCORE_ADDR32: [1, "set", 32], R_CKCORE_PCREL32: [5, "relative", 32] };
    case Machine.EM_HEXAGON:
      return { R_HEX_32: [6, "set", 32], R_HEX_32_PCREL: [31, "relative", 32], R_HEX_DTPREL_32: [39, "set", 32] };
    case Machine.EM_LANAI:
      return { R_LANAI_32: [4, "set", 32] };
    case Machine.EM_MICROBLAZE:
      return { R_MICROBLAZE_32: [1, "set", 32], R_MICROBLAZE_32_PCREL: [2, "relative", 32] };
    case Machine.EM_ALTERA_NIOS2:
      return { R_NIOS2_BFD_RELOC_32: [12, "set", 32], R_NIOS2_BFD_RELOC_16: [13, "set", 16] };
    case Machine.EM_OPENRISC:
      return { R_OR1K_32: [1, "set", 32], R_OR1K_16: [2, "set", 16], R_OR1K_32_PCREL: [9, "relative", 32] };
    case Machine.EM_TRICORE:
      return { R_TRICORE_32REL: [1, "relative", 32], R_TRICORE_32ABS: [2, "set", 32] };
    case Machine.EM_RX:
      return { R_RX_DIR32: [1, "set", 32], R_RX_DIR16: [3, "set", 16] };
    case Machine.EM_RL78:
      return { R_RL78_DIR32: [1, "set", 32], R_RL78_DIR16: [3, "set", 16] };
    default:
      return {};
  }
}

const E_MSP430_MACH_MSP430X = 45;

/** MSP430 has two numberings: that of TI's ABI, which leaves the system unnamed, and GNU's older one. */
function msp430Types({ flags, osAbi }: ElfHeader): Readonly<Record<string, RelocationType>> {
  if (osAbi === 0 || (flags & 0xff) === E_MSP430_MACH_MSP430X) {
    return {
      R_MSP430_ABS32: [1, "set", 32],
      R_MSP430_ABS16: [2, "set", 16],
      R_MSP430_ABS8: [3, "set", 8],
      R_MSP430X_ABS16: [15, "set", 16],
      R_MSP430X_SYM_DIFF: [21, "subtract-next", 32],
      R_MSP430X_GNU_SET_ULEB128: [22, "set", "leb"],
      R_MSP430X_GNU_SUB_ULEB128: [23, "subtract-next", "leb"],
    };
  }
  return {
    R_MSP430_32: [1, "set", 32],
    R_MSP430_16: [3, "set", 16],
    R_MSP430_16_BYTE: [5, "set", 16],
    R_MSP430_8: [9, "set", 8],
    R_MSP430_SYM_DIFF: [10, "subtract-next", 32],
    R_MSP430_GNU_SET_ULEB128: [11, "set", "leb"],
    R_MSP430_GNU_SUB_ULEB128: [12, "subtract-next", "leb"],
  };
}
