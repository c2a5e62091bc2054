// Which tables of unwind rules a program has. A new kind of table is one entry in the list.
import type { Binary } from "../binary/binary.js";
import { debugFrameOf, ehFrameOf } from "../binary/call-frames.js";
import { liveCodeOf } from "../binary/program.js";
import { readerOf } from "../breakpad/open.js";
import type { DamageLog } from "../bytes/damage.js";
import { lazy } from "../bytes/lazy.js";
import { callFrameSource } from "../dwarf/read/frames/unwind-source.js";
import type { UnwindSource } from "../machines/unwind-rules.js";
import { compactUnwindSource } from "../macho/compact-unwind.js";
import { peUnwindSource } from "../pe/unwind.js";

/** The files that rules are drawn from. Where only a debug file is at hand, it stands as `program` too. */
export interface UnwindSubject {
  readonly program: Binary;
  readonly debugFile: Binary | undefined;
  readonly damage: DamageLog;
}

/** Opens one kind of table, or gives `undefined` if the files have none. It should read little. */
type UnwindKind = (subject: UnwindSubject) => UnwindSource | undefined;

/** In the order that they are asked. */
const unwindKinds: readonly UnwindKind[] = [
  ({ program }) => (program.format === "pe" ? peUnwindSource(program.file) : undefined),
  callFrames(ehFrameOf),
  callFrames(debugFrameOf),
  ({ program }) => (program.format === "macho" ? compactUnwindSource(program.file) : undefined),
  ({ program, debugFile }) => {
    const file = debugFile?.format === "breakpad" ? debugFile : program;
    return file.format === "breakpad" ? readerOf(file.file).unwindSource() : undefined;
  },
];

/** A program's tables, best first. Each is opened on first use, and is `undefined` if it is absent or damaged. */
export function unwindSourcesOf(subject: UnwindSubject): (() => UnwindSource | undefined)[] {
  return unwindKinds.map((open) => lazy(() => subject.damage.guard(() => open(subject))));
}

function callFrames(find: typeof ehFrameOf): UnwindKind {
  return ({ program, debugFile, damage }) => {
    const frames = find(program, { debugFile, onDamage: damage.report });
    const isLive = liveCodeOf(program, { debugFile });
    return frames && callFrameSource(frames, { imageBase: program.imageBase(), isLive, guard: damage.guard });
  };
}
