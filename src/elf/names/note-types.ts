import type { Family } from "./family.js";

const processState: Family = {
  prefix: "NT_",
  values: {
    1: "PRSTATUS FPREGSET PRPSINFO TASKSTRUCT PLATFORM AUXV",
    10: "PSTATUS",
    12: "FPREGS PSINFO",
    16: "LWPSTATUS LWPSINFO WIN32PSTATUS",
    256: `PPC_VMX PPC_SPE PPC_VSX PPC_TAR PPC_PPR PPC_DSCR PPC_EBB PPC_PMU PPC_TM_CGPR PPC_TM_CFPR PPC_TM_CVMX
      PPC_TM_CVSX PPC_TM_SPR PPC_TM_CTAR PPC_TM_CPPR PPC_TM_CDSCR PPC_PKEY`,
    512: "386_TLS 386_IOPERM X86_XSTATE X86_CET X86_SHSTK X86_XSAVE_LAYOUT",
    768: `S390_HIGH_GPRS S390_TIMER S390_TODCMP S390_TODPREG S390_CTRS S390_PREFIX S390_LAST_BREAK S390_SYSTEM_CALL
      S390_TDB S390_VXRS_LOW S390_VXRS_HIGH S390_GS_CB S390_GS_BC S390_RI_CB`,
    1024: `ARM_VFP ARM_TLS ARM_HW_BREAK ARM_HW_WATCH ARM_SYSTEM_CALL ARM_SVE ARM_PAC_MASK ARM_PACA_KEYS
      ARM_PACG_KEYS ARM_TAGGED_ADDR_CTRL ARM_PAC_ENABLED_KEYS ARM_SSVE ARM_ZA ARM_ZT ARM_FPMR`,
    1792: "VMCOREDD",
    2048: "MIPS_DSP MIPS_FP_MODE MIPS_MSA",
    2304: "RISCV_CSR RISCV_VECTOR",
    2560: "LOONGARCH_CPUCFG LOONGARCH_CSR LOONGARCH_LSX LOONGARCH_LASX LOONGARCH_LBT",
    1179208773: "FILE",
    1189489535: "PRXFPREG",
    1397311305: "SIGINFO",
  },
};

const freeBsdProcessState: Family = {
  prefix: "NT_",
  values: {
    1: "PRSTATUS FPREGSET PRPSINFO",
    7: `THRMISC PROCSTAT_PROC PROCSTAT_FILES PROCSTAT_VMMAP PROCSTAT_GROUPS PROCSTAT_UMASK PROCSTAT_RLIMIT
      PROCSTAT_OSREL PROCSTAT_PSSTRINGS PROCSTAT_AUXV PTLWPINFO`,
  },
};

const byOwner: Readonly<Record<string, Family>> = {
  CORE: processState,
  LINUX: processState,
  GNU: { prefix: "NT_GNU_", values: { 1: "ABI_TAG HWCAP BUILD_ID GOLD_VERSION PROPERTY_TYPE_0" } },
  Go: { prefix: "NT_GO_", values: { 1: "PKGLIST ABIHASH DEPS BUILD_ID" } },
  GDB: { prefix: "NT_GDB_", values: { 4278190080: "TDESC" } },
  FDO: { prefix: "NT_FDO_", values: { 1081871370: "DLOPEN_METADATA", 3405650558: "PACKAGING_METADATA" } },
  stapsdt: { prefix: "NT_", values: { 3: "STAPSDT" } },
  Android: { prefix: "NT_ANDROID_TYPE_", values: { 1: "IDENT", 3: "KUSER MEMTAG PAD_SEGMENT" } },
  FreeBSD: { prefix: "NT_FREEBSD_", values: { 1: "ABI_TAG NOINIT_TAG ARCH_TAG FEATURE_CTL" } },
  NetBSD: { prefix: "NT_NETBSD_", values: { 1: "IDENT EMULATION", 5: "MARCH" } },
  OpenBSD: { prefix: "NT_OPENBSD_", values: { 1: "IDENT", 10: "PROCINFO AUXV", 20: "REGS FPREGS XFPREGS WCOOKIE" } },
};

const buildAttributes: Family = { prefix: "NT_GNU_BUILD_ATTRIBUTE_", values: { 256: "OPEN FUNC" } };

/** The note types of one owner. */
export function noteTypesOf(owner: string, inCore: boolean): Family | undefined {
  if (owner === "FreeBSD" && inCore) return freeBsdProcessState;
  // A build attribute keeps its name and value in the owner field, behind this mark.
  if (owner.startsWith("GA")) return buildAttributes;
  return Object.hasOwn(byOwner, owner) ? byOwner[owner] : undefined;
}
