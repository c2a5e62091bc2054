// The library's two maps of a program, under the names that the page shows.
import {
  type Binary,
  type BinarySection,
  type BinarySegment,
  fileMap,
  memoryMap,
  printable,
  type SpanOwner,
  sizesBySection,
} from "objsmith";
import { openCore } from "objsmith/elf";
import type { Measure, SpanPurpose } from "../protocol.js";
import { baseName, isCore } from "./given.js";
import { unlessDamaged } from "./reading.js";

/** Bytes that belong together. */
export interface Part {
  readonly name: string;
  readonly size: number;
  readonly purpose: SpanPurpose;
  readonly sectionIndex: number | undefined;
  /** Whether they are only what is left between the others. */
  readonly isRest: boolean;
}

/** A section's name. In Mach-O it is unique only together with its segment's. */
export function sectionLabel(binary: Binary, { index, name }: BinarySection): string {
  return printable(binary.format === "macho" ? `${binary.file.section(index)?.segment},${name}` : name);
}

/** What each section that takes any room is for, by its index. */
export function purposesOf(binary: Binary): Map<number | undefined, SpanPurpose> {
  return new Map(sizesBySection(binary).map(({ section, purpose }) => [section?.index, purpose]));
}

/** Every run of the file's bytes, in order. */
export function partsOfFile(binary: Binary): (Part & { readonly offset: number })[] {
  const dumped = isCore(binary) ? namedSegments(binary).filter(({ fileSize }) => fileSize > 0) : [];
  const mappings = new Map(dumped.map(({ offset, name }) => [offset, printable(name)]));
  return fileMap(binary).map((span) => {
    const { offset } = span;
    const part = { ...partOf(binary, span), offset };
    const name = mappings.get(offset);
    return name === undefined ? part : { ...part, name, sectionIndex: undefined };
  });
}

/** What takes room in the file, with all the padding as one, or in memory. */
export function partsOf(binary: Binary, measure: Measure): Part[] {
  const runs: Part[] = measure === "file" ? partsOfFile(binary) : partsOfMemory(binary);
  const groups = Map.groupBy(runs, (run) => run.sectionIndex ?? (run.isRest ? run.name : run));
  return Array.from(groups.values(), (group) => ({ ...(group[0] as Part), size: totalSize(group) }));
}

/** GNU's linker starts a segment at a page's start, which for firmware takes in padding that no chip will hold. */
function partsOfMemory(binary: Binary): Part[] {
  return memoryMap(binary)
    .map((span) => partOf(binary, span))
    .filter(({ isRest }) => !isRest);
}

/** The sum of the sizes. */
export function totalSize(parts: readonly { size: number }[]): number {
  return parts.reduce((total, { size }) => total + size, 0);
}

/** The loaded segments. In a core, each has the name of the file that it maps. */
export function namedSegments(binary: Binary): readonly BinarySegment[] {
  if (!isCore(binary)) return binary.segments();
  const files = unlessDamaged(() => openCore(binary.source).mappedFiles()) ?? [];
  const paths = new Map(files.map(({ address, path }) => [address, path]));
  return binary
    .segments()
    .map((segment) => ({ ...segment, name: baseName(paths.get(segment.address) ?? "Anonymous memory") }));
}

function partOf(binary: Binary, { name, purpose, section, size }: SpanOwner & { size: number }): Part {
  if (section)
    return { name: sectionLabel(binary, section), size, purpose, sectionIndex: section.index, isRest: false };
  // The library puts its own words in brackets, where the page has stripes and colours to tell them from sections.
  const words = name.slice(1, -1);
  const title = printable(words.charAt(0).toUpperCase() + words.slice(1));
  return { name: title, size, purpose, sectionIndex: undefined, isRest: purpose === "other" };
}
