// Finds the command that was asked for, loads only that one, and turns failures into exit codes.
import { Command, CommanderError } from "commander";
import { reportFailure, warn } from "./terminal/messages.js";
import { print, printError } from "./terminal/output.js";

declare const OBJSMITH_VERSION: string;

interface CommandModule {
  /** Adds the command's arguments, flags, example and action. */
  configure(command: Command): void;
}

type Listing = readonly [name: string, summary: string, load: () => Promise<CommandModule>];

const groups: Readonly<Record<string, readonly Listing[]>> = {
  "Look at a file:": [
    ["info", "what a file is, and what it needs to run", () => import("./commands/info.js")],
    ["sections", "the sections", () => import("./commands/sections.js")],
    ["segments", "the segments, and the sections in them", () => import("./commands/segments.js")],
    ["symbols", "the symbols", () => import("./commands/symbols.js")],
    ["relocs", "the relocations", () => import("./commands/relocs.js")],
    ["dynamic", "what the dynamic loader is told", () => import("./commands/dynamic.js")],
    ["versions", "the symbol versions defined and required", () => import("./commands/versions.js")],
    ["notes", "the notes: build ids, ABI tag, properties", () => import("./commands/notes.js")],
    ["check", "what a loader, linker or debugger would trip on", () => import("./commands/check.js")],
    [
      "dwarf",
      "the debug information: entries, functions, lines, types and variables",
      () => import("./commands/dwarf.js"),
    ],
    ["go", "a Go program's build info, functions and files", () => import("./commands/go.js")],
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
  ],
  "Make a file:": [
    ["split", "a stripped program, and a debug file linked to it", () => import("./commands/split.js")],
    ["embed", "a linkable object that holds a file's bytes", () => import("./commands/embed.js")],
    ["hello-object", "a fixed Hello World object, as a demonstration", () => import("./commands/hello-object.js")],
    ["core", "a core file of a running process; or look at one", () => import("./commands/core.js")],
    ["explore", "a web page that shows any program dropped on it", () => import("./commands/explore.js")],
  ],
};

async function run(): Promise<void> {
  const program = new Command("objsmith")
    .description("Read, write and edit compiled programs and their debug information.")
    .version(OBJSMITH_VERSION)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ writeOut: print, writeErr: printError })
    .configureOutput({
      outputError: (text) =>
        warn(
          text
            .trim()
            .replace(/^error: /, "")
            .replaceAll("\n", " "),
        ),
    });
  const [first, second] = process.argv.slice(2);
  const wanted = Object.values(groups)
    .flat()
    .find(([name]) => name === (first === "help" ? second : first));
  if (wanted) {
    const [name, summary, load] = wanted;
    (await load()).configure(program.command(name).summary(summary));
  } else {
    for (const [heading, listings] of Object.entries(groups)) {
      for (const [name, summary] of listings) program.command(name).summary(summary).helpGroup(heading);
    }
  }
  await program.parseAsync();
}

run().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else reportFailure(error);
});
