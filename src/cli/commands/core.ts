import { fstatSync, statSync } from "node:fs";
import type { Command } from "commander";
import { printable } from "objsmith";
import type { CoreFormat } from "objsmith/elf";
import { dumpProcess } from "objsmith/node";
import { coreInfo } from "../core/info.js";
import { addExamples } from "../help.js";
import { lookAtFiles } from "../look/files.js";
import { warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { progress } from "../terminal/progress.js";

/** Sets up `objsmith core` and its commands. */
export function configure(command: Command): void {
  command.description("Read core files, and write one of a running process.");
  addExamples(command, "core info core.1234", "core dump 1234 -o core.1234");

  const info = command
    .command("info")
    .summary("show the process, signal, threads and memory in a core file")
    .description("Show the process, signal, threads and memory in a core file.");
  lookAtFiles(addExamples(info, "core info core.1234"), coreInfo);

  const format = command.createOption("--format <format>", "whose notes describe the threads");
  const dump = addExamples(command.command("dump"), "core dump 1234 -o core.1234 && gdb ./server core.1234")
    .summary("write a core file of a running Linux process")
    .description(
      "Write a core file of a running Linux process, readable by its owner alone. The process is stopped " +
        "meanwhile, and then left as it was found.\n\nNo debugger is needed. Without ptrace, though, Linux gives " +
        "only each thread's program counter and stack pointer, so the other registers read as 0. A backtrace can " +
        "stop early in code that needs its frame pointer, such as C built without optimization.",
    )
    .argument("<pid>", "the id of the process")
    .requiredOption("-o, --output <core>", "the core file to write")
    .addOption(format.choices(["linux", "delve"]).default("linux"))
    .action(async (pid: string, options: { output: string; format: CoreFormat }) => {
      if (!/^[1-9]\d{0,9}$/.test(pid)) dump.error(`error: '${pid}' is not a process id`);
      const bar = progress(`process ${pid}`);
      const onWarning = (text: string) => {
        bar.finish();
        warn(`process ${pid}: warning: ${text}`);
      };
      const settings = { format: options.format, onProgress: bar.update, onWarning };
      const isQuiet = isStandardOutput(options.output);
      await dumpProcess(Number(pid), options.output, settings).finally(bar.finish);
      if (!isQuiet) print(`${printable(`process ${pid}  ->  ${options.output}`)}\n`);
    });
}

/** Whether a path such as `/dev/stdout` leads to where a message would land in the middle of the core. */
function isStandardOutput(path: string): boolean {
  try {
    const [named, own] = [statSync(path), fstatSync(1)];
    return named.dev === own.dev && named.ino === own.ino;
  } catch {
    return false;
  }
}
