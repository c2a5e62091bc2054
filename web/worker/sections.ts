import type { Binary, BinarySection, BinarySegment } from "objsmith";
import { FileType, openCore } from "objsmith/elf";
import { DirectoryIndex } from "objsmith/pe";
import type { Purpose, SectionSpan } from "../protocol.js";
import { unlessDamaged } from "./damage.js";
import { shown } from "./text.js";

/** Bytes of the file that belong together. `index` is the section's, if they are one. */
export interface StoredSection extends SectionSpan {
  readonly index?: number;
  readonly address: bigint;
}

const debugName = /^(\.|__)(z?debug|apple_|gdb_index|gnu_debugdata|stab)|^(spsz|pcsz)$/;
const linkingName = /^\.(symtab|strtab|shstrtab|dyn|rel|hash|gnu\.(hash|version)|idata|edata|group)|^syms$/;

/** What a section is for, by its name where the flags do not tell. */
export function purposeOf({ name, loaded, executable, writable }: BinarySection): Purpose {
  if (debugName.test(name)) return "debug";
  if (linkingName.test(name)) return "linking";
  if (!loaded) return "other";
  return executable ? "code" : writable ? "data" : "constants";
}

/** A section's name. In Mach-O it is unique only together with its segment's. */
export function sectionLabel(binary: Binary, { index, name }: BinarySection): string {
  return shown(binary.format === "macho" ? `${binary.file.section(index)?.segment},${name}` : name);
}

/** What takes room in the file, in file order. No byte is in two of them, whatever the headers claim. */
export function storedSections(binary: Binary): StoredSection[] {
  // Without its section table, a file cut short still has its segments to go by.
  const table = unlessDamaged(binary.sections) ?? [];
  const sections = table.map((section): StoredSection => {
    const { index, address, offset, fileSize } = section;
    return { index, name: sectionLabel(binary, section), address, offset, size: fileSize, purpose: purposeOf(section) };
  });
  let end = 0;
  return [...sections, ...unsectioned(binary, table.length > 0)]
    .sort((left, right) => left.offset - right.offset)
    .flatMap((section) => {
      const size = Math.min(section.size, binary.source.size - section.offset);
      if (size <= 0 || section.offset < end) return [];
      end = section.offset + size;
      return { ...section, size };
    });
}

/** The loaded segments. In a core, each has the name of the file that it maps. */
export function namedSegments(binary: Binary): readonly BinarySegment[] {
  if (binary.format !== "elf" || binary.file.header.type !== FileType.ET_CORE) return binary.segments();
  const files = unlessDamaged(openCore(binary.source).mappedFiles) ?? [];
  const paths = new Map(files.map(({ address, path }) => [address, path]));
  return binary
    .segments()
    .map((segment) => ({ ...segment, name: paths.get(segment.address)?.replace(/^.*\//, "") ?? "Memory" }));
}

/** What no section describes, but is too large a part of the file to go unnamed. */
function unsectioned(binary: Binary, hasSections: boolean): StoredSection[] {
  const segments = namedSegments(binary).map(
    ({ name, address, offset, fileSize, executable, writable }): StoredSection => {
      const purpose = name === "__LINKEDIT" ? "linking" : executable ? "code" : writable ? "data" : "constants";
      return { name: shown(name), address, offset, size: fileSize, purpose };
    },
  );
  if (!hasSections) return segments;
  if (binary.format !== "pe" && binary.format !== "coff")
    return segments.filter(({ purpose }) => purpose === "linking");
  const { symbolTableOffset: offset, symbolCount } = binary.file.header;
  const end =
    binary.file.optionalHeader?.directories[DirectoryIndex.IMAGE_DIRECTORY_ENTRY_SECURITY]?.rva || binary.source.size;
  return symbolCount === 0
    ? []
    : [{ name: "COFF symbols", address: 0n, offset, size: end - offset, purpose: "linking" }];
}

/** The sum of the sizes. */
export function totalSize(parts: readonly { size: number }[]): number {
  return parts.reduce((total, { size }) => total + size, 0);
}
