// Compiled against the built package under each of TypeScript's settings, with the DOM's types and without Node's.
import { ObjsmithError, openBinary, symbolizer } from "objsmith";
import type { ArrayType, EnumType, FunctionOptions, LocalOptions } from "objsmith/dwarf";
import { type ElfEncoding, type ElfInput, editElf, openElf, renderElf } from "objsmith/elf";
import { openFile } from "objsmith/node";

export type Named = [ArrayType, EnumType, FunctionOptions, LocalOptions, ElfInput, ElfEncoding];

export async function upload(response: Response): Promise<unknown> {
  const bytes = await response.arrayBuffer();
  const output = await renderElf(editElf(bytes));
  await fetch("/", { method: "PUT", body: output.toBytes() });
  // @ts-expect-error An address is a bigint, so these are our types and not `any`.
  const entry: number = openElf(bytes).header.entry;
  return [new Blob([...output.chunks()]), symbolizer(openBinary(output)).frames(entry), openFile, ObjsmithError];
}
