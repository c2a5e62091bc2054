import type { Command } from "commander";
import { type Binary, goBuildInfo, goTable, isGo, ObjsmithError, printable } from "objsmith";
import type { GoFunction, GoTable } from "objsmith/go";
import { addExamples } from "../help.js";
import { lookAtFiles, type Report } from "../look/files.js";
import { print } from "../terminal/output.js";
import { hex, printTable } from "../terminal/table.js";

/** Sets up `objsmith go` and its commands. */
export function configure(command: Command): void {
  command.description("Read what Go's toolchain records in a program, stripped or not.");
  addExamples(command, "go buildinfo ./server", "go functions --json ./server");
  const add = (name: string, summary: string) =>
    addExamples(command.command(name).summary(summary).description(`Print ${summary}.`), `go ${name} ./server`);
  lookAtFiles(
    add("buildinfo", "the Go version, modules and build settings, as `go version -m` prints them"),
    buildInfo,
    {
      selfNaming: true,
    },
  );
  lookAtFiles(add("functions", "every function, with its addresses and where its source is"), functions);
  lookAtFiles(add("files", "every source file"), files);
}

function notGo(binary: Binary): ObjsmithError {
  return new ObjsmithError("wrong-format", "not a Go program", { file: binary.source.name });
}

function tableOf(binary: Binary): GoTable {
  const table = goTable(binary);
  if (!table) throw notGo(binary);
  return table;
}

function buildInfo(binary: Binary): Report {
  const info = goBuildInfo(binary);
  if (!info) {
    const reason = "a Go program with no build info: it has been removed, or Go was older than 1.13";
    throw isGo(binary) ? new ObjsmithError("unsupported", reason, { file: binary.source.name }) : notGo(binary);
  }
  const { goVersion, path, main, deps, settings, text } = info;
  return {
    // Here `path` is the main package, as it is in Go, so the file needs another key.
    json: () => ({ file: binary.source.name, goVersion, path, main, deps, settings }),
    text() {
      print(`${printable(`${binary.source.name}: ${goVersion}`)}\n`);
      for (const line of text.split("\n").slice(0, -1)) print(`\t${line.split("\t").map(printable).join("\t")}\n`);
    },
  };
}

function functions(binary: Binary): Report {
  const rows = tableOf(binary).functions();
  const position = ({ file, line, startLine }: GoFunction) => (file ? `${file}:${startLine ?? line ?? "?"}` : "");
  return {
    json: () => ({ functions: rows }),
    text: () =>
      printTable<GoFunction>(
        [
          { title: "Entry", cell: ({ entry }) => hex(entry), align: "right" },
          { title: "Size", cell: ({ entry, end }) => String(end - entry), align: "right" },
          { title: "Name", cell: ({ name }) => name },
          { title: "Source", cell: position, style: "dim" },
        ],
        rows,
      ),
  };
}

function files(binary: Binary): Report {
  const names = tableOf(binary).files().toSorted();
  return {
    json: () => ({ files: names }),
    text() {
      for (const name of names) print(`${printable(name)}\n`);
    },
  };
}
