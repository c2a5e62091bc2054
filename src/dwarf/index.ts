// objsmith/dwarf: read and write DWARF debug information.
export { Attribute, BaseTypeEncoding, Form, Language, Operation, Tag, UnitType } from "./constants.js";
