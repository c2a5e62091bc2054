import { Attribute } from "../constants.js";
import { FrameWriter } from "./frames.js";
import { type Field, InfoWriter } from "./info.js";
import { writeAddressRanges, writeRangeList } from "./range-lists.js";
import {
  type CodeRange,
  checkFormat,
  type DwarfFormat,
  distance,
  type EncodedSection,
  SectionWriter,
  type SymbolicAddress,
} from "./section.js";
import { type UnitBuilder, UnitNode, type UnitOptions } from "./units.js";

/** Debug information being built. */
export interface DwarfBuilder {
  readonly format: DwarfFormat;
  addUnit(options: UnitOptions): UnitBuilder;
  /** Encodes all that has been added so far. Sections with nothing in them are left out. */
  finish(): EncodedSection[];
}

/** Starts debug information for any container: the result is the bytes of each section, and its relocations. */
export function createDwarf(format: DwarfFormat): DwarfBuilder {
  checkFormat(format);
  const units: UnitNode[] = [];
  return {
    format,
    addUnit(options) {
      const unit = new UnitNode(options, format);
      units.push(unit);
      return unit;
    },
    finish: () => encodeUnits(format, units),
  };
}

function encodeUnits(format: DwarfFormat, units: readonly UnitNode[]): EncodedSection[] {
  const info = new InfoWriter(format, units);
  const lines = new SectionWriter(".debug_line", format);
  const ranges = new SectionWriter(format.version === 5 ? ".debug_rnglists" : ".debug_ranges", format);
  const addressRanges = new SectionWriter(".debug_aranges", format);
  const frames = new SectionWriter(".debug_frame", format);
  const frameWriter = new FrameWriter(frames);
  for (const unit of units) {
    const { functions } = unit;
    const base = baseOf(functions);
    const offset = info.addUnit(unit, base, [
      [Attribute.DW_AT_stmt_list, { section: lines.name, offset: unit.lineTable.write(lines) }],
      ...coverageOf(functions, base, ranges),
    ]);
    if (functions.length > 0) writeAddressRanges(addressRanges, offset, functions);
    for (const fn of functions) {
      if (fn.frame) frameWriter.add(fn, fn.frame);
    }
  }
  const others = [lines, ranges, addressRanges, frames].map((section) => section.finish());
  return [...info.finish(), ...others].filter(({ bytes }) => bytes.length > 0);
}

/** The lowest address of the functions, or 0 if only the linker will know which that is. */
function baseOf(functions: readonly CodeRange[]): SymbolicAddress {
  let base = functions[0]?.address ?? 0n;
  for (const { address } of functions) {
    const ahead = distance(base, address);
    if (ahead === undefined || !Number.isSafeInteger(ahead)) return 0n;
    if (ahead < 0) base = address;
  }
  return base;
}

/** The attributes that say which code a unit covers. */
function coverageOf(functions: readonly CodeRange[], base: SymbolicAddress, ranges: SectionWriter): Field[] {
  const [first] = functions;
  if (!first) return [];
  const extent: Field =
    functions.length === 1
      ? [Attribute.DW_AT_high_pc, first.size]
      : [Attribute.DW_AT_ranges, { section: ranges.name, offset: writeRangeList(ranges, functions, base) }];
  return [[Attribute.DW_AT_low_pc, { address: base }], extent];
}
