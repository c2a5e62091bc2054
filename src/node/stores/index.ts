// What objsmith/node exports of symbol stores and servers.
export { fetchDebugFiles, type SymbolServerOptions } from "./servers.js";
export { type StoredFile, storeFile } from "./store.js";
