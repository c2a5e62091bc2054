// The constants whose meaning depends on `e_machine`.
import { flagNames } from "../../bytes/names.js";
import { FileType, Machine } from "../constants.js";
import { constantsOf, type Family, namer } from "./family.js";
import * as generic from "./generic.js";

/** What one machine adds to the generic names. */
export interface MachineNames {
  readonly osAbis?: Family;
  readonly headerFlags?: Family;
  /** The parts of `e_flags` that hold a number rather than a flag: each one's mask, and its values in place. */
  readonly headerFields?: readonly (readonly [mask: number, names: Readonly<Record<number, string>>])[];
  readonly sectionTypes?: Family;
  readonly sectionFlags?: Family;
  readonly reservedIndices?: Family;
  readonly segmentTypes?: Family;
  readonly symbolTypes?: Family;
  readonly symbolFlags?: Family;
  /** What the names of its own dynamic tags start with. */
  readonly dynamicTagPrefix?: string;
}

/** The names of one machine. */
export function machineNames(machine: number): MachineNames {
  switch (machine) {
    case Machine.EM_X86_64:
      return x86_64();
    case Machine.EM_ARM:
      return arm();
    case Machine.EM_AARCH64:
      return aarch64();
    case Machine.EM_RISCV:
      return riscv();
    case Machine.EM_PPC:
      return powerPc();
    case Machine.EM_PPC64:
      return powerPc64();
    case Machine.EM_S390:
      return s390();
    case Machine.EM_MIPS:
      return mips();
    case Machine.EM_LOONGARCH:
      return loongArch();
    case Machine.EM_SPARC:
    case Machine.EM_SPARC32PLUS:
    case Machine.EM_SPARCV9:
      return sparc();
    default:
      return {};
  }
}

/** The names for the fields of the file header alone, which need none of the long tables. */
export function headerNames(machine: number) {
  const own = machineNames(machine);
  return {
    fileType: namer(FileType),
    machine: namer({}, generic.machines),
    osAbi: namer({}, generic.osAbis, own.osAbis),
    headerFlags: (flags: number) => headerFlagNames(own, flags),
  };
}

function headerFlagNames({ headerFields = [], headerFlags }: MachineNames, flags: number): string[] {
  const fieldNames: string[] = [];
  let rest = flags;
  for (const [mask, names] of headerFields) {
    const name = names[(flags & mask) >>> 0];
    if (name === undefined) continue;
    fieldNames.push(name);
    rest = (rest & ~mask) >>> 0;
  }
  return [...fieldNames, ...flagNames(constantsOf(headerFlags), rest)];
}

const x86_64 = (): MachineNames => ({
  sectionTypes: { prefix: "SHT_X86_64_", values: { 1879048193: "UNWIND" } },
  sectionFlags: { prefix: "SHF_X86_64_", bits: { 28: "LARGE" } },
  reservedIndices: { prefix: "SHN_X86_64_", values: { 65282: "LCOMMON" } },
  dynamicTagPrefix: "DT_X86_64_",
});

const arm = (): MachineNames => ({
  osAbis: { prefix: "ELFOSABI_", values: { 64: "ARM_AEABI ARM_FDPIC", 97: "ARM" } },
  headerFlags: {
    prefix: "EF_ARM_",
    bits: { 0: "RELEXEC HASENTRY", 9: "ABI_FLOAT_SOFT ABI_FLOAT_HARD", 22: "LE8 BE8" },
  },
  headerFields: [
    [0xff000000, Object.fromEntries([1, 2, 3, 4, 5].map((version) => [version << 24, `EF_ARM_EABI_VER${version}`]))],
  ],
  sectionTypes: {
    prefix: "SHT_ARM_",
    values: { 1879048193: "EXIDX PREEMPTMAP ATTRIBUTES DEBUGOVERLAY OVERLAYSECTION" },
  },
  sectionFlags: { prefix: "SHF_ARM_", bits: { 28: "ENTRYSECT PURECODE" } },
  segmentTypes: { prefix: "PT_ARM_", values: { 1879048192: "ARCHEXT EXIDX" } },
  symbolTypes: { prefix: "STT_ARM_", values: { 13: "TFUNC", 15: "16BIT" } },
  dynamicTagPrefix: "DT_ARM_",
});

const aarch64 = (): MachineNames => ({
  sectionTypes: {
    prefix: "SHT_AARCH64_",
    values: { 1879048195: "ATTRIBUTES AUTH_RELR", 1879048199: "MEMTAG_GLOBALS_STATIC MEMTAG_GLOBALS_DYNAMIC" },
  },
  segmentTypes: { prefix: "PT_AARCH64_", values: { 1879048192: "ARCHEXT UNWIND MEMTAG_MTE" } },
  symbolFlags: { prefix: "STO_AARCH64_", bits: { 7: "VARIANT_PCS" } },
  dynamicTagPrefix: "DT_AARCH64_",
});

