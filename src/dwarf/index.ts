// objsmith/dwarf: read and write DWARF debug information.
export { Attribute, BaseTypeEncoding, Form, Language, Operation, Tag, UnitType } from "./constants.js";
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
export { openDwarf } from "./read/file.js";
export type { DwarfLineRow } from "./read/line-program.js";
export type { DwarfLineTable, DwarfSourceFile } from "./read/line-table.js";
export type { AddressRange } from "./read/range-lists.js";
export type { SupplementaryLink } from "./read/supplementary.js";
export type { DwarfAttribute, DwarfValue } from "./read/values.js";
