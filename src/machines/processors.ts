// The list of processors. A new one needs its file, and an entry here.
import { toText } from "../bytes/arguments.js";
import { arm, arm64 } from "./arm.js";
import type { Processor } from "./processor.js";
import { riscv } from "./riscv.js";
import { x86, x86_64 } from "./x86.js";

let processors: readonly Processor[] | undefined;

/** The processor that `Binary.arch` names, if we know its registers. */
export function processorOf(arch: string): Processor | undefined {
  processors ??= [x86(), x86_64(), arm(), arm64(), riscv(32), riscv(64)];
  return processors.find((processor) => processor.arch === arch);
}

/** The DWARF number of a register, if it has one. */
export function registerNumber({ registerNames }: Processor, name: string): number | undefined {
  for (const [number, known] of registerNames) if (known === name) return number;
  return undefined;
}

/**
 * Returns a function that names a machine's registers by their DWARF numbers. One that we do not know is `reg7`.
 *
 * @example
 * registerNamer("x86_64")(7); // "rsp"
 */
export function registerNamer(arch: string): (register: number) => string {
  const names = processorOf(toText(arch, "the arch"))?.registerNames;
  return (register) => names?.get(register) ?? `reg${register}`;
}
