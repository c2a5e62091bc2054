export { type Demangler, demangler } from "../demangle/index.js";
