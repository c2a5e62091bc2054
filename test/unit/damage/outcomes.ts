import { expect } from "vitest";

/** Matches one of our errors, by its code and a part of its message. */
export const ourError = (code, text) =>
  expect.objectContaining({ name: "ObjsmithError", code, message: expect.stringContaining(text) });

export const overlap = ourError("malformed", "overlap");
export const tooDeep = ourError("limit", "nestingDepth");

/** `count` times the same item. */
export const many = (count, item) => Array(count).fill(item);

/** These 32-bit words, `count` times over. */
export const words = (count, ...values) => new Uint8Array(Uint32Array.from(many(count, values).flat()).buffer);
