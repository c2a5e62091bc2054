// Our reading of a Go table, put in the form in which the programs in test/fixtures/go print theirs.
import type { GoTable } from "objsmith/go";

/** What `oracle table` prints. */
export interface OracleTable {
  functions: [name: string, entry: number, end: number, package: string, receiver: string, baseName: string][];
  files: string[];
  places: [address: number, file: string, line: number][];
  addresses: [file: string, line: number, address: number][];
}

/** Our answers to the questions that the oracle chose. */
export function tableAnswers(table: GoTable, asked: OracleTable): OracleTable {
  return {
    functions: Array.from(table.functions(), (found) => [
      found.name,
      Number(found.entry),
      Number(found.end),
      found.package ?? "",
      found.receiver ?? "",
      found.baseName,
    ]),
    files: [...table.files()].sort(),
    places: asked.places.map(([address]) => {
      const [innermost] = table.frames(BigInt(address));
      return [address, innermost?.file ?? "", innermost?.line ?? -1];
    }),
    addresses: asked.addresses.map(([file, line]) => [file, line, Number(table.addressesOf(file, line)[0])]),
  };
}

/** Our frames at the addresses that a run of the probe printed. */
export function frameAnswers(table: GoTable, printed: string): string {
  const entry = table.function("main.main")?.entry ?? 0n;
  return printed.replace(/^(\d+)\t.*/gm, (_, offset) => {
    const frames = table.frames(entry + BigInt(offset));
    return [offset, ...frames.map((frame) => `${frame.function} ${frame.file} ${frame.line}`)].join("\t");
  });
}
