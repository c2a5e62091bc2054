// Floating-point numbers of any width, as the shortest decimal text that reads back as the same number.
import { Attribute } from "../../constants.js";
import type { BaseType } from "./type.js";

/** A binary format in the manner of IEEE 754: a sign, an exponent and a fraction, from the highest bit down. */
export interface FloatFormat {
  readonly exponentBits: number;
  readonly fractionBits: number;
  /** Whether the bit before the point is stored too, as only the x87 does. */
  readonly storesLeadingBit?: boolean;
}

const HALF: FloatFormat = { exponentBits: 5, fractionBits: 10 };
const BRAIN: FloatFormat = { exponentBits: 8, fractionBits: 7 };
const SINGLE: FloatFormat = { exponentBits: 8, fractionBits: 23 };
const DOUBLE: FloatFormat = { exponentBits: 11, fractionBits: 52 };
const X87: FloatFormat = { exponentBits: 15, fractionBits: 63, storesLeadingBit: true };
const QUAD: FloatFormat = { exponentBits: 15, fractionBits: 112 };

/** The format of a float of `size` bytes. Past 8 bytes DWARF does not say, and the name or the machine must tell. */
export function floatFormatOf(
  { name = "", entry }: BaseType,
  size: number,
  arch: string | undefined,
): FloatFormat | undefined {
  if (size === 2) return /bf16|bfloat/.test(name) ? BRAIN : HALF;
  if (size === 4) return SINGLE;
  if (size === 8) return DOUBLE;
  if (size === 16 && /float128|^f128$|kind=16/i.test(name) && !arch?.startsWith("ppc")) return QUAD;
  if (arch === "x86" || arch === "x86_64") {
    // Android's `long double` is not the x87's, though it has the same name and size.
    const producer = entry.unit.root().string(Attribute.DW_AT_producer) ?? "";
    if (size === 16 && /long double/.test(name) && /^Android |-mlong-double-128/.test(producer)) return QUAD;
    return size >= 10 && /long double|kind=10|float80|Float64x/.test(name) ? X87 : undefined;
  }
  return size === 16 && /^(arm64|riscv|s390|wasm|loong|mips|sparc)/.test(arch ?? "") ? QUAD : undefined;
}

/** How many bytes of its type a format uses. */
export function sizeOfFloat({ exponentBits, fractionBits, storesLeadingBit }: FloatFormat): number {
  return (1 + exponentBits + (storesLeadingBit ? 1 : 0) + fractionBits) / 8;
}

/** The number that `bits` stand for. `undefined` if they are no number of that format. */
export function floatText(bits: bigint, format: FloatFormat): string | undefined {
  const { exponentBits, fractionBits, storesLeadingBit } = format;
  const exponentStart = BigInt(fractionBits + (storesLeadingBit ? 1 : 0));
  const sign = bits >> (exponentStart + BigInt(exponentBits)) ? "-" : "";
  const exponent = Number(BigInt.asUintN(exponentBits, bits >> exponentStart));
  const fraction = BigInt.asUintN(fractionBits, bits);
  const leadingBit = exponent === 0 ? 0n : 1n;
  if (storesLeadingBit && ((bits >> BigInt(fractionBits)) & 1n) !== leadingBit) return undefined;
  if (exponent === 2 ** exponentBits - 1) return fraction === 0n ? `${sign}inf` : "nan";
  if (exponent === 0 && fraction === 0n) return `${sign}0`;
  const bias = 2 ** (exponentBits - 1) - 1;
  const significand = (leadingBit << BigInt(fractionBits)) | fraction;
  const power = Math.max(exponent, 1) - bias - fractionBits;
  return sign + shortestDecimal(significand, power, fraction === 0n && exponent > 1);
}

/** The text of `significand` times 2 to the `power`, with the fewest digits that leave it nearer than its neighbours. */
function shortestDecimal(significand: bigint, power: number, isPowerOfTwo: boolean): string {
  const magnitude = Math.floor((significand.toString(2).length + power) * Math.log10(2));
  for (let scale = magnitude; ; scale--) {
    // Over one denominator: the distance to the next float, and the unit of the last digit.
    const spacing = 2n ** BigInt(Math.max(power, 0)) * 10n ** BigInt(Math.max(-scale, 0));
    const unit = 2n ** BigInt(Math.max(-power, 0)) * 10n ** BigInt(Math.max(scale, 0));
    const exact = significand * spacing;
    const digits = (2n * exact + unit) / (2n * unit);
    const excess = digits * unit - exact;
    // Below a power of two, floats lie twice as close.
    const doubled = excess >= 0n ? 2n * excess : (isPowerOfTwo ? -4n : -2n) * excess;
    // A tie is read back as the float whose last bit is 0.
    if (doubled < spacing || (doubled === spacing && significand % 2n === 0n)) return withPoint(digits, scale);
  }
}

/** `value` times 10 to the `scale`, written as JavaScript writes numbers. */
function withPoint(value: bigint, scale: number): string {
  const point = value.toString().length + scale;
  const digits = value.toString().replace(/0+$/, "");
  if (point > 21 || point < -5) {
    const rest = digits.length > 1 ? `.${digits.slice(1)}` : "";
    return `${digits[0]}${rest}e${point > 0 ? "+" : ""}${point - 1}`;
  }
  if (point <= 0) return `0.${"0".repeat(-point)}${digits}`;
  return point >= digits.length ? digits.padEnd(point, "0") : `${digits.slice(0, point)}.${digits.slice(point)}`;
}
