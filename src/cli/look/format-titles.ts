/** What people call each format. */
export const formatTitles = { elf: "ELF", macho: "Mach-O", pe: "PE", coff: "COFF", plan9: "Plan 9" } as const;
