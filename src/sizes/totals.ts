// The sums that GNU's `size` prints. They go by sections as binutils sees them, which is not quite as they are stored.
import type { Binary } from "../binary/binary.js";
import { type BinaryInput, toBinary } from "../binary/open.js";
import type { BinarySection } from "../binary/view.js";
import { toChoice, toFields } from "../bytes/arguments.js";
import { SectionType } from "../elf/constants.js";
import type { ElfFile } from "../elf/read/file.js";
import { SectionFlag as PeSectionFlag } from "../pe/constants.js";
import type { PeFile } from "../pe/file.js";

/** How much of a program is code, data and zeros. Firmware takes `text + data` of flash, and `data + bss` of RAM. */
export interface SizeTotals {
  readonly text: number;
  readonly data: number;
  readonly bss: number;
  /** The variables of an object that the linker has yet to give room, which are in none of the others. */
  common(): number;
  /** What was counted, and the other sections that `size -A` lists. */
  readonly sections: readonly { readonly name: string; readonly address: bigint; readonly size: number }[];
}

/** Options for `sizeTotals`. */
export interface SizeTotalsOptions {
  /** What read-only data counts as: `text` (the default), or `data`, as with `size -G`. */
  readonly constants?: "text" | "data" | undefined;
}

type Counted = Pick<BinarySection, "name" | "address" | "size" | "fileSize" | "loaded" | "writable" | "executable">;

/**
 * A program's text, data and bss, as `size` counts them.
 *
 * @example
 * const { text, data, bss } = sizeTotals(bytes);
 * console.log(`flash ${text + data}, RAM ${data + bss}`);
 */
export function sizeTotals(input: BinaryInput, options: SizeTotalsOptions = {}): SizeTotals {
  const binary = toBinary(input);
  const constants = toChoice(toFields(options).constants ?? "text", "constants", ["text", "data"]);
  const sections = countedSections(binary);
  const sums = { text: 0, data: 0, bss: 0 };
  for (const { size, fileSize, loaded, writable, executable } of sections) {
    if (!loaded) continue;
    if (executable || (!writable && constants === "text")) sums.text += size;
    else if (fileSize > 0) sums.data += size;
    else sums.bss += size;
  }
  return {
    ...sums,
    common: () => commonSize(binary),
    sections: sections.map(({ name, address, size }) => ({ name, address, size })),
  };
}

function commonSize(binary: Binary): number {
  if (binary.kind() !== "object") return 0;
  let total = 0;
  for (const symbol of binary.symbols()) {
    const isCommon = symbol.defined && symbol.kind === "data" && symbol.sectionIndex === undefined;
    if (isCommon) total += symbol.size ?? 0;
  }
  return total;
}

function countedSections(binary: Binary): readonly Counted[] {
  const sections = binary.sections();
  if (sections.length === 0) return segmentsAsSections(binary);
  if (binary.format === "elf") return sections.filter(({ index, loaded }) => loaded || !isElfTable(binary.file, index));
  if (binary.format !== "pe" && binary.format !== "coff") return sections;
  return sections.map((section) => peSection(binary.file, section));
}

/** binutils counts the bytes that are stored, of whatever is marked as code or data, even if it is later discarded. */
function peSection(file: PeFile, section: BinarySection): Counted {
  const { IMAGE_SCN_CNT_CODE, IMAGE_SCN_CNT_INITIALIZED_DATA, IMAGE_SCN_CNT_UNINITIALIZED_DATA } = PeSectionFlag;
  const content = IMAGE_SCN_CNT_CODE | IMAGE_SCN_CNT_INITIALIZED_DATA | IMAGE_SCN_CNT_UNINITIALIZED_DATA;
  const isMarked = ((file.section(section.index)?.flags ?? 0) & content) !== 0;
  return {
    ...section,
    size: section.fileSize > 0 ? Math.min(section.size, section.fileSize) : section.size,
    loaded: isMarked && !/^\.(z?debug|stab|gnu_debug)/.test(section.name),
  };
}

/** Whether a section holds the symbols, their names or a linker's relocations, which binutils takes apart. */
function isElfTable(file: ElfFile, index: number): boolean {
  const section = file.section(index);
  switch (section?.type) {
    case SectionType.SHT_NULL:
    case SectionType.SHT_SYMTAB:
    case SectionType.SHT_SYMTAB_SHNDX:
      return true;
    case SectionType.SHT_STRTAB:
      return section.name === ".strtab" || section.name === ".shstrtab";
    case SectionType.SHT_REL:
    case SectionType.SHT_RELA:
      return file.section(section.link)?.type === SectionType.SHT_SYMTAB;
    default:
      return false;
  }
}

/** With no sections, a segment counts as two: the part that is stored, and the zeros after it. */
function segmentsAsSections(binary: Binary): Counted[] {
  return binary.segments().flatMap(({ address, fileSize, memorySize, writable, executable }, index) => {
    const stored = { name: `load${index}`, address, size: fileSize, fileSize, loaded: true, writable, executable };
    const zeros = { ...stored, address: address + BigInt(fileSize), size: memorySize - fileSize, fileSize: 0 };
    return [stored, zeros].filter(({ size }) => size > 0);
  });
}
