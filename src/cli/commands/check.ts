import type { Command } from "commander";
import { type Binary, ObjsmithError, printable } from "objsmith";
import { checkElf } from "objsmith/elf";
import { addExamples } from "../help.js";
import { lookAtFiles, type Report } from "../look/files.js";
import { print } from "../terminal/output.js";
import { styled } from "../terminal/style.js";

/** Sets up `objsmith check`. */
export function configure(command: Command): void {
  command.description(
    "Find what a loader, linker or debugger would trip on in ELF files. Exits with 1 if there is any.",
  );
  lookAtFiles(addExamples(command, "check ./server lib/*.so"), check, { selfNaming: true });
}

function check(binary: Binary): Report {
  const file = binary.source.name ?? "";
  if (binary.format !== "elf") {
    const reason = `only ELF files can be checked, and this is a ${binary.formatName} file`;
    throw new ObjsmithError("unsupported", reason, { file });
  }
  const problems = checkElf(binary.file);
  if (problems.length > 0) process.exitCode = 1;
  return {
    json: () => ({ problems }),
    text() {
      if (problems.length === 0) print(`${printable(file)}: ${styled("green", "no problems")}\n`);
      for (const { code, subject, message } of problems) {
        const what = `${styled("red", printable(subject))}: ${printable(message)}`;
        print(`${printable(file)}: ${what} ${styled("dim", `[${code}]`)}\n`);
      }
    },
  };
}
