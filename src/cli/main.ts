#!/usr/bin/env node
// Finds the command that was asked for, loads only that one, and turns failures into exit codes.
import { Command, CommanderError } from "commander";
import { type ProgramLoader, usageMessage, version } from "./help.js";
import { reportFailure, warn } from "./terminal/messages.js";
import { print, printError } from "./terminal/output.js";
import { terminalWidth } from "./terminal/style.js";
import { expandWildcards, withoutQuotes } from "./windows.js";

interface CommandModule {
  /** Adds the command's arguments, flags, example and action. */
  configure(command: Command, loadProgram: ProgramLoader): void;
}

type Listing = readonly [name: string, summary: string, load: () => Promise<CommandModule>];

const groups: Readonly<Record<string, readonly Listing[]>> = {
  "Look at a file:": [
    ["info", "what a file is, and what it needs to run", () => import("./commands/info.js")],
    ["sections", "the sections", () => import("./commands/tables.js")],
    ["segments", "the segments, and the sections in them", () => import("./commands/tables.js")],
    ["symbols", "the symbols", () => import("./commands/symbols.js")],
    ["relocs", "the relocations", () => import("./commands/tables.js")],
    ["dynamic", "what the dynamic loader is told", () => import("./commands/tables.js")],
    ["versions", "the symbol versions defined and required", () => import("./commands/tables.js")],
    ["notes", "the notes: build ids, ABI tag, properties", () => import("./commands/tables.js")],
    ["check", "what a loader, linker or debugger would trip on", () => import("./commands/check.js")],
    [
      "dwarf",
      "the debug information: entries, functions, lines, types and variables",
      () => import("./commands/dwarf.js"),
    ],
    ["go", "a Go program's build info, functions and files", () => import("./commands/go.js")],
  ],
  "Read a crash:": [
    ["backtrace", "where a program crashed, from a core, a minidump or a log", () => import("./commands/backtrace.js")],
    ["core", "a core file of a running process; or look at one", () => import("./commands/core.js")],
  ],
  "Stand in for a tool:": [
    ["addr2line", "turn addresses into functions, files and lines", () => import("./commands/addr2line.js")],
    ["strip", "remove symbols and debug data", () => import("./commands/strip.js")],
    ["objcopy", "copy a file, adding, removing or compressing sections", () => import("./commands/objcopy.js")],
    [
      "patchelf",
      "print or change the rpath, interpreter, soname and needed libraries",
      () => import("./commands/patchelf.js"),
    ],
    ["size", "how large a program's code, data, sections and symbols are", () => import("./commands/size.js")],
  ],
  "Make a file:": [
    ["split", "a stripped program, and a debug file linked to it", () => import("./commands/split.js")],
    ["store", "file debug data by id, for --debug-dir, gdb and web servers", () => import("./commands/store.js")],
    ["index", "a lookup table beside a debug file, for fast answers", () => import("./commands/index.js")],
    [
      "dump-syms",
      "a Breakpad symbol file, with inlined calls and unwind rules",
      () => import("./commands/dump-syms.js"),
    ],
    ["source-map", "a source map for a WebAssembly module", () => import("./commands/source-map.js")],
    ["embed", "a linkable object that holds a file's bytes", () => import("./commands/embed.js")],
    ["hello-object", "a fixed Hello World object, as a demonstration", () => import("./commands/hello-object.js")],
    ["explore", "a web page that shows a program", () => import("./commands/explore.js")],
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
    .description("Read, write and edit compiled programs and their debug information.")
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
  return program;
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
