import type { Target } from "./engine/target.js";
import { symbolFiles } from "./targets/breakpad.js";
import { compression, portableCompression, wrappers } from "./targets/compression.js";
import { archives, machO, pe, plan9 } from "./targets/containers.js";
import { cores } from "./targets/cores.js";
import { backtraces, callFrames } from "./targets/crashes.js";
import { demangling } from "./targets/demangling.js";
import { dwarf, symbolizing } from "./targets/dwarf.js";
import { edits } from "./targets/edits.js";
import { elf } from "./targets/elf.js";
import { expressions } from "./targets/expressions.js";
import { firmware } from "./targets/firmware.js";
import { goLayouts, goPrograms } from "./targets/go.js";
import { indexes } from "./targets/indexes.js";
import { logs } from "./targets/logs.js";
import { minidumps } from "./targets/minidumps.js";
import { pdb, peUnwinding } from "./targets/pdb.js";
import { conversions, programs } from "./targets/programs.js";
import { wasm } from "./targets/wasm.js";

/** Everything that is fuzzed. */
export const targets: readonly Target[] = [
  elf,
  edits,
  firmware,
  cores,
  machO,
  pe,
  plan9,
  archives,
  compression,
  portableCompression,
  wrappers,
  dwarf,
  symbolizing,
  indexes,
  programs,
  conversions,
  expressions,
  goLayouts,
  goPrograms,
  demangling,
  backtraces,
  callFrames,
  minidumps,
  logs,
  symbolFiles,
  wasm,
  pdb,
  peUnwinding,
];

/** The target with this name, which must exist. */
export function targetNamed(name: string): Target {
  const target = targets.find((target) => target.name === name);
  if (!target) throw new Error(`there is no target ${name}`);
  return target;
}
