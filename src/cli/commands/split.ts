import type { Command } from "commander";
import { printable } from "objsmith";
import { type SplitFileOptions, type SplitResult, type SplitSettings, splitFile, splitFiles } from "objsmith/node";
import { addTrailingBytesFlag } from "../edit/flags.js";
import { isSameFile, statusOf } from "../edit/same-file.js";
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { isObjsmithError, reportFailure, warn } from "../terminal/messages.js";
import { print, printError } from "../terminal/output.js";
import { type Progress, progress } from "../terminal/progress.js";
import { exitOnSignals } from "../terminal/signals.js";

interface Flags {
  readonly output?: string;
  readonly debugFile?: string;
  readonly debugUrl?: string;
  readonly store?: string;
  readonly index?: true;
  readonly keepNames?: true;
  readonly compress: "zlib" | "zstd" | "none";
  readonly trailingBytes?: "keep" | "drop";
}

/** Sets up `objsmith split`. */
export function configure(command: Command): void {
  command
    .description(
      "Split ELF programs and WebAssembly modules into stripped ones, and debug files that debuggers find by " +
        "themselves. In a folder, every program is split, and the rest is passed over. It is safe to run twice.",
    )
    .argument("<file...>", "programs, libraries, or folders of them")
    .option("-o, --output <file>", "where one stripped program goes (default: in place)")
    .option("--debug-file <file>", "where its debug file goes (default: beside the program, ending in .debug)")
    .addOption(
      command
        .createOption("--compress <format>", "how to compress the DWARF of an ELF file")
        .choices(["zlib", "zstd", "none"])
        .default("zlib"),
    )
    .option("--store <folder>", "put the debug files in this symbol store, by build id, and not beside the programs")
    .option("--index", "also index each debug file, so that addresses are looked up at once")
    .option("--debug-url <url>", "where a WebAssembly module's debug file will be served from (default: beside it)")
    .option("--keep-names", "leave the names of functions in a WebAssembly module");
  addTrailingBytesFlag(command);
  addExamples(
    command,
    "split server",
    "split prebuilds/ --store symbols",
    "split server -o dist/server --debug-file symbols/server.debug",
  );
  command.action(async (paths: [string, ...string[]], flags: Flags) => {
    const { output, debugFile, debugUrl, keepNames, store, index, compress: compression, trailingBytes } = flags;
    const isOneFile = paths.length === 1 && !statusOf(paths[0])?.isDirectory();
    if (!isOneFile && (output ?? debugFile ?? debugUrl) !== undefined) {
      command.error("error: -o, --debug-file and --debug-url take one input file; several are split in place");
    }
    exitOnSignals();
    const bar = progress(paths[0]);
    const settings = {
      compression,
      trailingBytes,
      keepNames,
      store,
      index,
      limits: limitsFromEnvironment(),
      onProgress: bar.update,
    };
    try {
      if (isOneFile) await splitOne(paths[0], { ...settings, output, debugFile, debugUrl }, bar);
      else await splitMany(paths, settings, bar);
    } catch (error) {
      bar.finish();
      if (isObjsmithError(error) && error.code === "invalid-argument") command.error(`error: ${error.message}`);
      throw error;
    }
  });
}

async function splitOne(path: string, options: SplitFileOptions, bar: Progress): Promise<void> {
  const result = await splitFile(path, options);
  bar.finish();
  const isOnStandardOutput = (path: string) => path !== "/dev/null" && isSameFile(path, "/dev/stdout");
  printResult(result, [result.program.path, result.debug.path].some(isOnStandardOutput) ? printError : print);
}

async function splitMany(paths: readonly string[], settings: SplitSettings, bar: Progress): Promise<void> {
  let failures = 0;
  const { split, leftAlone, passedOver } = await splitFiles(paths, {
    ...settings,
    onSplit(result) {
      bar.finish();
      printResult(result, print);
    },
    onError(error, path) {
      bar.finish();
      failures++;
      reportFailure(error, path);
    },
  });
  bar.finish();
  for (const { path, reason } of leftAlone) print(`${printable(`${path}  left alone: ${reason}`)}\n`);
  const total = (part: "input" | "program") => formatSize(split.reduce((sum, each) => sum + each[part].size, 0));
  const counts = [
    split.length > 0 ? `${split.length} split, from ${total("input")} to ${total("program")}` : "nothing split",
    leftAlone.length > 0 && `${leftAlone.length} left alone`,
    passedOver.length > 0 && `${passedOver.length} other ${passedOver.length === 1 ? "file" : "files"} skipped`,
    failures > 0 && `${failures} failed`,
  ];
  print(`${counts.filter(Boolean).join("; ")}\n`);
}

function printResult(result: SplitResult, write: (text: string) => void): void {
  const { input, program, debug, indexPath, warnings } = result;
  for (const warning of warnings) warn(`${input.path}: warning: ${warning}`);
  const width = Math.max(printable(program.path).length, printable(indexPath ?? debug.path).length);
  const line = ({ path, size }: SplitResult["program"], note: string) =>
    `${printable(path).padEnd(width)}  ${formatSize(size).padStart(9)}  ${note}\n`;
  write(line(program, `stripped, from ${formatSize(input.size)}`));
  write(line(debug, `debug data, ${debug.compression === "none" ? "not compressed" : debug.compression}`));
  if (indexPath) write(line({ path: indexPath, size: Number(statusOf(indexPath)?.size ?? 0) }, "index"));
}

function formatSize(bytes: number): string {
  const scale = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return scale === 0 ? `${bytes} B` : `${(bytes / 1000 ** scale).toFixed(1)} ${"kMGT"[scale - 1]}B`;
}
