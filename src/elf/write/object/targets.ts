// What each machine's processor supplement asks of an object.
import { invalidArgument } from "../../../bytes/errors.js";
import { type Constants, findConstantName } from "../../../bytes/names.js";
import { Machine } from "../../constants.js";
import { aarch64Relocations, armRelocations } from "../../names/relocations/arm.js";
import { riscvRelocations } from "../../names/relocations/risc.js";
import { x86_64Relocations, x86Relocations } from "../../names/relocations/x86.js";
import type { ObjectArch } from "./types.js";

/** One machine's conventions. */
export interface Target {
  readonly bits: 32 | 64;
  readonly machine: number;
  readonly flags: number;
  /** Whether relocations hold their addends (RELA), or leave them in the place that they patch (REL). */
  readonly hasAddends: boolean;
  readonly relocations: () => Constants;
  /** The GNU property that lists the control-flow protections that an object allows, with all of them. */
  readonly protections?: { readonly property: number; readonly all: number };
}

/** `GNU_PROPERTY_X86_FEATURE_1_AND`, with IBT and SHSTK. */
const x86Protections = { property: 0xc0000002, all: 0b11 };
/** `GNU_PROPERTY_AARCH64_FEATURE_1_AND`, with BTI, PAC and GCS. */
const arm64Protections = { property: 0xc0000000, all: 0b111 };

const EF_ARM_EABI_VER5 = 0x05000000;
const EF_RISCV_RVC = 0x1;
const EF_RISCV_FLOAT_ABI_DOUBLE = 0x4;

/** The conventions of a machine, with the flags that Linux's toolchains use. */
export function targetOf(arch: ObjectArch): Target {
  const narrow = { bits: 32, flags: 0, hasAddends: false } as const;
  const wide = { bits: 64, flags: 0, hasAddends: true } as const;
  switch (arch) {
    case "x86":
      return { ...narrow, machine: Machine.EM_386, relocations: x86Relocations, protections: x86Protections };
    case "x86_64":
      return { ...wide, machine: Machine.EM_X86_64, relocations: x86_64Relocations, protections: x86Protections };
    case "arm":
      return { ...narrow, machine: Machine.EM_ARM, relocations: armRelocations, flags: EF_ARM_EABI_VER5 };
    case "arm64":
      return { ...wide, machine: Machine.EM_AARCH64, relocations: aarch64Relocations, protections: arm64Protections };
    case "riscv64": {
      const flags = EF_RISCV_RVC | EF_RISCV_FLOAT_ABI_DOUBLE;
      return { ...wide, machine: Machine.EM_RISCV, relocations: riscvRelocations, flags };
    }
    default:
      throw invalidArgument(`objects can be built for x86, x86_64, arm, arm64 and riscv64, not ${arch}`);
  }
}

/** The name and number of a relocation type that is given as either. */
export function relocationType(target: Target, type: string | number): { name: string; number: number } {
  const types = target.relocations();
  const number = typeof type === "number" ? type : types[type];
  if (
    typeof number !== "number" ||
    !Number.isInteger(number) ||
    number < 0 ||
    number >= 2 ** (target.bits === 32 ? 8 : 32)
  ) {
    throw invalidArgument(`${type} is not one of this machine's relocation types, such as ${Object.keys(types)[1]}`);
  }
  return { name: findConstantName(types, number) ?? `relocation type ${number}`, number };
}
