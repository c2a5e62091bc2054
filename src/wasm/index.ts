// objsmith/wasm: read, strip and split WebAssembly modules.
export { type SplitWasmOptions, type StripWasmOptions, splitWasm, stripWasm } from "./edit.js";
export type { WasmExport, WasmExternalKind, WasmImport } from "./externals.js";
export type { WasmFunction } from "./functions.js";
export { openWasm, type WasmFile, type WasmProducer } from "./open.js";
export { SectionId, type WasmSection } from "./sections.js";
