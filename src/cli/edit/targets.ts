// binutils' names for formats, as `-I`, `-O` and `-B` take them.
import { type Command, InvalidArgumentError } from "commander";
import { ObjsmithError } from "objsmith";
import { type ElfFile, type FirmwareFormat, Machine } from "objsmith/elf";

/** An ELF format. A name such as `elf32-little` gives no machine. */
export interface ElfTarget {
  readonly name: string;
  readonly bits: 32 | 64;
  /** `undefined` if the name does not say, and is of a machine that is not listed here. */
  readonly endian: "little" | "big" | undefined;
  readonly machine: number | undefined;
}

/** What a file is, or is to become. */
export type Target = ElfTarget | FirmwareFormat;

/** The flags that name formats. */
export interface TargetFlags {
  readonly inputTarget?: Target;
  readonly outputTarget?: Target;
}

/** How each machine's names go on after `elf32-` or `elf64-`, and the byte order where they do not say. */
const machines: readonly [names: RegExp, machine: number, endian: "little" | "big"][] = [
  [/^(i386:)?x86[-_]64|^i386:x64-32/, Machine.EM_X86_64, "little"],
  [/^i386/, Machine.EM_386, "little"],
  [/^aarch64/, Machine.EM_AARCH64, "little"],
  [/^arm/, Machine.EM_ARM, "little"],
  [/^riscv/, Machine.EM_RISCV, "little"],
  [/^loongarch/, Machine.EM_LOONGARCH, "little"],
  [/^mips/, Machine.EM_MIPS, "big"],
  [/^powerpc/, Machine.EM_PPC, "big"],
  [/^s390/, Machine.EM_S390, "big"],
  [/^sparc/, Machine.EM_SPARC, "big"],
  [/^m68k/, Machine.EM_68K, "big"],
  [/^hppa/, Machine.EM_PARISC, "big"],
  [/^avr/, Machine.EM_AVR, "little"],
  [/^msp430/, Machine.EM_MSP430, "little"],
  [/^xtensa/, Machine.EM_XTENSA, "little"],
  [/^hexagon/, Machine.EM_HEXAGON, "little"],
  [/^bpf/, Machine.EM_BPF, "little"],
];

/** The machines that have another number in 64-bit files. */
const wideMachines: Readonly<Record<number, number>> = {
  [Machine.EM_PPC]: Machine.EM_PPC64,
  [Machine.EM_SPARC]: Machine.EM_SPARCV9,
};

const hostTargets: Partial<Record<NodeJS.Architecture, string>> = {
  x64: "elf64-x86-64",
  ia32: "elf32-i386",
  arm64: "elf64-littleaarch64",
  arm: "elf32-littlearm",
  riscv64: "elf64-littleriscv",
  loong64: "elf64-loongarch",
  s390x: "elf64-s390",
};

/** Adds `-I`, `-O` and `-F`. */
export function addTargetFlags(command: Command): void {
  command
    .option("-I, --input-target <format>", "what the input is, such as elf64-x86-64", parseTarget)
    .option("-O, --output-target <format>", "what the output is to be", parseTarget)
    .option("-F, --target <format>", "both of those", parseTarget)
    .on("option:target", () => {
      for (const key of ["inputTarget", "outputTarget"]) command.setOptionValue(key, command.getOptionValue("target"));
    });
}

function parseTarget(name: string): Target {
  if (name === "binary" || name === "ihex" || name === "srec" || name === "verilog") return name;
  if (name === "default") return hostTarget();
  const [, width, order, rest] = /^elf(32|64)-(?:n?(?:trad)?(little|big))?(.*)$/.exec(name) ?? [];
  if (rest === undefined) {
    throw new InvalidArgumentError(
      "The formats are binary, ihex, srec, verilog, and ELF under names such as elf64-x86-64.",
    );
  }
  const bits = width === "32" ? 32 : 64;
  const [, , usualOrder] = machines.find(([names]) => names.test(rest)) ?? [];
  const suffixOrder = /(le|el|-little)(-freebsd)?$/.test(rest) ? "little" : /(be|-big)$/.test(rest) ? "big" : undefined;
  const endian = order === "little" || order === "big" ? order : (suffixOrder ?? usualOrder);
  return { name, bits, endian, machine: machineNamed(rest, bits) };
}

/** What GNU's tools for this machine call `default`. */
function hostTarget(): Target {
  const name = hostTargets[process.arch];
  if (name === undefined) throw new InvalidArgumentError(`Name a format: there is no default on ${process.arch}.`);
  return parseTarget(name);
}

/** The machine that the end of a format's name, or the value of `-B`, stands for. */
function machineNamed(name: string, bits: 32 | 64): number | undefined {
  const [, machine] = machines.find(([names]) => names.test(name)) ?? [];
  return machine !== undefined && bits === 64 ? (wideMachines[machine] ?? machine) : machine;
}

/**
 * The header of an object that is made from other bytes. On its way to firmware, any that has room will do, and
 * words are taken in the order of their bytes.
 */
export function objectHeader(command: Command, target: Target | undefined, architecture: string | undefined) {
  if (typeof target !== "object") return { bits: 64, endian: "big", machine: Machine.EM_NONE } as const;
  const { name, bits, endian } = target;
  const isGeneric = /^elf\d+-(little|big)$/.test(name);
  const chosen = architecture === undefined ? Machine.EM_NONE : machineNamed(architecture, bits);
  const machine = isGeneric ? chosen : target.machine;
  if (endian !== undefined && machine !== undefined) return { bits, endian, machine };
  return command.error(`error: objsmith does not know the machine of ${isGeneric ? architecture : name}`);
}

/** The machine of a 32-bit target for a 64-bit file, which is the one change of format that can be made. */
export function narrowedMachine({ header }: ElfFile, target: Target | undefined): number | undefined {
  if (typeof target !== "object" || header.bits !== 64 || target.bits !== 32) return undefined;
  if (target.endian !== header.endian) return undefined;
  const machine = target.machine ?? header.machine;
  const isKin = (machine === Machine.EM_386 ? Machine.EM_X86_64 : wideMachines[machine]) === header.machine;
  return machine === header.machine || isKin ? machine : undefined;
}

/** Throws unless an ELF file is what the flags say that it is, and is to be. */
export function checkTargets({ header, source }: ElfFile, { inputTarget, outputTarget }: TargetFlags): void {
  const place = { file: source.name };
  const misfit = (target: Target | undefined) => {
    if (typeof target !== "object") return undefined;
    const { bits, endian = header.endian, machine = header.machine } = target;
    const ownMachine = header.machine === Machine.EM_SPARC32PLUS ? Machine.EM_SPARC : header.machine;
    const fits = bits === header.bits && endian === header.endian && [header.machine, ownMachine].includes(machine);
    return fits ? undefined : target.name;
  };
  if (misfit(inputTarget)) throw new ObjsmithError("wrong-format", `it is not ${misfit(inputTarget)}`, place);
  if (!misfit(outputTarget)) return;
  const reason = `cannot turn it into ${misfit(outputTarget)}: only a static 64-bit program can change, to its own machine's 32-bit form`;
  throw new ObjsmithError("unsupported", reason, place);
}
