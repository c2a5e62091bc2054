import type { Binary } from "objsmith";
import { ObjsmithError } from "objsmith";
import { type CoreFile, type CoreThread, openCore } from "objsmith/elf";
import type { Report } from "../look/files.js";
import { warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { printable } from "../terminal/printable.js";
import { hex, printFields, printHeading, printTable } from "../terminal/table.js";

/** A range that the core has a segment for, or knows as a mapped file, or both. */
interface Row {
  readonly address: bigint;
  readonly size: number;
  readonly permissions: string | undefined;
  readonly storedSize: number;
  readonly missingSize: number;
  readonly path: string | undefined;
  readonly fileOffset: number | undefined;
}

/** Linux's signals from 1 on. The machine that reads a core may number its own differently. */
const SIGNALS = `HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP TSTP TTIN
  TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS`.split(/\s+/);
const REGISTERS_PER_LINE = 4;

/** The report of `core info`. */
export function coreInfo(binary: Binary): Report {
  const file = binary.source.name;
  if (binary.format !== "elf") throw new ObjsmithError("wrong-format", "not an ELF core file", { file });
  const core = openCore(binary.source, { limits: binary.limits });
  const { pid, parentPid, uid, gid, name, commandLine, entry } = core.process();
  const threads = core.threads();
  const signal = threads[0]?.signal;
  // MIPS and SPARC have numbers of their own.
  const shortName = signal && !/mips|sparc|0x/.test(binary.arch) ? SIGNALS[signal - 1] : undefined;
  const signalName = shortName && `SIG${shortName}`;
  const truncation = core.truncation();
  return {
    json: () => ({
      ...{ format: core.format(), arch: binary.arch, pid, parentPid, uid, gid, name, commandLine, entry },
      ...{ signal, signalName, truncation },
      threads: threads.map(({ id, signal, pc, sp, registers }) => ({ id, signal, pc, sp, registers })),
      mappings: rowsOf(core),
    }),
    text() {
      printFields({
        Format: `${core.format() === "delve" ? "Delve" : "Linux"} core, ${binary.arch}`,
        Process: [pid, name && `(${name})`].filter(Boolean).join(" "),
        Command: commandLine,
        Signal: signal === undefined ? "none" : signalName ? `${signal} (${signalName})` : String(signal),
        Threads: String(threads.length),
      });
      for (const thread of threads) printThread(thread, binary.bits);
      printMappings(rowsOf(core), truncation !== undefined);
      if (!truncation) return;
      const { expectedSize, missingMemory, missingNotes } = truncation;
      const notes = missingNotes > 0 ? ` and ${missingNotes} bytes of notes, which hold the threads,` : "";
      const sizes = `${binary.source.size} of ${expectedSize} bytes`;
      warn(`${file}: warning: it is truncated to ${sizes}: ${missingMemory} bytes of memory${notes} are missing`);
    },
  };
}

function rowsOf(core: CoreFile): Row[] {
  const files = new Map(core.mappedFiles().map((file) => [file.address, file]));
  const rows: Row[] = core.mappings().map(({ address, size, readable, writable, executable, content, missingSize }) => {
    const { path, offset } = files.get(address) ?? {};
    files.delete(address);
    const permissions = `${readable ? "r" : "-"}${writable ? "w" : "-"}${executable ? "x" : "-"}`;
    return { address, size, permissions, storedSize: content.size, missingSize, path, fileOffset: offset };
  });
  for (const { address, size, path, offset } of files.values()) {
    rows.push({ address, size, permissions: undefined, storedSize: 0, missingSize: 0, path, fileOffset: offset });
  }
  return rows.sort((left, right) => Number(left.address - right.address));
}

function printThread({ id, pc, sp, registers = {} }: CoreThread, bits: number): void {
  print("\n");
  printHeading(pc === undefined || sp === undefined ? `Thread ${id}` : `Thread ${id}: pc ${hex(pc)}, sp ${hex(sp)}`);
  const cells = Object.entries(registers).map(
    ([name, value]) => `${printable(name).padStart(9)} ${hex(value, bits / 4)}`,
  );
  for (let at = 0; at < cells.length; at += REGISTERS_PER_LINE)
    print(`${cells.slice(at, at + REGISTERS_PER_LINE).join("")}\n`);
}

function printMappings(rows: Row[], isTruncated: boolean): void {
  const missing = { title: "Missing", cell: (row: Row) => String(row.missingSize || ""), align: "right" } as const;
  print("\n");
  printTable<Row>(
    [
      { title: "Address", cell: ({ address }) => hex(address), align: "right" },
      { title: "Size", cell: ({ size }) => String(size), align: "right" },
      { title: "Stored", cell: ({ storedSize }) => String(storedSize), align: "right" },
      ...(isTruncated ? [missing] : []),
      { title: "Access", cell: ({ permissions }) => permissions ?? "" },
      { title: "Offset", cell: ({ fileOffset }) => (fileOffset === undefined ? "" : hex(fileOffset)), align: "right" },
      { title: "File", cell: ({ path }) => path ?? "" },
    ],
    rows,
    "No memory.",
  );
}
