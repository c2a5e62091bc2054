// The list of formats. A new one needs its folder, its view, and an entry in each of these three.
import type { BreakpadFile } from "../breakpad/open.js";
import type { ElfFile } from "../elf/read/file.js";
import type { MachOFile } from "../macho/file.js";
import type { PdbFile } from "../pdb/open.js";
import type { PeFile } from "../pe/file.js";
import type { Plan9File } from "../plan9/open.js";
import type { WasmFile } from "../wasm/open.js";
import type { BinaryView } from "./view.js";
import { identifyBreakpad, viewBreakpad } from "./views/breakpad.js";
import { identifyElf, viewElf } from "./views/elf.js";
import { identifyMachO, viewMachO } from "./views/macho.js";
import { identifyPdb, viewPdb } from "./views/pdb.js";
import { identifyPe, viewPe } from "./views/pe.js";
import { identifyPlan9, viewPlan9 } from "./views/plan9.js";
import { identifyWasm, viewWasm } from "./views/wasm.js";

/** A file of any format. Test `format` to reach the format's own API in `file`. The list of formats grows. */
export type Binary = BinaryView &
  (
    | { readonly format: "elf"; readonly file: ElfFile }
    | { readonly format: "macho"; readonly file: MachOFile }
    | { readonly format: "pe" | "coff"; readonly file: PeFile }
    | { readonly format: "plan9"; readonly file: Plan9File }
    | { readonly format: "wasm"; readonly file: WasmFile }
    | { readonly format: "pdb"; readonly file: PdbFile }
    | { readonly format: "breakpad"; readonly file: BreakpadFile }
  );

/** In the order that they are tried. A COFF object has no magic number, so it comes last. */
export const identifiers = [
  identifyElf,
  identifyMachO,
  identifyWasm,
  identifyPdb,
  identifyBreakpad,
  identifyPlan9,
  identifyPe,
];

/** Kept apart from the identifiers, so that a program that only tells formats apart loads none of their readers. */
export const views = {
  elf: viewElf,
  macho: viewMachO,
  wasm: viewWasm,
  pdb: viewPdb,
  breakpad: viewBreakpad,
  plan9: viewPlan9,
  pe: viewPe,
  coff: viewPe,
};
