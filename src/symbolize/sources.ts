// The kinds of source that there are, and which file each draws on.
import type { Binary } from "../binary/binary.js";
import { type DebugOptions, hasDwarf, toDebugOptions } from "../binary/dwarf.js";
import { type MemoryWindow, ProgramMemory } from "../binary/memory.js";
import { hasDebugInfo } from "../binary/program.js";
import { traitsOf } from "../binary/view.js";
import { damageLog } from "../bytes/damage.js";
import type { ObjsmithError } from "../bytes/errors.js";
import { breakpadSource } from "./breakpad.js";
import { dwarfSource } from "./dwarf/address-index.js";
import { goSource } from "./go.js";
import { pdbSource } from "./pdb.js";
import type { SourceKind, Subject } from "./source.js";

/** The source for each format that is debug information itself. */
const formatSources: Partial<Record<string, SourceKind>> = { pdb: pdbSource, breakpad: breakpadSource };

const formatSource: SourceKind = (subject) => formatSources[holderOf(subject).format]?.(subject);

/** The sources that know lines, in the order that they are asked. */
export const sourceKinds: readonly SourceKind[] = [dwarfSource, formatSource, goSource];

/** The one of `sourceKinds` that reads a file's debug information, and that its index stands in for. */
export function debugSourceOf(holder: Binary): SourceKind {
  return hasDwarf(holder) ? dwarfSource : formatSource;
}

/** The file that holds a program's debug information, if any does. */
export function holderOf({ program, debugFile }: Pick<Subject, "program" | "debugFile">): Binary {
  return debugFile && hasDebugInfo(debugFile) ? debugFile : program;
}

/** A window's origin as the debug information counts addresses, so that it is the same with or without the program. */
export function originOf(subject: Subject, { origin }: MemoryWindow): bigint {
  const { program } = subject;
  const base = traitsOf(holderOf(subject)).hasOwnLines ? program.imageBase() : traitsOf(program).dwarfOrigin?.();
  return BigInt.asIntN(64, origin - (base ?? 0n));
}

/** Gathers what the sources need. `warnings` grows as they meet damage. */
export function openSubject(
  program: Binary,
  options: DebugOptions,
): { subject: Subject; warnings: readonly ObjsmithError[] } {
  const files = toDebugOptions(options);
  const { warnings, report, guard } = damageLog(files.onDamage);
  const memory = new ProgramMemory(program, files.debugFile, guard);
  return { subject: { ...files, onDamage: report, program, memory, guard }, warnings };
}
