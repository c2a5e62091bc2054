// What the `dwarf` commands share: finding the debug information, and carrying on after a damaged unit.
import type { Command } from "commander";
import { type Binary, dwarfOf, ObjsmithError } from "objsmith";
import type { Dwarf, DwarfUnit } from "objsmith/dwarf";
import type { FoundDebugFiles } from "objsmith/node";
import { lookAtFiles, type Report } from "../look/files.js";
import { isObjsmithError } from "../terminal/messages.js";
import { progress } from "../terminal/progress.js";
import { addDebugDirectories, damageWarner, noDebugInformation, searchDebugFiles } from "./debug-search.js";

/** A file's debug information, as a `dwarf` command is given it. */
export interface DwarfSubject {
  readonly binary: Binary;
  readonly dwarf: Dwarf;
  /** Warns of a damaged part, and makes the exit code 1. */
  onDamage(error: ObjsmithError): void;
  /** The rows of each unit in turn, with a skeleton's split unit after it. A damaged unit gets a warning. */
  fromUnits<Row>(rowsOf: (unit: DwarfUnit) => Iterable<Row>): Iterable<Row>;
  /** Like `fromUnits`, for a command that prints nothing until the end. It shows progress. */
  forEachUnit(visit: (unit: DwarfUnit) => void): void;
  /** The error for a name or an address that is not there. It first warns of any missing split file, which may be why. */
  notFound(reason: string): ObjsmithError;
}

/** `lookAtFiles` for a command that reads DWARF. It adds `--debug-dir`. */
export function lookAtDwarf(command: Command, look: (subject: DwarfSubject) => Report): Command {
  let found: FoundDebugFiles | undefined;
  return lookAtFiles(addDebugDirectories(command), (binary) => {
    found?.close();
    found = searchDebugFiles(command, binary);
    const warnOf = damageWarner(found);
    const onDamage = (error: ObjsmithError) => {
      process.exitCode = 1;
      warnOf(error);
    };
    const dwarf = dwarfOf(binary, { ...found, onDamage });
    if (!dwarf) throw new ObjsmithError("wrong-format", whyNoDwarf(binary, found), { file: binary.source.name });
    const fromUnits = <Row>(rowsOf: (unit: DwarfUnit) => Iterable<Row>) => rowsOfUnits(dwarf, rowsOf, onDamage);
    return look({
      binary,
      dwarf,
      onDamage,
      fromUnits,
      forEachUnit: (visit) => visitUnits(dwarf, fromUnits, visit),
      notFound(reason) {
        Array.from(fromUnits(() => []));
        return new ObjsmithError("invalid-argument", reason);
      },
    });
  });
}

const otherDebugFormats: Partial<Record<Binary["format"], string>> = {
  pdb: "a PDB",
  breakpad: "a Breakpad symbol file",
};

function whyNoDwarf(binary: Binary, found: FoundDebugFiles): string {
  if (binary.format === "elf" && binary.kind() === "core") return "it is a core, which records a crash; use backtrace";
  const holder = found.debugFile ?? binary;
  const format = otherDebugFormats[holder.format];
  if (!format) return noDebugInformation(found);
  const subject = holder === binary ? "it" : `its debug file, ${holder.source.name},`;
  return `${subject} is ${format}, not DWARF; use addr2line for lines, or symbols for functions`;
}

function* rowsOfUnits<Row>(
  dwarf: Dwarf,
  rowsOf: (unit: DwarfUnit) => Iterable<Row>,
  onDamage: (error: ObjsmithError) => void,
): Generator<Row> {
  for (const unit of dwarf.units()) {
    try {
      yield* rowsOf(unit);
      const link = unit.splitLink();
      if (!link) continue;
      const split = unit.split();
      if (split) yield* rowsOf(split);
      else
        onDamage(
          new ObjsmithError("io", `a unit's entries are in ${link.path}, which is not at hand`, { file: dwarf.name }),
        );
    } catch (error) {
      if (!isObjsmithError(error)) throw error;
      onDamage(error);
    }
  }
}

function visitUnits(dwarf: Dwarf, fromUnits: DwarfSubject["fromUnits"], visit: (unit: DwarfUnit) => void): void {
  const total = dwarf.units().reduce((sum, { size }) => sum + size, 0);
  const bar = progress("reading debug information");
  const sizes = fromUnits((unit) => {
    visit(unit);
    return unit.dwarf === dwarf ? [unit.size] : [];
  });
  try {
    let done = 0;
    for (const size of sizes) {
      done += size;
      bar.update(done, total);
    }
  } finally {
    bar.finish();
  }
}
