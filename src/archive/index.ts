// What objsmith exports of `ar` archives.
export type { ArchiveMetadata } from "./member-header.js";
export {
  type Archive,
  type ArchiveMember,
  type ArchiveOptions,
  type ArchiveSymbol,
  isArchive,
  openArchive,
} from "./read.js";
export { type ArchiveMemberInit, writeArchive } from "./write.js";
