export { type Demangler, demangle, demangler } from "./demangle.js";
