// The commands that show one table of each file, and need no flag of their own.
import type { Command } from "commander";
import { ObjsmithError } from "objsmith";
import { addExamples } from "../help.js";
import { lookAtFiles } from "../look/files.js";
import { presenterOf } from "../look/tables.js";

/** `title` names the table for a format that has no such thing. */
const tables = {
  sections: {
    title: "sections",
    description: "List the sections of each file, as their headers describe them.",
    example: "./server",
  },
  segments: {
    title: "segments",
    description: "List the segments of each file, and the sections in them.",
    example: "./server",
  },
  relocs: {
    title: "relocations",
    description: "List the relocations of each file, table by table.",
    example: "main.o",
  },
  dynamic: {
    title: "dynamic table",
    description: "List what each file tells the dynamic loader.",
    example: "./server",
  },
  versions: {
    title: "symbol versions",
    description: "List the symbol versions that each ELF file defines, and those that it requires.",
    example: "libz.so.1",
  },
  notes: {
    title: "notes",
    description: "List the notes of each ELF file, and decode those of known owners.",
    example: "./server",
  },
};

/** Sets up whichever of these commands `command` is named for. */
export function configure(command: Command): void {
  const name = command.name() as keyof typeof tables;
  const { title, description, example } = tables[name];
  lookAtFiles(addExamples(command.description(description), `${name} ${example}`), (binary) => {
    const report = presenterOf(binary)[name]?.();
    if (report) return report;
    throw new ObjsmithError("unsupported", `${binary.formatName} files have no ${title}`, { file: binary.source.name });
  });
}
