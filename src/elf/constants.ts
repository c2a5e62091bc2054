// The constants that mean the same on every machine. Those of one machine are in names/.

/** Values of `e_type`. */
export const FileType = {
  ET_NONE: 0,
  ET_REL: 1,
  ET_EXEC: 2,
  ET_DYN: 3,
  ET_CORE: 4,
} as const;

/** Values of `e_machine` for the machines in common use. */
export const Machine = {
  EM_NONE: 0,
  EM_SPARC: 2,
  EM_386: 3,
  EM_68K: 4,
  EM_MIPS: 8,
  EM_PARISC: 15,
  EM_SPARC32PLUS: 18,
  EM_PPC: 20,
  EM_PPC64: 21,
  EM_S390: 22,
  EM_ARM: 40,
  EM_SH: 42,
  EM_SPARCV9: 43,
  EM_TRICORE: 44,
  EM_IA_64: 50,
  EM_X86_64: 62,
  EM_AVR: 83,
  EM_OPENRISC: 92,
  EM_ARC_COMPACT: 93,
  EM_XTENSA: 94,
  EM_MSP430: 105,
  EM_ALTERA_NIOS2: 113,
  EM_HEXAGON: 164,
  EM_RX: 173,
  EM_AARCH64: 183,
  EM_MICROBLAZE: 189,
  EM_CUDA: 190,
  EM_ARCV2: 195,
  EM_RL78: 197,
  EM_AMDGPU: 224,
  EM_RISCV: 243,
  EM_LANAI: 244,
  EM_BPF: 247,
  EM_VE: 251,
  EM_CSKY: 252,
  EM_LOONGARCH: 258,
  EM_ALPHA: 0x9026,
} as const;

/** Values of `sh_type`. */
export const SectionType = {
  SHT_NULL: 0,
  SHT_PROGBITS: 1,
  SHT_SYMTAB: 2,
  SHT_STRTAB: 3,
  SHT_RELA: 4,
  SHT_HASH: 5,
  SHT_DYNAMIC: 6,
  SHT_NOTE: 7,
  SHT_NOBITS: 8,
  SHT_REL: 9,
  SHT_SHLIB: 10,
  SHT_DYNSYM: 11,
  SHT_INIT_ARRAY: 14,
  SHT_FINI_ARRAY: 15,
  SHT_PREINIT_ARRAY: 16,
  SHT_GROUP: 17,
  SHT_SYMTAB_SHNDX: 18,
  SHT_RELR: 19,
  SHT_CREL: 0x40000014,
  SHT_ANDROID_REL: 0x60000001,
  SHT_ANDROID_RELA: 0x60000002,
  SHT_LLVM_ADDRSIG: 0x6fff4c03,
  SHT_ANDROID_RELR: 0x6fffff00,
  SHT_GNU_ATTRIBUTES: 0x6ffffff5,
  SHT_GNU_HASH: 0x6ffffff6,
  SHT_GNU_verdef: 0x6ffffffd,
  SHT_GNU_verneed: 0x6ffffffe,
  SHT_GNU_versym: 0x6fffffff,
} as const;

/** Bits of `sh_flags`. */
export const SectionFlag = {
  SHF_WRITE: 0x1,
  SHF_ALLOC: 0x2,
  SHF_EXECINSTR: 0x4,
  SHF_MERGE: 0x10,
  SHF_STRINGS: 0x20,
  SHF_INFO_LINK: 0x40,
  SHF_LINK_ORDER: 0x80,
  SHF_OS_NONCONFORMING: 0x100,
  SHF_GROUP: 0x200,
  SHF_TLS: 0x400,
  SHF_COMPRESSED: 0x800,
  SHF_GNU_RETAIN: 0x200000,
  SHF_EXCLUDE: 0x80000000,
} as const;

/** Section indices that name no section. */
export const ReservedIndex = {
  SHN_UNDEF: 0,
  SHN_LORESERVE: 0xff00,
  SHN_ABS: 0xfff1,
  SHN_COMMON: 0xfff2,
  SHN_XINDEX: 0xffff,
} as const;

/** Values of `p_type`. */
export const SegmentType = {
  PT_NULL: 0,
  PT_LOAD: 1,
  PT_DYNAMIC: 2,
  PT_INTERP: 3,
  PT_NOTE: 4,
  PT_SHLIB: 5,
  PT_PHDR: 6,
  PT_TLS: 7,
  PT_GNU_EH_FRAME: 0x6474e550,
  PT_GNU_STACK: 0x6474e551,
  PT_GNU_RELRO: 0x6474e552,
  PT_GNU_PROPERTY: 0x6474e553,
  PT_GNU_SFRAME: 0x6474e554,
} as const;

