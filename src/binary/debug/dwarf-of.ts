// Hands a file's debug sections, and those of the files that go with it, to the DWARF reader.
import type { ObjsmithError } from "../../bytes/errors.js";
import type { Source } from "../../bytes/source.js";
import type { Dwarf, DwarfSections, SplitLink } from "../../dwarf/read/dwarf.js";
import { DwarfFile } from "../../dwarf/read/file.js";
import type { SupplementaryLink } from "../../dwarf/read/supplementary.js";
import { FileType } from "../../elf/constants.js";
import type { Binary } from "../binary.js";
import { coffObjectSections } from "./coff-object.js";
import { elfObjectSections } from "./elf-object.js";
import { linkDebugSections, type ObjectSection, type Placement } from "./relocate.js";

/** The files that hold a program's debug information. On Node, `findDebugFiles` looks for them. */
export interface DebugFiles {
  /** The separate debug file or dSYM. */
  readonly debugFile?: Binary | undefined;
  /** Finds the file that dwz moved shared strings and entries to. */
  readonly supplementary?: ((link: SupplementaryLink) => Binary | undefined) | undefined;
  /** Finds a skeleton unit's `.dwo` file or `.dwp` package. Return the same object each time for a package. */
  readonly split?: ((link: SplitLink) => Binary | undefined) | undefined;
}

/** Options for `dwarfOf`. */
export interface DebugOptions extends DebugFiles {
  /** Told of each part that is damaged or missing, and has been left out. */
  readonly onDamage?: ((error: ObjsmithError) => void) | undefined;
}

/**
 * The DWARF of a file of any format, or of its separate debug file. `undefined` if there is none. In an object file,
 * relocations are applied, and addresses count from the start of their own sections.
 */
export function dwarfOf(binary: Binary, options: DebugOptions = {}): Dwarf | undefined {
  return openDwarfFile(binary, options);
}

/** Whether a file holds debug entries itself. */
export function hasDwarf(binary: Binary): boolean {
  return (binary.debugSection(".debug_info") ?? binary.debugSection(".debug_info.dwo")) !== undefined;
}

/** Whether each of a file's sections starts at address 0, and is waiting to be placed. */
export function isRelocatable(binary: Binary): boolean {
  // A linked file may keep its relocations, but they have been applied. A Mach-O object's sections have addresses.
  return binary.format === "elf" ? binary.file.header.type === FileType.ET_REL : binary.format === "coff";
}

/** `dwarfOf`, with the reader's inner workings in view and a say in where an object's code is. */
export function openDwarfFile(binary: Binary, options: DebugOptions, placement?: Placement): DwarfFile | undefined {
  const file = options.debugFile && hasDwarf(options.debugFile) ? options.debugFile : binary;
  if (!hasDwarf(file)) return undefined;
  const opened = new WeakMap<Binary, DwarfSections>();
  const sectionsOnce = (other: Binary | undefined) => {
    if (other && !opened.has(other)) opened.set(other, debugSectionsOf(other));
    return other && opened.get(other);
  };
  return new DwarfFile(debugSectionsOf(file, placement), {
    limits: binary.limits,
    supplementary: (link) => sectionsOnce(options.supplementary?.(link)),
    split: (link) => sectionsOnce(options.split?.(link)),
    onDamage: options.onDamage,
  });
}

/** A file's debug sections, as the DWARF reader takes them. */
export function debugSectionsOf(binary: Binary, placement?: Placement): DwarfSections {
  const unlinked = isRelocatable(binary) ? objectSections(binary) : undefined;
  const section = unlinked
    ? linkDebugSections(unlinked, placement, binary)
    : (name: string) => storedOrExpanded(binary, name);
  return { name: binary.source.name, endian: binary.endian, section };
}

function objectSections(binary: Binary): ObjectSection[] | undefined {
  if (binary.format === "elf") return elfObjectSections(binary.file);
  return binary.format === "coff" ? coffObjectSections(binary.file, binary.arch) : undefined;
}

/** A section that is not compressed is left in the file, so that only the units that are needed are read. */
function storedOrExpanded(binary: Binary, name: string): Source | Uint8Array | undefined {
  const section = binary.debugSection(name);
  if (!section) return undefined;
  const isCompressed =
    binary.format === "elf" ? binary.file.section(section.index)?.compression() : section.name.includes("zdebug_");
  return isCompressed ? section.bytes() : section.raw();
}
