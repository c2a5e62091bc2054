// objsmith/dwarf: read and write DWARF debug information.
export { Attribute, BaseTypeEncoding, Form, Language, Operation, Tag, UnitType } from "./constants.js";
export {
  type DwarfDeclaration,
  type DwarfFunction,
  type DwarfGlobal,
  declarationOf,
  functionsOf,
  globalsOf,
} from "./read/declarations.js";
export type {
  AddressRange,
  Dwarf,
  DwarfAttribute,
  DwarfCursor,
  DwarfEncoding,
  DwarfEntry,
  DwarfLineRow,
  DwarfLineTable,
  DwarfOptions,
  DwarfSections,
  DwarfSourceFile,
  DwarfUnit,
  DwarfValue,
  SplitLink,
  SupplementaryLink,
} from "./read/dwarf.js";
export { type DwarfOperation, decodeExpression, type ExpressionContext } from "./read/expressions/decode.js";
export { type ExpressionTarget, evaluateExpression, type LocationPiece } from "./read/expressions/evaluate.js";
export {
  formatExpression,
  formatLocation,
  type LocationOptions,
  type RegisterNamer,
} from "./read/expressions/format.js";
export { openDwarf } from "./read/file.js";
export * from "./read/frames/index.js";
export {
  type DwarfLocation,
  locationAt,
  locationsOf,
  type RawLocation,
  rawLocationsOf,
} from "./read/location-lists.js";
export type { SearchOptions } from "./read/search.js";
export { nameOf } from "./read/types/entries.js";
export { formatType } from "./read/types/format.js";
export { type LayoutRow, layoutOf } from "./read/types/layout.js";
export { findTypes, similarTypeNames, typeOf, underlyingType } from "./read/types/read.js";
export type {
  ArrayDimension,
  ArrayType,
  BaseType,
  CompositeType,
  DerivedType,
  DescribedType,
  DwarfMember,
  DwarfType,
  EnumType,
  FunctionType,
  MemberPointerType,
  QualifiedType,
} from "./read/types/type.js";
export { formatValue, type ValueOptions } from "./read/types/values.js";
export { type DwarfScope, frameBaseAt, scopesAt, valueAt } from "./read/variables.js";
export type {
  Block,
  Effect,
  Instruction,
  LocationRange,
  MachineFunction,
  Place,
  Variable,
} from "./tracker/machine.js";
export { type LocationLoss, traceLocations } from "./tracker/trace.js";
export { type LocationPlan, resolveLocations, trackLocations } from "./tracker/track.js";
export {
  createDwarf,
  type DwarfBuilder,
  type GlobalOptions,
  type MemberOptions,
  type StructBuilder,
  type UnitBuilder,
  type UnitOptions,
} from "./write/builder.js";
export type {
  CodeSpan,
  EntryAttributes,
  EntryBuilder,
  EntryValue,
  FunctionDeclaration,
  FunctionOptions,
  InlinedCallBuilder,
  InlinedCallOptions,
  InlineFunctionBuilder,
  LocalDeclaration,
  LocalOptions,
  ScopeBuilder,
} from "./write/entries.js";
export type { CallFrame, FrameRule } from "./write/frames.js";
export type { LineMark } from "./write/lines.js";
export {
  createLocationEncoder,
  type EncodedLocation,
  type LocatedFunction,
  type LocationEncoder,
} from "./write/location-lists.js";
export type {
  DwarfFormat,
  EncodedRelocation,
  EncodedSection,
  SymbolHandle,
  SymbolicAddress,
  SymbolicAddressInput,
} from "./write/section.js";
