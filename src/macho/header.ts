import { viewOf } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { hex, ObjsmithError } from "../bytes/errors.js";
import { defineRecord, type Endian } from "../bytes/record.js";
import { readRange, type Source } from "../bytes/source.js";
import { CpuType } from "./constants.js";

/** The file header. */
export interface MachOHeader {
  readonly bits: 32 | 64;
  readonly endian: Endian;
  readonly cpuType: number;
  /** As stored: the high byte holds capability bits. */
  readonly cpuSubtype: number;
  readonly type: number;
  readonly commandCount: number;
  readonly commandsSize: number;
  readonly flags: number;
}

type Encoding = Pick<MachOHeader, "bits" | "endian">;
type Processor = Pick<MachOHeader, "cpuType" | "cpuSubtype">;

const MH_MAGIC = 0xfeedface;
const MH_MAGIC_64 = 0xfeedfacf;

const headerRecord = /* @__PURE__ */ defineRecord({
  cpuType: "u32",
  cpuSubtype: "u32",
  type: "u32",
  commandCount: "u32",
  commandsSize: "u32",
  flags: "u32",
});

/** The class and byte order of a file, or `undefined` if it is not a thin Mach-O file. */
export function machOEncoding(source: Source): Encoding | undefined {
  if (source.size < 4) return undefined;
  const view = viewOf(source.read(0, 4));
  for (const endian of ["little", "big"] as const) {
    const magic = view.getUint32(0, endian === "little");
    if (magic === MH_MAGIC || magic === MH_MAGIC_64) return { bits: magic === MH_MAGIC ? 32 : 64, endian };
  }
  return undefined;
}

/** Reads and checks the file header. */
export function readHeader(source: Source): MachOHeader {
  const place = { file: source.name };
  const encoding = machOEncoding(source);
  if (!encoding) throw new ObjsmithError("wrong-format", "not a Mach-O file", place);
  const bytes = readRange(source, 4, headerRecord.size, "the Mach-O header");
  return { ...encoding, ...new Cursor(bytes, encoding.endian, place).record(headerRecord) };
}

/** A processor's two names: the `family` that every format shares, and the `variant` that Apple's tools print. */
export function processorNames({ cpuType, cpuSubtype }: Processor): { family: string; variant: string } {
  const processors: Record<number, [family: string, variants?: Record<number, string>]> = {
    [CpuType.CPU_TYPE_X86]: ["x86", { 3: "i386" }],
    [CpuType.CPU_TYPE_X86_64]: ["x86_64", { 8: "x86_64h" }],
    [CpuType.CPU_TYPE_ARM]: [
      "arm",
      {
        5: "armv4t",
        6: "armv6",
        7: "armv5e",
        9: "armv7",
        11: "armv7s",
        12: "armv7k",
        14: "armv6m",
        15: "armv7m",
        16: "armv7em",
      },
    ],
    [CpuType.CPU_TYPE_ARM64]: ["arm64", { 2: "arm64e" }],
    [CpuType.CPU_TYPE_ARM64_32]: ["arm64_32"],
    [CpuType.CPU_TYPE_POWERPC]: ["ppc", { 9: "ppc750", 10: "ppc7400", 11: "ppc7450", 100: "ppc970" }],
    [CpuType.CPU_TYPE_POWERPC64]: ["ppc64"],
  };
  const [family, variants] = processors[cpuType] ?? [hex(cpuType)];
  return { family, variant: variants?.[cpuSubtype & 0xffffff] ?? family };
}
