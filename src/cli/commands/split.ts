import { basename } from "node:path";
import type { Command } from "commander";
import { splitDebugInfo } from "objsmith/elf";
import { replaceFile } from "objsmith/node";
import { addTrailingBytesFlag } from "../edit/flags.js";
import { openForEditing, withInput } from "../edit/input.js";
import { isSameFile } from "../edit/same-file.js";
import { addExamples } from "../help.js";
import { print } from "../terminal/output.js";
import { printable } from "../terminal/printable.js";

interface Flags {
  readonly output?: string;
  readonly debugFile?: string;
  readonly compress: "zlib" | "zstd" | "none";
  readonly trailingBytes?: "keep" | "drop";
}

const READ_WRITE_BITS = 0o666;

/** Sets up `objsmith split`. */
export function configure(command: Command): void {
  command
    .description(
      "Split an ELF program into a stripped one, and a compressed debug file that debuggers find by themselves.",
    )
    .argument("<file>", "the program or library")
    .option("-o, --output <file>", "where the stripped program goes (default: in place)")
    .option("--debug-file <file>", "where the debug file goes (default: beside the program, ending in .debug)")
    .addOption(
      command
        .createOption("--compress <format>", "how to compress DWARF")
        .choices(["zlib", "zstd", "none"])
        .default("zlib"),
    );
  addTrailingBytesFlag(command);
  addExamples(command, "split server", "split server -o dist/server --debug-file symbols/server.debug");
  command.action(async (path: string, flags: Flags) => {
    const { output = path, debugFile = `${output}.debug`, compress: compression, trailingBytes } = flags;
    if (isSameFile(debugFile, output) || isSameFile(debugFile, path)) {
      command.error(`error: the debug file needs a path of its own, and ${debugFile} is the program's`);
    }
    const sizes = await withInput(path, ({ source, mode, close }) =>
      // Nested, so that neither file takes its name before both are whole, and the debug data is safe first.
      replaceFile(
        output,
        async (programSink, spool) => {
          const options = { debugName: basename(debugFile), compression, trailingBytes, spool };
          const { program, debug } = await splitDebugInfo(openForEditing(source), options);
          await program.writeTo(programSink);
          await replaceFile(debugFile, (debugSink) => debug.writeTo(debugSink), { mode: mode & READ_WRITE_BITS });
          close();
          return { before: source.size, program: program.size, debug: debug.size };
        },
        { mode },
      ),
    );
    const names = [output, debugFile].map(printable);
    const width = Math.max(...names.map(({ length }) => length));
    const line = (name = "", size: number, note: string) =>
      `${name.padEnd(width)}  ${formatSize(size).padStart(9)}  ${note}\n`;
    print(line(names[0], sizes.program, `stripped, from ${formatSize(sizes.before)}`));
    print(line(names[1], sizes.debug, `debug data, ${compression === "none" ? "not compressed" : compression}`));
  });
}

function formatSize(bytes: number): string {
  const scale = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return scale === 0 ? `${bytes} B` : `${(bytes / 1000 ** scale).toFixed(1)} ${"kMGT"[scale - 1]}B`;
}
