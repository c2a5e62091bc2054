import type { Command } from "commander";
import { openElf } from "objsmith/elf";
import { fileSource } from "objsmith/node";
import { addExamples } from "../help.js";
import { print } from "../terminal/output.js";

/** Sets up `objsmith info`. */
export function configure(command: Command): void {
  addExamples(command, "info ./server")
    .argument("<file>")
    .action((path: string) => {
      const elf = openElf(fileSource(path));
      print(`${elf.buildId()} ${elf.interpreter()} ${elf.dynamic()?.needed}\n`);
    });
}
