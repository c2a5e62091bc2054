// objsmith/node: files and processes.
export { type Closeable, fileSource } from "./file-source.js";
export { loadDemangler } from "./load-demangler.js";
export { openFile } from "./open-file.js";
