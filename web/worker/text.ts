// Names are escaped as the command line escapes them, so that none can hide or reorder the text around it.
export { printable as shown } from "objsmith";

/** What loaded memory may be used for, as `r-x`. */
export function permissions(memory: { readable?: boolean; writable: boolean; executable: boolean }): string {
  const { readable = true, writable, executable } = memory;
  return `${readable ? "r" : "-"}${writable ? "w" : "-"}${executable ? "x" : "-"}`;
}
