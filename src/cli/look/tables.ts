import type { Command } from "commander";
import { type Binary, ObjsmithError } from "objsmith";
import { lookAtFiles, type Report } from "./files.js";
import { formatTitles } from "./format-titles.js";
import { presentElf } from "./formats/elf.js";
import { presentMachO } from "./formats/macho.js";
import { presentCoff, presentPe } from "./formats/pe.js";
import { presentPlan9 } from "./formats/plan9.js";
import { listing, nameColumn, numberColumn, type Presenter, permissionsColumn } from "./presenter.js";

/** The presenter for a file's format. */
export function presenterOf(binary: Binary): Presenter {
  switch (binary.format) {
    case "elf":
      return presentElf(binary.file);
    case "macho":
      return presentMachO(binary.file);
    case "pe":
      return { ...presentPe(binary.file), segments: () => loadedSections(binary) };
    case "coff":
      return presentCoff(binary.file);
    case "plan9":
      return { ...presentPlan9(binary.file), segments: () => loadedSections(binary) };
  }
}

/** Makes `command` show one table of each file. `title` names the table for a format that has no such thing. */
export function lookAtTable(command: Command, table: Exclude<keyof Presenter, "symbols">, title: string): void {
  lookAtFiles(command, (binary) => {
    const report = presenterOf(binary)[table]?.();
    if (report) return report;
    const reason = `${formatTitles[binary.format]} files have no ${title}`;
    throw new ObjsmithError("unsupported", reason, { file: binary.source.name });
  });
}

/** The segments of a format that maps each of its loaded sections by itself. */
function loadedSections(binary: Binary): Report {
  const rows = binary.segments().map(({ name, writable, executable, ...extent }, index) => ({
    index,
    name,
    type: "load",
    flags: ["read", ...(writable ? ["write"] : []), ...(executable ? ["execute"] : [])],
    ...extent,
    align: binary.format === "pe" ? binary.file.optionalHeader?.sectionAlign : undefined,
    sections: [name],
  }));
  return listing("segments", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Name", (row) => row.name),
    permissionsColumn("read", "write", "execute"),
    numberColumn("Address", (row) => row.address),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("In file", (row) => row.fileSize),
    numberColumn("In memory", (row) => row.memorySize),
  ]);
}
