/** What people call each format. */
export const formatTitles = {
  elf: "ELF",
  macho: "Mach-O",
  pe: "PE",
  coff: "COFF",
  plan9: "Plan 9",
  wasm: "WebAssembly",
  pdb: "PDB",
} as const;
