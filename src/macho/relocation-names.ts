import { toInteger } from "../bytes/arguments.js";
import { type Constants, constantName } from "../bytes/names.js";
import { CpuType } from "./constants.js";

const x86 = {
  GENERIC_RELOC_VANILLA: 0,
  GENERIC_RELOC_PAIR: 1,
  GENERIC_RELOC_SECTDIFF: 2,
  GENERIC_RELOC_PB_LA_PTR: 3,
  GENERIC_RELOC_LOCAL_SECTDIFF: 4,
  GENERIC_RELOC_TLV: 5,
};

const x86_64 = {
  X86_64_RELOC_UNSIGNED: 0,
  X86_64_RELOC_SIGNED: 1,
  X86_64_RELOC_BRANCH: 2,
  X86_64_RELOC_GOT_LOAD: 3,
  X86_64_RELOC_GOT: 4,
  X86_64_RELOC_SUBTRACTOR: 5,
  X86_64_RELOC_SIGNED_1: 6,
  X86_64_RELOC_SIGNED_2: 7,
  X86_64_RELOC_SIGNED_4: 8,
  X86_64_RELOC_TLV: 9,
};

const arm = {
  ARM_RELOC_VANILLA: 0,
  ARM_RELOC_PAIR: 1,
  ARM_RELOC_SECTDIFF: 2,
  ARM_RELOC_LOCAL_SECTDIFF: 3,
  ARM_RELOC_PB_LA_PTR: 4,
  ARM_RELOC_BR24: 5,
  ARM_THUMB_RELOC_BR22: 6,
  ARM_THUMB_32BIT_BRANCH: 7,
  ARM_RELOC_HALF: 8,
  ARM_RELOC_HALF_SECTDIFF: 9,
};

const arm64 = {
  ARM64_RELOC_UNSIGNED: 0,
  ARM64_RELOC_SUBTRACTOR: 1,
  ARM64_RELOC_BRANCH26: 2,
  ARM64_RELOC_PAGE21: 3,
  ARM64_RELOC_PAGEOFF12: 4,
  ARM64_RELOC_GOT_LOAD_PAGE21: 5,
  ARM64_RELOC_GOT_LOAD_PAGEOFF12: 6,
  ARM64_RELOC_POINTER_TO_GOT: 7,
  ARM64_RELOC_TLVP_LOAD_PAGE21: 8,
  ARM64_RELOC_TLVP_LOAD_PAGEOFF12: 9,
  ARM64_RELOC_ADDEND: 10,
  ARM64_RELOC_AUTHENTICATED_POINTER: 11,
};

const powerpc = {
  PPC_RELOC_VANILLA: 0,
  PPC_RELOC_PAIR: 1,
  PPC_RELOC_BR14: 2,
  PPC_RELOC_BR24: 3,
  PPC_RELOC_HI16: 4,
  PPC_RELOC_LO16: 5,
  PPC_RELOC_HA16: 6,
  PPC_RELOC_LO14: 7,
  PPC_RELOC_SECTDIFF: 8,
  PPC_RELOC_PB_LA_PTR: 9,
  PPC_RELOC_HI16_SECTDIFF: 10,
  PPC_RELOC_LO16_SECTDIFF: 11,
  PPC_RELOC_HA16_SECTDIFF: 12,
  PPC_RELOC_JBSR: 13,
  PPC_RELOC_LO14_SECTDIFF: 14,
  PPC_RELOC_LOCAL_SECTDIFF: 15,
};

/** The name of a relocation type on a processor. An unknown one comes back in hexadecimal. */
export function relocationTypeName(cpuType: number, type: number): string {
  const families: Record<number, Constants> = {
    [CpuType.CPU_TYPE_X86]: x86,
    [CpuType.CPU_TYPE_X86_64]: x86_64,
    [CpuType.CPU_TYPE_ARM]: arm,
    [CpuType.CPU_TYPE_ARM64]: arm64,
    [CpuType.CPU_TYPE_ARM64_32]: arm64,
    [CpuType.CPU_TYPE_POWERPC]: powerpc,
    [CpuType.CPU_TYPE_POWERPC64]: powerpc,
  };
  return constantName(families[toInteger(cpuType, "the processor")] ?? {}, type);
}
