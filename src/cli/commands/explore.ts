import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { Command } from "commander";
import { replaceFile } from "objsmith/node";
import { addExamples } from "../help.js";
import { print } from "../terminal/output.js";
import { printable } from "../terminal/printable.js";

/** Sets up `objsmith explore`. */
export function configure(command: Command): void {
  addExamples(command, "explore -o explorer.html")
    .description(
      "Write a web page that shows any program dropped on it. It works from disk, with no server and no network.",
    )
    .option("-o, --output <file>", "where the page goes", "explorer.html")
    .action(async ({ output }: { output: string }) => {
      // The build puts the page at the top of dist/.
      const page = readFileSync(createRequire(import.meta.url).resolve("../../explorer.html"));
      await replaceFile(output, (sink) => sink.write(0, page));
      print(`Wrote ${printable(output)}. Open it in a browser, and drop a program on it.\n`);
    });
}
