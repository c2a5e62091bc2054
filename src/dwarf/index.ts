// objsmith/dwarf: read and write DWARF debug information.
export { Attribute, BaseTypeEncoding, Form, Language, Operation, Tag, UnitType } from "./constants.js";
export type {
  Block,
  Effect,
  Instruction,
  LocationRange,
  MachineFunction,
  Place,
  Variable,
} from "./locations/machine.js";
export { resolveLocations } from "./locations/resolve.js";
export { type LocationLoss, traceLocations } from "./locations/trace.js";
export { type LocationPlan, trackLocations } from "./locations/track.js";
export type {
  Dwarf,
  DwarfCursor,
  DwarfEncoding,
  DwarfEntry,
  DwarfOptions,
  DwarfSections,
  DwarfUnit,
  SplitLink,
} from "./read/dwarf.js";
export { type DwarfOperation, decodeExpression, type ExpressionContext } from "./read/expressions/decode.js";
export { evaluateExpression } from "./read/expressions/evaluate.js";
export { formatExpression } from "./read/expressions/format.js";
export type { ExpressionTarget, LocationPiece } from "./read/expressions/target.js";
export { openDwarf } from "./read/file.js";
export type { DwarfLineRow } from "./read/line-rows.js";
export type { DwarfLineTable, DwarfSourceFile } from "./read/line-table.js";
export {
  type DwarfLocation,
  locationAt,
  locationsOf,
  type RawLocation,
  rawLocationsOf,
} from "./read/location-lists.js";
export type { AddressRange } from "./read/range-lists.js";
export { type DwarfScope, scopesAt } from "./read/scopes.js";
export type { SearchOptions } from "./read/search.js";
export type { SupplementaryLink } from "./read/supplementary.js";
export { formatType } from "./read/types/format.js";
export { findTypes, typeOf } from "./read/types/read.js";
export type { CompositeType, DwarfMember, DwarfType } from "./read/types/type.js";
export type { DwarfAttribute, DwarfValue } from "./read/values.js";
export { createDwarf, type DwarfBuilder } from "./write/builder.js";
export type { EntryAttributes, EntryBuilder } from "./write/entries.js";
export type { CallFrame, FrameRule } from "./write/frames.js";
export type { ScopeBuilder } from "./write/functions.js";
export type { LineMark } from "./write/lines.js";
export {
  createLocationEncoder,
  type EncodedLocation,
  type LocationEncoder,
} from "./write/location-lists.js";
export type { DwarfFormat, EncodedRelocation, EncodedSection, SymbolicAddress } from "./write/section.js";
export type { StructBuilder, UnitBuilder } from "./write/units.js";
