import type { Command } from "commander";
import { openCrash } from "objsmith";
import { backtraceFile } from "objsmith/node";
import { printBacktraceJson } from "../backtrace/json.js";
import { printLog } from "../backtrace/log.js";
import { printBacktrace } from "../backtrace/text.js";
import { addDebugDirectories, addSymbolServers, symbolServerOptions } from "../dwarf/debug-search.js";
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { openInput } from "../look/standard-input.js";
import { printJsonLine } from "../terminal/json.js";
import { warn } from "../terminal/messages.js";
import { progress } from "../terminal/progress.js";
import { exitOnSignals } from "../terminal/signals.js";

interface Flags {
  readonly debugDir?: string[];
  readonly sysroot?: string;
  readonly allThreads?: true;
  readonly variables?: true;
  readonly perfMap?: string;
  readonly index: boolean;
  readonly json?: true;
}

/** Sets up `objsmith backtrace`. */
export function configure(command: Command): void {
  command
    .description(
      "Show where a program crashed, from a core file, a minidump or a log. Files are matched to the modules by " +
        "their ids, and are also looked for at the paths that the input names.",
    )
    .argument("<input>", "a core, a minidump or a log; - for standard input")
    .argument("[file...]", "programs, libraries, debug files, or folders of them");
  addSymbolServers(addDebugDirectories(command))
    .option("--sysroot <folder>", "where the files of the machine that crashed are")
    .option("--all-threads", "show every thread, not only the one that crashed")
    .option("--variables", "show the arguments and locals of each frame")
    .option("--perf-map <file>", "names for JIT code, as node --perf-basic-prof writes them")
    .option("--no-index", "ignore an index beside a debug file")
    .option("--json", "print one line of JSON, with every thread")
    .action((path: string, files: string[], flags: Flags) => run(command, path, files, flags));
  addExamples(
    command,
    "backtrace core.1234",
    "backtrace --variables core.1234 ./server server.debug",
    "backtrace crash.log ./server server.debug",
  );
}

async function run(command: Command, path: string, files: string[], flags: Flags): Promise<void> {
  const { debugDir: debugDirectories, sysroot, variables, perfMap, index: useIndex } = flags;
  const limits = limitsFromEnvironment();
  const read = async () => {
    const crash = openCrash(openInput(path), { limits });
    const bar = progress("fetching");
    const servers = symbolServerOptions(command, bar);
    if (servers.symbolServers) exitOnSignals();
    const options = { ...servers, files, debugDirectories, sysroot, variables, perfMap, useIndex, limits };
    return { crash, trace: await backtraceFile(crash, options).finally(bar.finish) };
  };
  const { crash, trace } = await read().catch((error: unknown) => {
    const fail = () => {
      throw error;
    };
    if (flags.json) printJsonLine({ path }, fail);
    return fail();
  });
  for (const { file, message } of trace.warnings) {
    warn(file === undefined ? `warning: ${message}` : `${file}: warning: ${message.slice(file.length + ": ".length)}`);
  }
  if (flags.json) printBacktraceJson(path, trace);
  else if (crash.kind === "log") printLog(crash, trace);
  else printBacktrace(trace, flags.allThreads === true);
}
