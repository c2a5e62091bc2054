import type { Command } from "commander";
import { ObjsmithError } from "objsmith";
import { createObject, type ObjectArch } from "objsmith/elf";
import { fileSource, replaceFile } from "objsmith/node";
import { isSameFile } from "../edit/same-file.js";
import { addExamples } from "../help.js";
import { progress } from "../terminal/progress.js";
import { exitOnSignals } from "../terminal/signals.js";

interface Options {
  readonly arch: ObjectArch;
  readonly symbol: string;
  readonly output: string;
  readonly align?: string;
}

const ARCHES: readonly ObjectArch[] = ["x86", "x86_64", "arm", "arm64", "riscv64"];

/** Sets up `objsmith embed`. */
export function configure(command: Command): void {
  addExamples(command, "embed logo.png --arch x86_64 --symbol logo -o logo.o")
    .description("Turn a file into a linkable object, with its bytes read-only between NAME_start and NAME_end.")
    .argument("<file>", "the file to embed")
    .addOption(command.createOption("--arch <arch>", "the machine to link for").choices(ARCHES).makeOptionMandatory())
    .requiredOption("--symbol <name>", "what the two symbols' names start with")
    .requiredOption("-o, --output <object>", "the object to write")
    .option("--align <bytes>", "a power of two that the address of the bytes is a multiple of (default: 16)")
    .action((input: string, options: Options) => {
      const align = Number(options.align ?? 16);
      if (!Array.from({ length: 31 }, (_, power) => 2 ** power).includes(align)) {
        command.error(`error: --align must be a power of two up to 2^30, not '${options.align}'`);
      }
      if (options.symbol === "") command.error("error: --symbol must not be empty");
      return embed(input, options, align);
    });
}

async function embed(input: string, { arch, symbol, output }: Options, align: number): Promise<void> {
  const content = fileSource(input);
  if (isSameFile(input, output))
    throw new ObjsmithError("refused", "the output would replace the input", { file: input });
  const object = createObject(arch);
  if (content.size >= 2 ** object.bits - 2 ** 16) {
    throw new ObjsmithError("refused", `its ${content.size} bytes do not fit in an object for ${arch}`, {
      file: input,
    });
  }
  // A section of its own lets the linker drop it if nothing uses it.
  const section = object.addSection({ name: `.rodata.${symbol}`, kind: "read-only", content, align });
  object.defineSymbol({ name: `${symbol}_start`, section, size: content.size });
  object.defineSymbol({ name: `${symbol}_end`, section, offset: content.size });
  const bar = progress(input);
  exitOnSignals();
  await replaceFile(output, (sink) =>
    object.writeTo({
      write(offset, bytes) {
        sink.write(offset, bytes);
        bar.update(offset, content.size);
      },
    }),
  ).finally(bar.finish);
}
