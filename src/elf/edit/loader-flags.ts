// The switches that a file sets for the kernel and the dynamic loader.
import { toChoice, toCount, wrongArgument } from "../../bytes/arguments.js";
import { DynamicTag, FileType, SegmentFlag, SegmentType } from "../constants.js";
import { stateOf } from "../write/model/model.js";
import { refusal, withoutFlag } from "../write/model/state.js";
import type { ElfModel } from "../write/model/types.js";
import { dynamicEdits } from "./loader.js";

const DF_1_NODEFLIB = 0x800n;
const MAX_PAGE_SIZE = 2 ** 30;

/**
 * Says whether the stack must be executable. A file that does not say is taken to want that on most machines, and from
 * glibc 2.41 such a library can no longer be opened with `dlopen`.
 */
export function setExecutableStack(model: ElfModel, isExecutable: boolean): void {
  const state = stateOf(model);
  const execute = toChoice(isExecutable, "isExecutable", [true, false]) ? SegmentFlag.PF_X : 0;
  if (state.header.type !== FileType.ET_EXEC && state.header.type !== FileType.ET_DYN) {
    throw refusal(state, "cannot say how the stack is mapped: it is not a program or a shared library");
  }
  const stacks = state.segments.filter(({ type }) => type === SegmentType.PT_GNU_STACK);
  for (const stack of stacks) stack.flags = withoutFlag(stack.flags, SegmentFlag.PF_X) + execute;
  if (stacks.length > 0) return;
  model.addSegment({ type: SegmentType.PT_GNU_STACK, flags: SegmentFlag.PF_R | SegmentFlag.PF_W | execute });
}

/** Keeps the loader from looking for this file's libraries in its default folders, by setting `DF_1_NODEFLIB`. */
export function ignoreDefaultLibraries(model: ElfModel): void {
  const { entries } = dynamicEdits(stateOf(model), "shut out the default folders");
  const index = entries.findLastIndex(({ tag }) => tag === DynamicTag.DT_FLAGS_1);
  const value = (entries[index]?.value ?? 0n) | DF_1_NODEFLIB;
  entries[index < 0 ? entries.length : index] = { tag: DynamicTag.DT_FLAGS_1, value, text: undefined };
}

/**
 * Has a segment that the edits add aligned for pages of this size. By default it is aligned as the file's own segments
 * are, and never to less.
 */
export function assumePageSize(model: ElfModel, bytes: number): void {
  const state = stateOf(model);
  const size = toCount(bytes, "the page size");
  if (!Number.isInteger(Math.log2(size)) || size > MAX_PAGE_SIZE) {
    throw wrongArgument("the page size", "a power of two up to 1 GiB", size);
  }
  state.pageSize = size;
}

/** Adds the `DT_DEBUG` entry through which a debugger finds the libraries of a library that is run as a program. */
export function addDebugTag(model: ElfModel): void {
  const { entries } = dynamicEdits(stateOf(model), "add DT_DEBUG");
  if (entries.some(({ tag }) => tag === DynamicTag.DT_DEBUG)) return;
  entries.push({ tag: DynamicTag.DT_DEBUG, value: 0n, text: undefined });
}