/** Bits of `p_flags`. */
export const SegmentFlag = {
  PF_R: 0x4,
  PF_W: 0x2,
  PF_X: 0x1,
} as const;

/** The low four bits of `st_info`. */
export const SymbolType = {
  STT_NOTYPE: 0,
  STT_OBJECT: 1,
  STT_FUNC: 2,
  STT_SECTION: 3,
  STT_FILE: 4,
  STT_COMMON: 5,
  STT_TLS: 6,
  STT_GNU_IFUNC: 10,
} as const;

/** The high four bits of `st_info`. */
export const SymbolBinding = {
  STB_LOCAL: 0,
  STB_GLOBAL: 1,
  STB_WEAK: 2,
  STB_GNU_UNIQUE: 10,
} as const;

/** The low two bits of `st_other`. */
export const SymbolVisibility = {
  STV_DEFAULT: 0,
  STV_INTERNAL: 1,
  STV_HIDDEN: 2,
  STV_PROTECTED: 3,
} as const;

/** The values of `d_tag` that objsmith's own code needs. Users get these with the rest, from names/dynamic-tags.ts. */
export const DynamicTag = {
  DT_NULL: 0,
  DT_NEEDED: 1,
  DT_PLTRELSZ: 2,
  DT_PLTGOT: 3,
  DT_HASH: 4,
  DT_STRTAB: 5,
  DT_SYMTAB: 6,
  DT_RELA: 7,
  DT_RELASZ: 8,
  DT_RELAENT: 9,
  DT_STRSZ: 10,
  DT_SYMENT: 11,
  DT_INIT: 12,
  DT_FINI: 13,
  DT_SONAME: 14,
  DT_RPATH: 15,
  DT_SYMBOLIC: 16,
  DT_REL: 17,
  DT_RELSZ: 18,
  DT_RELENT: 19,
  DT_PLTREL: 20,
  DT_DEBUG: 21,
  DT_TEXTREL: 22,
  DT_JMPREL: 23,
  DT_BIND_NOW: 24,
  DT_INIT_ARRAY: 25,
  DT_FINI_ARRAY: 26,
  DT_INIT_ARRAYSZ: 27,
  DT_FINI_ARRAYSZ: 28,
  DT_RUNPATH: 29,
  DT_FLAGS: 30,
  DT_PREINIT_ARRAY: 32,
  DT_PREINIT_ARRAYSZ: 33,
  DT_SYMTAB_SHNDX: 34,
  DT_RELRSZ: 35,
  DT_RELR: 36,
  DT_RELRENT: 37,
  DT_CREL: 0x40000026,
  DT_ANDROID_REL: 0x6000000f,
  DT_ANDROID_RELSZ: 0x60000010,
  DT_ANDROID_RELA: 0x60000011,
  DT_ANDROID_RELASZ: 0x60000012,
  DT_ANDROID_RELR: 0x6fffe000,
  DT_ANDROID_RELRSZ: 0x6fffe001,
  DT_GNU_HASH: 0x6ffffef5,
  DT_CONFIG: 0x6ffffefa,
  DT_DEPAUDIT: 0x6ffffefb,
  DT_AUDIT: 0x6ffffefc,
  DT_VERSYM: 0x6ffffff0,
  DT_RELACOUNT: 0x6ffffff9,
  DT_RELCOUNT: 0x6ffffffa,
  DT_FLAGS_1: 0x6ffffffb,
  DT_VERDEF: 0x6ffffffc,
  DT_VERDEFNUM: 0x6ffffffd,
  DT_VERNEED: 0x6ffffffe,
  DT_VERNEEDNUM: 0x6fffffff,
  DT_AUXILIARY: 0x7ffffffd,
  DT_USED: 0x7ffffffe,
  DT_FILTER: 0x7fffffff,
} as const;

/** Values of `ch_type`. */
export const CompressionType = {
  ELFCOMPRESS_ZLIB: 1,
  ELFCOMPRESS_ZSTD: 2,
} as const;

/** The first four bytes of every ELF file. */
export const ELF_MAGIC = [0x7f, 0x45, 0x4c, 0x46] as const;

/** An `e_phnum` that says the real count is in section 0. */
export const PN_XNUM = 0xffff;

/** The flag of a group whose duplicates the linker drops. */
export const GRP_COMDAT = 1;

/** The bit of `DT_FLAGS_1` that marks a position-independent executable. */
export const DF_1_PIE = 0x8000000n;

/** The version index of a global symbol that has no version. */
export const VER_NDX_GLOBAL = 1;

/** The bit of a version index that keeps a definition from being the default. */
export const VERSYM_HIDDEN = 0x8000;