const riscv = (): MachineNames => ({
  headerFlags: { prefix: "EF_RISCV_", bits: { 0: "RVC", 3: "RVE TSO" } },
  headerFields: [
    [
      6,
      {
        0: "EF_RISCV_FLOAT_ABI_SOFT",
        2: "EF_RISCV_FLOAT_ABI_SINGLE",
        4: "EF_RISCV_FLOAT_ABI_DOUBLE",
        6: "EF_RISCV_FLOAT_ABI_QUAD",
      },
    ],
  ],
  sectionTypes: { prefix: "SHT_RISCV_", values: { 1879048195: "ATTRIBUTES" } },
  segmentTypes: { prefix: "PT_RISCV_", values: { 1879048195: "ATTRIBUTES" } },
  symbolFlags: { prefix: "STO_RISCV_", bits: { 7: "VARIANT_CC" } },
  dynamicTagPrefix: "DT_RISCV_",
});

const powerPc = (): MachineNames => ({
  headerFlags: { prefix: "EF_PPC_", bits: { 15: "RELOCATABLE_LIB RELOCATABLE", 31: "EMB" } },
  dynamicTagPrefix: "DT_PPC_",
});

const powerPc64 = (): MachineNames => ({
  headerFields: [[3, { 1: "EF_PPC64_ABI_V1", 2: "EF_PPC64_ABI_V2" }]],
  dynamicTagPrefix: "DT_PPC64_",
});

const s390 = (): MachineNames => ({
  headerFlags: { prefix: "EF_S390_", bits: { 0: "HIGH_GPRS" } },
  segmentTypes: { prefix: "PT_S390_", values: { 1879048192: "PGSTE" } },
});

const mips = (): MachineNames => ({
  headerFlags: {
    prefix: "EF_MIPS_",
    bits: {
      0: "NOREORDER PIC CPIC XGOT UCODE ABI2",
      7: "OPTIONS_FIRST 32BITMODE FP64 NAN2008",
      25: "MICROMIPS ARCH_ASE_M16 ARCH_ASE_MDMX",
    },
  },
  headerFields: [
    [
      0xf000,
      { 4096: "EF_MIPS_ABI_O32", 8192: "EF_MIPS_ABI_O64", 12288: "EF_MIPS_ABI_EABI32", 16384: "EF_MIPS_ABI_EABI64" },
    ],
    [
      0xf0000000,
      Object.fromEntries(
        "1 2 3 4 5 32 64 32R2 64R2 32R6 64R6".split(" ").map((level, at) => [at * 2 ** 28, `EF_MIPS_ARCH_${level}`]),
      ),
    ],
  ],
  sectionTypes: {
    prefix: "SHT_MIPS_",
    values: {
      1879048192: "LIBLIST MSYM CONFLICT GPTAB UCODE DEBUG REGINFO PACKAGE PACKSYM RELD",
      1879048203: "IFACE CONTENT OPTIONS",
      1879048222: "DWARF DELTADECL SYMBOL_LIB EVENTS",
      1879048234: "ABIFLAGS XHASH",
    },
  },
  sectionFlags: { prefix: "SHF_MIPS_", bits: { 24: "NODUPES NAMES LOCAL NOSTRIP GPREL MERGE ADDR STRING" } },
  reservedIndices: { prefix: "SHN_MIPS_", values: { 65280: "ACOMMON TEXT DATA SCOMMON SUNDEFINED" } },
  segmentTypes: { prefix: "PT_MIPS_", values: { 1879048192: "REGINFO RTPROC OPTIONS ABIFLAGS" } },
  symbolFlags: { prefix: "STO_MIPS_", bits: { 2: "OPTIONAL PLT", 5: "PIC", 7: "MICROMIPS" } },
  dynamicTagPrefix: "DT_MIPS_",
});

const loongArch = (): MachineNames => ({
  headerFields: [
    [7, { 1: "EF_LOONGARCH_ABI_SOFT_FLOAT", 2: "EF_LOONGARCH_ABI_SINGLE_FLOAT", 3: "EF_LOONGARCH_ABI_DOUBLE_FLOAT" }],
    [0xc0, { 64: "EF_LOONGARCH_OBJABI_V1" }],
  ],
});

const sparc = (): MachineNames => ({
  symbolTypes: { prefix: "STT_SPARC_", values: { 13: "REGISTER" } },
  dynamicTagPrefix: "DT_SPARC_",
});
