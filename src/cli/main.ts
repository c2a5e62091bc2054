#!/usr/bin/env node
// Finds the command that was asked for, loads only that one, and turns failures into exit codes.
import { Command, CommanderError } from "commander";
import { addExamples, type ProgramLoader, usageMessage, version } from "./help.js";
import { reportFailure, warn } from "./terminal/messages.js";
import { print, printError } from "./terminal/output.js";
import { terminalWidth } from "./terminal/style.js";
import { expandWildcards, withoutQuotes } from "./windows.js";

interface CommandModule {
  /** Adds the command's arguments, flags, example and action. */
  configure(command: Command, loadProgram: ProgramLoader): void;
}

type Listing = readonly [name: string, summary: string, load: () => Promise<CommandModule>];

/** The two main jobs come first. */
const groups: Readonly<Record<string, readonly Listing[]>> = {
  "Ship a small program, and keep its debug data:": [
    ["split", "make a stripped program, and a debug file linked to it", () => import("./commands/split.js")],
    ["store", "keep debug files by id, for --debug-dir, gdb and web servers", () => import("./commands/store.js")],
    ["index", "index a large debug file, for fast answers", () => import("./commands/index.js")],
    ["dump-syms", "write a Breakpad symbol file", () => import("./commands/dump-syms.js")],
    ["source-map", "write a source map for a WebAssembly module", () => import("./commands/source-map.js")],
  ],
  "Read a crash:": [
    [
      "backtrace",
      "show where a program crashed, from a core, minidump or log",
      () => import("./commands/backtrace.js"),
    ],
    ["core", "dump a running process, or look at a core file", () => import("./commands/core.js")],
  ],
  "Use in place of binutils and patchelf:": [
    ["strip", "remove symbols and debug data", () => import("./commands/strip.js")],
    ["objcopy", "edit sections and symbols, or convert firmware", () => import("./commands/objcopy.js")],
    ["patchelf", "edit the rpath, interpreter, soname and needed libraries", () => import("./commands/patchelf.js")],
    ["addr2line", "turn addresses into functions, files and lines", () => import("./commands/addr2line.js")],
    ["size", "measure a program's code, data, sections and symbols", () => import("./commands/size.js")],
  ],
  "Look at a file:": [
    ["explore", "a web page that shows any program or crash", () => import("./commands/explore.js")],
    ["info", "what a file is, and what it needs to run", () => import("./commands/info.js")],
    ["sections", "the sections", () => import("./commands/tables.js")],
    ["segments", "the segments, and the sections in them", () => import("./commands/tables.js")],
    ["symbols", "the symbols", () => import("./commands/symbols.js")],
    ["relocs", "the relocations", () => import("./commands/tables.js")],
    ["dynamic", "what the dynamic loader is told", () => import("./commands/tables.js")],
    ["versions", "the symbol versions defined and required", () => import("./commands/tables.js")],
    ["notes", "the notes: build ids, ABI tag, properties", () => import("./commands/tables.js")],
    ["check", "what a loader, linker or debugger would trip on", () => import("./commands/check.js")],
    ["dwarf", "the debug data's functions, lines, types and variables", () => import("./commands/dwarf.js")],
    ["go", "a Go program's build info, functions and files", () => import("./commands/go.js")],
  ],
  "Make an object file:": [
    ["embed", "a linkable object that holds a file's bytes", () => import("./commands/embed.js")],
    ["hello-object", "a fixed Hello World object, as a demonstration", () => import("./commands/hello-object.js")],
  ],
  "Set up:": [["completion", "tab completion for bash, zsh or fish", () => import("./commands/completion.js")]],
};

const listingOf = (wanted: string | undefined) =>
  Object.values(groups)
    .flat()
    .find(([name]) => name === wanted);

/** The parser, with one command set up in full. If there is no such command, it has the names of all. */
async function loadProgram(wanted: string | undefined): Promise<Command> {
  const listing = listingOf(wanted);
  const program = new Command("objsmith")
    .description("Split compiled programs from their debug data, and turn crashes into backtraces.")
    .version(version())
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: print,
      writeErr: printError,
      outputError: (text) => warn(usageMessage(text, listing?.[0])),
      // Commander's own answers would load Node's streams, and read variables that Deno may forbid.
      getOutHelpWidth: () => terminalWidth() ?? 80,
      getOutHasColors: () => false,
      getErrHasColors: () => false,
    });
  if (listing) {
    const [name, summary, load] = listing;
    (await load()).configure(program.command(name).summary(summary), loadProgram);
    return program;
  }
  for (const [heading, listings] of Object.entries(groups)) {
    for (const [name, summary] of listings) program.command(name).summary(summary).helpGroup(heading);
  }
  return addExamples(program, "split server", "backtrace core.1234 server server.debug", "help split");
}

/** The arguments. Under a name that ends in a tool's, such as `arm-none-eabi-strip`, they are that tool's. */
function argumentsGiven(): string[] {
  const [, ownPath = "", ...given] = process.argv;
  const tool = /(addr2line|objcopy|patchelf|size|strip)(\.(c?js|exe))?$/.exec(ownPath)?.[1];
  if (tool) return [tool, ...given];
  // Commander's `help` takes only one word, and `help dwarf type` has two.
  const [first, ...path] = given;
  return first === "help" && listingOf(path[0]) ? [...path, "--help"] : given;
}

async function run(): Promise<void> {
  const isWindows = process.platform === "win32";
  const words = isWindows ? argumentsGiven().map(withoutQuotes) : argumentsGiven();
  const program = await loadProgram(words[0]);
  if (isWindows) program.hook("preAction", (_, command) => expandWildcards(command));
  await program.parseAsync(words, { from: "user" });
}

run().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else reportFailure(error);
});
