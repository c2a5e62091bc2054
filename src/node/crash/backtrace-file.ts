// A backtrace in one call, from paths: opens the input, finds the files, and closes them all again.
import { dirname, join } from "node:path";
import { hasField, toCount, toFields, toText, wrongArgument } from "../../bytes/arguments.js";
import { damageLog } from "../../bytes/damage.js";
import { readAll } from "../../bytes/source.js";
import { type BacktraceOptions, backtrace } from "../../crash/backtrace.js";
import type { Crash } from "../../crash/crash.js";
import { type CrashInput, toCrash } from "../../crash/open.js";
import type { Backtrace, BacktraceFrame } from "../../crash/result.js";
import { type Closeable, fileSource } from "../file-source.js";
import { type PathInput, toPath } from "../system-errors.js";
import { isRegularFile, ModuleSearch, type ModuleSearchOptions } from "./module-search.js";

/** Options for `backtraceFile`. */
export interface BacktraceFileOptions extends Omit<BacktraceOptions, "files" | "perfMap">, ModuleSearchOptions {
  /** The names of code that a JIT compiler made. The default is `perf-PID.map`, beside the input or in `/tmp`. */
  readonly perfMap?: PathInput | undefined;
}

/** A source file is read whole, so one larger than this is passed over. */
const MAX_SOURCE_SIZE = 64 << 20;

/**
 * The backtrace of a core, a minidump or a log, given by its path, as bytes or opened. Each module's program and debug
 * files are looked for among `files`, at the path that the input names, beside the input, and where gdb would look.
 *
 * @example
 * const { crash, stacks } = await backtraceFile("core.1234", { files: ["build/addon.node.debug"] });
 * console.log(crash?.reason, stacks[0].frames[0].function);
 */
export async function backtraceFile(
  input: PathInput | CrashInput,
  options: BacktraceFileOptions = {},
): Promise<Backtrace> {
  const opened: Pick<Closeable, "close">[] = [];
  const keep = <File extends Pick<Closeable, "close">>(file: File) => {
    opened.push(file);
    return file;
  };
  try {
    const isPath = typeof input === "string" || hasField(input, "href");
    const crash = toCrash(isPath ? keep(fileSource(toPath(input))) : (input as CrashInput), toFields(options));
    const search = keep(new ModuleSearch(crash, options));
    const mapPath = options.perfMap ?? usualPerfMap(crash, search.sysroot);
    const map = mapPath === undefined ? undefined : keep(fileSource(mapPath));
    const walk = () => backtrace(crash, { ...options, files: search.find, perfMap: map });
    let found = walk();
    // Better files can take a walk further, and so to more modules.
    while (await search.improve()) found = walk();
    // A fetch that fails is followed by no further walk, which would have told of it.
    const { warnings, report } = damageLog(undefined);
    for (const warning of [...found.warnings, ...search.warnings()]) report(warning);
    return { ...found, warnings };
  } finally {
    for (const file of opened) file.close();
  }
}

function usualPerfMap({ pid, path }: Crash, sysroot = "/"): string | undefined {
  if (pid === undefined) return undefined;
  const folders = [...(path === undefined ? [] : [dirname(path)]), join(sysroot, "tmp")];
  return folders.map((folder) => join(folder, `perf-${pid}.map`)).find(isRegularFile);
}

/** The text of a frame's line, if its source file is at hand. Nothing tells whether the file has changed since. */
export function sourceLineOf(frame: Pick<BacktraceFrame, "file" | "line">): string | undefined {
  const { file: stated, line: number } = toFields(frame, "the frame");
  if (!hasField(frame, "file")) throw wrongArgument("the frame", "a frame of a backtrace", frame);
  const file = stated === undefined ? undefined : toText(stated, "the frame's file");
  const line = number === undefined ? undefined : toCount(number, "the frame's line");
  if (file === undefined || line === undefined || !isRegularFile(file)) return undefined;
  return damageLog(undefined).guard(() => {
    const source = fileSource(file);
    try {
      if (source.size > MAX_SOURCE_SIZE) return undefined;
      return new TextDecoder().decode(readAll(source)).split(/\r\n|\r|\n/, line)[line - 1];
    } finally {
      source.close();
    }
  });
}
