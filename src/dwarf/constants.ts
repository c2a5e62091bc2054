export { Attribute } from "./constants/attributes.js";
export {
  Accessibility,
  BaseTypeEncoding,
  Form,
  Inlining,
  Language,
  UnitType,
  Virtuality,
} from "./constants/encodings.js";
export {
  CallFrameOpcode,
  LineContent,
  LineExtendedOpcode,
  LineOpcode,
  LocationListOpcode,
  RangeListOpcode,
} from "./constants/opcodes.js";
export { Operation } from "./constants/operations.js";
export { Tag } from "./constants/tags.js";
