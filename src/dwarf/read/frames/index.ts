export { type CallFrameOptions, type CallFrameSection, type CallFrames, openCallFrames } from "./call-frames.js";
export type { CommonFrameEntry, EncodedPointer, FrameEntry } from "./entries.js";
export type { CallFrameRow, CfaRule, RegisterRule } from "./rows.js";
