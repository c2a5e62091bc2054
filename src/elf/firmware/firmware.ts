// Firmware as a device's programmer sees it, runs of bytes at load addresses, and how an ELF file becomes that.
import { toAddress, toCallback, toFields, toList, toText } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import { extentSource } from "../../bytes/extents.js";
import { type Source, type SourceInput, toSource } from "../../bytes/source.js";
import { SectionFlag, SectionType, SegmentType } from "../constants.js";
import type { ElfFile, ElfSection } from "../read/file.js";
import { openElf } from "../read/open.js";

/** A run of bytes, and where a device stores it. */
export interface FirmwarePart {
  /** The section that it came from. */
  readonly name: string;
  /** The load address. Initialized data runs in RAM, but is loaded into flash. */
  readonly address: bigint;
  readonly content: Source;
}

/** What is written to a device. It is plain data, so make a new one to move, add or leave out parts. */
export interface Firmware {
  /** Where it starts to run, or 0 if it does not say. */
  readonly entry: bigint;
  readonly parts: readonly FirmwarePart[];
}

/** Options for `firmwareOf`. */
export interface FirmwareOptions {
  /** Which of the loaded sections to take. By default, all. */
  readonly sections?: ((section: ElfSection) => boolean) | undefined;
  /**
   * Overrules the file on whether a section is loaded, unless it gives `undefined`. A section that is only a header,
   * such as `.bss`, is then taken as zeros.
   */
  readonly isLoaded?: ((section: ElfSection) => boolean | undefined) | undefined;
}

/**
 * The sections of an ELF file that are loaded and hold bytes, each at its load address. No contents are read. It goes
 * by sections, since a segment may also cover headers and padding, and by segments only if there are no sections.
 *
 * @example
 * const firmware = firmwareOf(bytes, { sections: ({ name }) => name !== ".eeprom" });
 */
export function firmwareOf(input: SourceInput, options: FirmwareOptions = {}): Firmware {
  const sections = toCallback(toFields(options).sections, "sections");
  const isLoaded = toCallback(options.isLoaded, "isLoaded");
  const file = openElf(toSource(input));
  const { entry } = file.header;
  if (file.sections().length <= 1) return { entry, parts: segmentParts(file) };
  const addresses = loadAddresses(file);
  const parts = file
    .sections()
    .slice(1)
    .filter((section) => section.size > 0 && (isLoaded?.(section) ?? hasLoadedBytes(section)))
    .filter((section) => sections?.(section) ?? true)
    .map((section) => ({
      name: section.name,
      address: addresses.get(section) ?? section.address,
      content:
        section.type === SectionType.SHT_NOBITS
          ? extentSource([{ offset: 0, size: section.size }], file.source.name)
          : section.raw(),
    }));
  return { entry, parts };
}

function hasLoadedBytes({ type, flags }: ElfSection): boolean {
  return (flags & SectionFlag.SHF_ALLOC) !== 0 && type !== SectionType.SHT_NOBITS && type !== SectionType.SHT_NULL;
}

/** The loadable segments, each with the address that it is loaded at. */
function loadsOf(file: ElfFile) {
  const loads = file.segments().filter(({ type }) => type === SegmentType.PT_LOAD);
  // Some linkers leave the field empty. Several segments cannot all be meant for address 0.
  const isUnset =
    loads.filter(({ memorySize }) => memorySize > 0).length > 1 &&
    loads.every(({ physicalAddress }) => physicalAddress === 0n);
  return loads.map((segment) => ({ segment, loadAddress: isUnset ? segment.address : segment.physicalAddress }));
}

function loadAddresses(file: ElfFile): Map<ElfSection, bigint> {
  const addresses = new Map<ElfSection, bigint>();
  for (const { segment, loadAddress } of loadsOf(file)) {
    for (const section of segment.sections()) {
      // Overlays share their addresses, so where there are bytes it is their place in the file that tells.
      const isStored = section.type !== SectionType.SHT_NOBITS;
      const distance = isStored ? BigInt(section.offset - segment.offset) : section.address - segment.address;
      if (!addresses.has(section)) addresses.set(section, loadAddress + distance);
    }
  }
  return addresses;
}

function segmentParts(file: ElfFile): FirmwarePart[] {
  return loadsOf(file)
    .filter(({ segment }) => segment.fileSize > 0)
    .map(({ segment, loadAddress }) => ({
      name: `segment ${segment.index}`,
      address: loadAddress,
      content: segment.raw(),
    }));
}

/** Takes a `Firmware` that a caller may have made by hand. */
export function toFirmware(firmware: Firmware): Firmware {
  const { entry = 0n, parts } = toFields(firmware, "the firmware");
  return { entry: toUnsigned(entry, "the entry"), parts: toList(parts, "the parts", toPart) };
}

function toPart(value: unknown, what: string): FirmwarePart {
  const { name, address, content } = toFields(value as FirmwarePart, what);
  return {
    name: toText(name, "a part's name"),
    address: toUnsigned(address, `the address of ${name}`),
    content: toSource(content, `the content of ${name}`),
  };
}

function toUnsigned(value: unknown, what: string): bigint {
  const address = toAddress(value, what);
  if (address < 0n) throw invalidArgument(`${what} cannot be below 0`);
  return address;
}

/** One past the last address of a part. */
export function endOf({ address, content }: FirmwarePart): bigint {
  return address + BigInt(content.size);
}

/** An address in 32 bits, if it has that form. 64-bit MIPS files spell the upper half of those with the sign extended. */
export function narrowAddressOf(address: bigint): bigint | undefined {
  const narrow = BigInt.asUintN(32, address);
  return address === narrow || address === BigInt.asUintN(64, BigInt.asIntN(32, address)) ? narrow : undefined;
}
