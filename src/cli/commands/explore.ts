import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename } from "node:path";
import type { Command } from "commander";
import {
  type Binary,
  backtrace,
  type DebugFiles,
  dwarfOf,
  type FileFinder,
  formatOf,
  isArchive,
  membersOf,
  ObjsmithError,
  openBinary,
  openCrash,
  printable,
  type Source,
} from "objsmith";
import { fileFinder, findDebugFiles, replaceFile } from "objsmith/node";
import { addDebugDirectories } from "../dwarf/debug-search.js";
import { isSameFile } from "../edit/same-file.js";
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { openInput } from "../look/standard-input.js";
import { warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";

/** A browser holds the page's text as well as the files, and gives up on a page of about a gigabyte. */
const MOST_EMBEDDED = 1 << 29;
/** A multiple of three, so that each piece is whole base64. */
const PIECE_SIZE = 3 << 20;

interface Flags {
  readonly output: string;
  readonly debugDir?: string[];
}

/** Sets up `objsmith explore`. */
export function configure(command: Command): void {
  addExamples(command, "explore ./server -o server.html", "explore core.1234 build/", "explore -o explorer.html")
    .description("Write a web page that shows a program or a crash. It works from disk, with no server and no network.")
    .argument("[input]", "the program, core, minidump or log that the page holds (default: none, drop one on it)")
    .argument("[file...]", "a program's debug file; or for a crash, programs, debug files, or folders of them");
  addDebugDirectories(command)
    .option("-o, --output <file>", "where the page goes", "explorer.html")
    .action(async (path: string | undefined, named: string[], { output, debugDir }: Flags) => {
      const files = path === undefined ? [] : filesToShow(openInput(path), named, debugDir);
      const inputs = [path, ...named, ...files.map(({ name }) => name)];
      if (inputs.some((input) => input !== undefined && isSameFile(input, output))) {
        command.error("error: the page would replace the program");
      }
      await replaceFile(output, (sink) => {
        let offset = 0;
        for (const text of pageHolding(files)) {
          const bytes = Buffer.from(text);
          sink.write(offset, bytes);
          offset += bytes.length;
        }
      });
      const names = new Intl.ListFormat("en-GB").format(files.map(({ name }) => name ?? ""));
      const advice = names
        ? `, with a copy of ${names}. Open it in a browser`
        : ". Open it in a browser, and drop a program or a crash on it";
      print(`${printable(`Wrote ${output}${advice}`)}.\n`);
    });
}

/** The input, and then the files that go with it. They stay open until the command ends. */
function filesToShow(source: Source, named: readonly string[], debugDirectories: string[] | undefined): Source[] {
  const limits = limitsFromEnvironment();
  const program =
    formatOf(source) === undefined || isArchive(source) || membersOf(source)
      ? undefined
      : openBinary(source, { limits });
  const files = [source];
  if (formatOf(source) === undefined || program?.kind() === "core") {
    files.push(...moduleFiles(source, named, debugDirectories));
  } else if (named.length > 0) {
    files.push(...named.map((path) => openInput(path)));
  } else if (program) {
    files.push(...debugFilesOf(program, debugDirectories));
  }
  if (files.reduce((sum, { size }) => sum + size, 0) <= MOST_EMBEDDED) return files;
  const reason = `a page can hold ${MOST_EMBEDDED >> 20} MiB; write one with no file, and drop this on it`;
  throw new ObjsmithError("limit", reason, { file: source.name });
}

/** A program's debug file, and the `.dwo`, `.dwp` and dwz files that its debug information links to. */
function debugFilesOf(program: Binary, debugDirectories: string[] | undefined): Set<Source> {
  const used = new Set<Source>();
  const files = recorded(findDebugFiles(program, { debugDirectories, useIndex: false }), used);
  try {
    const dwarf = dwarfOf(program, { ...files, onDamage: ({ message }) => warn(`warning: ${message}`) });
    dwarf?.supplementary();
    for (const unit of dwarf?.units() ?? []) unit.split();
  } catch (error) {
    if (!(error instanceof ObjsmithError)) throw error;
    warn(`warning: ${error.message}`);
  }
  return used;
}

/** The same files, but each is added to `used`: the debug file now, and the others when they are asked for. */
function recorded<Files extends DebugFiles>(files: Files, used: Set<Source>): Files {
  const add = (file: Binary | undefined) => {
    if (file) used.add(file.source);
    return file;
  };
  add(files.debugFile);
  const { split, supplementary }: DebugFiles = files;
  const finders: DebugFiles = {
    split: (link) => add(split?.(link)),
    supplementary: (link) => add(supplementary?.(link)),
  };
  return { ...files, ...finders };
}

/** The files of the modules that a crash's stacks pass through, which only a walk shows. */
function moduleFiles(source: Source, files: readonly string[], debugDirectories: string[] | undefined): Set<Source> {
  const limits = limitsFromEnvironment();
  const crash = openCrash(source, { limits });
  const search = fileFinder(crash, { files, debugDirectories, limits, useIndex: false });
  const used = new Set<Source>();
  const recording: FileFinder = (module, report) => {
    const found = search(module, report);
    if (found?.program) used.add(found.program.source);
    return found && recorded(found, used);
  };
  for (const { message } of backtrace(crash, { files: recording, variables: true, limits }).warnings)
    warn(`warning: ${message}`);
  return used;
}

/** The page's text, with the files in the form that web/page/files.ts reads. */
function* pageHolding(files: readonly Source[]): Generator<string> {
  // The build puts the page at the top of dist/.
  const page = readFileSync(createRequire(import.meta.url).resolve("../../explorer.html"), "utf8");
  const place = page.indexOf("<noscript>");
  yield page.slice(0, place);
  for (const file of files) {
    const name = basename(file.name ?? "").replace(/[^\w.-]/gu, (character) => `&#${character.codePointAt(0)};`);
    yield `<template data-file="${name}">`;
    for (let offset = 0; offset < file.size; offset += PIECE_SIZE) {
      const piece = file.read(offset, Math.min(PIECE_SIZE, file.size - offset));
      yield `<data value="${Buffer.from(piece).toString("base64")}"></data>`;
    }
    yield "</template>\n";
  }
  yield page.slice(place);
}
