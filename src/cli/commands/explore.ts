import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename } from "node:path";
import type { Command } from "commander";
import { membersOf, ObjsmithError, openBinary, printable, type Source } from "objsmith";
import { findDebugFiles, replaceFile } from "objsmith/node";
import { isSameFile } from "../edit/same-file.js";
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { openInput } from "../look/standard-input.js";
import { print } from "../terminal/output.js";

/** A browser holds the page's text as well as the files, and gives up on a page of about a gigabyte. */
const MOST_EMBEDDED = 1 << 29;
/** A multiple of three, so that each piece is whole base64. */
const PIECE_SIZE = 3 << 20;

/** Sets up `objsmith explore`. */
export function configure(command: Command): void {
  addExamples(command, "explore ./server -o server.html", "explore -o explorer.html")
    .description("Write a web page that shows a program. It works from disk, with no server and no network.")
    .argument(
      "[file]",
      "the program that the page holds and opens on, with its debug file (default: none, drop one on it)",
    )
    .option("-o, --output <file>", "where the page goes", "explorer.html")
    .action(async (path: string | undefined, { output }: { output: string }) => {
      if (path !== undefined && isSameFile(path, output)) command.error("error: the page would replace the program");
      const files = path === undefined ? [] : filesToShow(path);
      await replaceFile(output, (sink) => {
        let offset = 0;
        for (const text of pageHolding(files)) {
          const bytes = Buffer.from(text);
          sink.write(offset, bytes);
          offset += bytes.length;
        }
      });
      const names = files.map(({ name }) => name).join(" and ");
      const advice = names
        ? `, with a copy of ${names}. Open it in a browser`
        : ". Open it in a browser, and drop a program on it";
      print(`${printable(`Wrote ${output}${advice}`)}.\n`);
    });
}

/** A program, and its separate debug file if one is found. They stay open until the command ends. */
function filesToShow(path: string): Source[] {
  const source = openInput(path);
  const program = membersOf(source) ? undefined : openBinary(source, { limits: limitsFromEnvironment() });
  const debugFile = program && findDebugFiles(program).debugFile;
  const files = debugFile ? [source, debugFile.source] : [source];
  if (files.reduce((sum, { size }) => sum + size, 0) <= MOST_EMBEDDED) return files;
  const reason = `a page can hold ${MOST_EMBEDDED >> 20} MiB; write one with no file, and drop this on it`;
  throw new ObjsmithError("limit", reason, { file: source.name });
}

/** The page's text, with the files in the form that web/page/embedded.ts reads. */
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
