// Writes LLVM's compact relocations, in which each field is a difference from the relocation before.
import { ByteWriter } from "../../../bytes/byte-writer.js";
import type { Cursor } from "../../../bytes/cursor.js";
import { CrelFlag } from "../../read/packed-relocations.js";

/** A CREL table with another symbol for each relocation. Its other fields stay as they are. */
export function renumberCrel(cursor: Cursor, symbols: readonly number[]): Uint8Array {
  const writer = new ByteWriter();
  const header = cursor.uleb();
  writer.uleb(header);
  const newSymbol = BigInt(CrelFlag.newSymbol);
  for (const [index, symbol] of symbols.entries()) {
    const first = cursor.bigUleb();
    const flags = Number(BigInt.asUintN(header & CrelFlag.hasAddends ? 3 : 2, first));
    const step = symbol - (symbols[index - 1] ?? 0);
    writer.uleb(step === 0 ? first & ~newSymbol : first | newSymbol);
    if (flags & CrelFlag.newSymbol) cursor.sleb();
    if (step !== 0) writer.sleb(step);
    if (flags & CrelFlag.newType) writer.sleb(cursor.sleb());
    if (flags & CrelFlag.newAddend) writer.sleb(cursor.bigSleb());
  }
  return writer.toBytes();
}
