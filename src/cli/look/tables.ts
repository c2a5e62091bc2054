import type { Command } from "commander";
import { type Binary, ObjsmithError } from "objsmith";
import { lookAtFiles } from "./files.js";
import { formatTitles } from "./format-titles.js";
import { presentElf } from "./formats/elf.js";
import type { Presenter } from "./presenter.js";

/** The presenter for a file's format. */
export function presenterOf(binary: Binary): Presenter {
  switch (binary.format) {
    case "elf":
      return presentElf(binary.file);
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
