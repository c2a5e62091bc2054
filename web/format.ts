// How numbers and kinds are written, on the page and in what the worker prepares for it.
import type { SpanPurpose } from "./protocol.js";

/** What each purpose is called. */
export const purposeTitles: Readonly<Record<SpanPurpose, string>> = {
  code: "Code",
  constants: "Read-only data",
  data: "Writable data",
  debug: "Debug info",
  linking: "Linker tables",
  other: "Other",
};

/** Formats a number as `0x1f`. */
export function hex(value: number | bigint): string {
  return `0x${value.toString(16)}`;
}

/** Formats a number as `12,345`, many times faster than `toLocaleString`. */
export function formatCount(count: number | bigint): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

/** Formats a size to three digits, as `12.3 kB`. */
export function formatSize(size: number): string {
  const rounded = Number(size.toPrecision(3));
  const power = [1e3, 1e6, 1e9, 1e12].filter((unit) => rounded >= unit).length;
  return power === 0 ? `${size} B` : `${(rounded / 1000 ** power).toPrecision(3)} ${"kMGT"[power - 1]}B`;
}

/** Formats a part of a whole as `12.3%`. */
export function formatShare(part: number, whole: number): string {
  return part / whole < 0.001 ? "<0.1%" : `${((part / whole) * 100).toFixed(1)}%`;
}

/** What loaded memory may be used for, as `r-x`. */
export function permissions(memory: { readable?: boolean; writable: boolean; executable: boolean }): string {
  const { readable = true, writable, executable } = memory;
  return `${readable ? "r" : "-"}${writable ? "w" : "-"}${executable ? "x" : "-"}`;
}
