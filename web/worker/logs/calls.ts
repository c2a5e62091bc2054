// A stack holds return addresses, whose line is the one before them, but a signal puts the faulting address among
// them unmarked. The code tells the two apart: only a return address follows a call.
import type { Binary } from "objsmith";

/** The length of the longest x86 call, without its prefixes. */
const LOOK_BACK = 7;

/** Whether the instruction that ends at `address` is a call. `undefined` if the file or its processor cannot tell. */
export function followsCall(binary: Binary, address: bigint): boolean | undefined {
  const segment = binary
    .segments()
    .find(({ address: start, fileSize }) => address - start >= LOOK_BACK && address - start <= fileSize);
  if (!segment) return undefined;
  const before = binary.source.read(segment.offset + Number(address - segment.address) - LOOK_BACK, LOOK_BACK);
  if (binary.arch === "arm64") return endsInArm64Call(before);
  return binary.arch === "x86" || binary.arch === "x86_64" ? endsInX86Call(before) : undefined;
}

/** `BL`, or `BLR` with or without pointer authentication. */
function endsInArm64Call(code: Uint8Array): boolean {
  const word = new DataView(code.buffer, code.byteOffset).getUint32(code.length - 4, true);
  return word >>> 26 === 0b100101 || (word & 0xfefff000) >>> 0 === 0xd63f0000;
}

/** `E8` with a displacement, or `FF /2` with an operand that ends where the code does. */
function endsInX86Call(code: Uint8Array): boolean {
  if (code.at(-5) === 0xe8) return true;
  return code.some((opcode, at) => {
    const [modRm = 0, sib = 0] = code.subarray(at + 1);
    return opcode === 0xff && ((modRm >> 3) & 7) === 2 && at + 2 + operandSize(modRm, sib) === code.length;
  });
}

/** How many bytes follow a ModRM byte. */
function operandSize(modRm: number, sib: number): number {
  const mode = modRm >> 6;
  if (mode === 3) return 0;
  const hasSib = (modRm & 7) === 4;
  const base = (hasSib ? sib : modRm) & 7;
  return Number(hasSib) + (mode === 1 ? 1 : mode === 2 || base === 5 ? 4 : 0);
}
