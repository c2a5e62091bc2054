import { type BacktraceFrame, type Binary, backtrace, ObjsmithError, openCrash, printable } from "objsmith";
import { type CoreFile, type CoreThread, openCore } from "objsmith/elf";
import { fileFinder } from "objsmith/node";
import type { Report } from "../look/files.js";
import { isObjsmithError, warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { terminalWidth } from "../terminal/style.js";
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

const REGISTERS_PER_LINE = 4;

/** The report of `core info`. */
export function coreInfo(binary: Binary): Report {
  const file = binary.source.name;
  if (binary.format !== "elf") throw new ObjsmithError("wrong-format", "not an ELF core file", { file });
  const core = openCore(binary.source, { limits: binary.limits });
  const { pid, parentPid, uid, gid, name, commandLine, entry } = core.process();
  const threads = core.threads();
  const { number: signal, name: signalName, address: faultAddress } = core.signal() ?? {};
  const places = topFrames(binary);
  const truncation = core.truncation();
  return {
    json: () => ({
      format: core.format(),
      arch: binary.arch,
      pid,
      parentPid,
      uid,
      gid,
      name,
      commandLine,
      entry,
      signal,
      signalName,
      faultAddress,
      truncation,
      threads: threads.map(({ id, signal, pc, sp, registers }, index) => {
        const { function: name, module } = places[index] ?? {};
        return { id, signal, pc, sp, function: name, module, registers };
      }),
      mappings: rowsOf(core),
    }),
    text() {
      printFields({
        Format: `${core.format() === "delve" ? "Delve" : "Linux"} core, ${binary.arch}`,
        Process: [pid, name && `(${name})`].filter(Boolean).join(" "),
        Command: commandLine,
        Signal: signal === undefined ? "none" : signalName ? `${signal} (${signalName})` : String(signal),
        Address: faultAddress === undefined ? undefined : hex(faultAddress),
        Threads: String(threads.length),
      });
      for (const [index, thread] of threads.entries()) printThread(thread, places[index], binary.bits);
      printMappings(rowsOf(core), truncation !== undefined);
      if (!truncation) return;
      const { expectedSize, missingMemory, missingNotes } = truncation;
      const notes = missingNotes > 0 ? ` and ${missingNotes} bytes of notes, which hold the threads,` : "";
      const sizes = `${binary.source.size} of ${expectedSize} bytes`;
      warn(`${file}: warning: it is truncated to ${sizes}: ${missingMemory} bytes of memory${notes} are missing`);
    },
  };
}

/** Where each thread is, as far as the files on this machine tell. The rest of the report does not depend on it. */
function topFrames({ source, limits }: Binary): (BacktraceFrame | undefined)[] {
  try {
    const crash = openCrash(source, { limits });
    const files = fileFinder(crash, { limits });
    try {
      return backtrace(crash, { files, maxFrames: 1 }).stacks.map(({ frames }) => frames.at(-1));
    } finally {
      files.close();
    }
  } catch (error) {
    if (isObjsmithError(error)) return [];
    throw error;
  }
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

function printThread(
  { id, pc, sp, registers = {} }: CoreThread,
  frame: BacktraceFrame | undefined,
  bits: number,
): void {
  const place = frame?.function ?? frame?.module;
  const pointers = pc === undefined || sp === undefined ? "" : `: pc ${hex(pc)}, sp ${hex(sp)}`;
  print("\n");
  printHeading(`Thread ${id}${pointers}${place === undefined ? "" : `, in ${place}`}`);
  const cells = Object.entries(registers).map(
    ([name, value]) => `${printable(name).padStart(9)} ${hex(value, bits / 4)}`,
  );
  const fitting = Math.floor((terminalWidth() ?? Number.POSITIVE_INFINITY) / (cells[0]?.length ?? 1));
  const perLine = Math.max(Math.min(fitting, REGISTERS_PER_LINE), 1);
  for (let at = 0; at < cells.length; at += perLine) print(`${cells.slice(at, at + perLine).join("")}\n`);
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
