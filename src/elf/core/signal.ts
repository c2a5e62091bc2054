// The signal that a core was written for, from `NT_PRSTATUS` and `NT_SIGINFO`.
import { Cursor } from "../../bytes/cursor.js";
import { ifIntact } from "../../bytes/errors.js";
import { hasFaultAddress, linuxSignalName } from "../../machines/linux-signals.js";
import { Machine } from "../constants.js";
import type { ElfFile } from "../read/file.js";
import { CoreNoteType } from "./linux-notes.js";
import type { CoreThread } from "./types.js";

/** A signal. Only the kernel and gdb record more than its number. */
export interface CoreSignal {
  readonly number: number;
  /** Such as `SIGSEGV`. `undefined` on the machines that number signals in their own way, such as MIPS. */
  readonly name: string | undefined;
  /** Its `si_code`: above 0 for a kind of fault, and else how a process sent it. */
  readonly code?: number | undefined;
  /** For a fault, the address that could not be used. */
  readonly address?: bigint | undefined;
  /** For one that was sent, the process that sent it. */
  readonly senderPid?: number | undefined;
}

const EM_PARISC = 15;
const EM_SPARC32PLUS = 18;
const EM_ALPHA = 0x9026;
/** The codes of `kill`, `sigqueue` and `tgkill`. */
const SENT_CODES = [0, -1, -6];

/** The signal that a thread took. */
export function readSignal({ header }: ElfFile, thread: CoreThread | undefined): CoreSignal | undefined {
  const number = thread?.signal;
  if (!number) return undefined;
  const ownNumbers = [Machine.EM_MIPS, Machine.EM_SPARC, Machine.EM_SPARCV9, EM_SPARC32PLUS, EM_PARISC, EM_ALPHA];
  const name = ownNumbers.includes(header.machine) ? undefined : linuxSignalName(number);
  const note = thread.notes?.find(({ type }) => type === CoreNoteType.NT_SIGINFO);
  const cursor = note && new Cursor(note.data, header.endian);
  return { number, name, ...(cursor && name && ifIntact(() => readDetails(cursor, number, name, header.bits / 8))) };
}

function readDetails(cursor: Cursor, number: number, name: string, wordSize: number): Partial<CoreSignal> {
  if (cursor.i32() !== number) return {};
  cursor.i32(); // si_errno
  const code = cursor.i32();
  cursor.skip(cursor.offset % wordSize);
  if (hasFaultAddress(name, code)) return { code, address: cursor.bigUint(wordSize) };
  return { code, senderPid: SENT_CODES.includes(code) ? cursor.i32() : undefined };
}
