// The notes that Delve writes for systems whose own core files it cannot write. They are the same on every machine.
import { defineRecord } from "../../bytes/record.js";

/** The types of Delve's notes. The header's owner is `Delve Header`, and a thread's has no owner. */
export const DelveNoteType = {
  NT_DELVE_HEADER: 0x444c5645,
  NT_DELVE_THREAD: 0x444c5654,
} as const;

/** What starts the lines of Delve's header note, after its first two: the target, and the writer's version. */
export const DelveHeaderPrefix = {
  pid: "Target Pid: ",
  entry: "Entry Point: ",
} as const;

/** The start of a thread's note. Each register follows as a name and a value, each after its 16-bit length. */
export const delveThreadRecord = /* @__PURE__ */ defineRecord({
  id: "u64",
  pc: "bigU64",
  sp: "bigU64",
  framePointer: "bigU64",
  threadStorage: "bigU64",
  hasGoroutine: "u8",
  goroutine: "bigU64",
  registerCount: "u32",
});
