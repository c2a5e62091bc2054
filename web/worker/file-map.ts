import { type Binary, printable } from "objsmith";
import { hex, permissions } from "../format.js";
import type { FileMap, Region } from "../protocol.js";
import { namedSegments, partsOfFile } from "./parts.js";

/** An object can have a section for each of its functions, and a core file a segment for each mapping. */
const MAX_SECTIONS = 200;
const MAX_REGIONS = 100;

type Stretch = Omit<Region, "sections" | "omitted">;

/** Divides the file into its segments and the stretches between them, each with the sections that start in it. */
export function fileMap(binary: Binary): FileMap {
  const sections = partsOfFile(binary).filter(({ isRest }) => !isRest);
  const regions = stretchesOf(binary).map((stretch) => {
    const inside = sections.filter(({ offset }) => offset >= stretch.offset && offset < stretch.offset + stretch.size);
    const listed = largest(inside, MAX_SECTIONS).map(({ name, offset, size, purpose }) => ({
      name,
      offset,
      size,
      purpose,
    }));
    return { ...stretch, sections: listed, omitted: inside.length - listed.length };
  });
  return {
    size: binary.source.size,
    regions: regions.filter(({ mapping, sections }) => mapping || sections.length > 0),
  };
}

function stretchesOf(binary: Binary): Stretch[] {
  const fileSize = binary.source.size;
  const segments = namedSegments(binary).map((segment) => ({
    name: printable(segment.name),
    offset: segment.offset,
    size: Math.min(segment.fileSize, fileSize - segment.offset),
    mapping: `${permissions(segment)} at ${hex(segment.address)}`,
  }));
  const stretches: Stretch[] = [];
  let end = 0;
  const addGap = (until: number) => {
    const name = segments.length > 0 ? "Not loaded" : "Sections";
    if (until > end) stretches.push({ name, offset: end, size: until - end, mapping: undefined });
  };
  for (const segment of largest(
    segments.filter(({ size }) => size > 0),
    MAX_REGIONS,
  )) {
    addGap(segment.offset);
    stretches.push(segment);
    end = Math.max(end, segment.offset + segment.size);
  }
  addGap(fileSize);
  return stretches;
}

/** The largest few, in file order. */
function largest<Span extends { offset: number; size: number }>(spans: readonly Span[], count: number): Span[] {
  return spans
    .toSorted((left, right) => right.size - left.size)
    .slice(0, count)
    .sort((left, right) => left.offset - right.offset);
}
