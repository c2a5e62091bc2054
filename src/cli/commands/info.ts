import type { Command } from "commander";
import { type Binary, detailsOf } from "objsmith";
import { addExamples } from "../help.js";
import { lookAtFiles, type Report } from "../look/files.js";
import { hex, printFields } from "../terminal/table.js";

/** Sets up `objsmith info`. */
export function configure(command: Command): void {
  command.description("Say what each file is, and what it needs to run. Only headers and small tables are read.");
  lookAtFiles(addExamples(command, "info ./server", "info --json lib/*.so"), info);
}

const flagPrefix = /^(EF_[A-Z0-9]+|MH|IMAGE_[A-Z]+)_/;

function info(binary: Binary): Report {
  const { format, bits, endian, arch } = binary;
  const details = detailsOf(binary);
  const facts = {
    format,
    bits,
    endian,
    arch,
    kind: binary.kind(),
    entry: binary.entry(),
    buildId: binary.buildId(),
    debugId: binary.debugId(),
    interpreter: details.interpreter,
    soname: details.soname,
    needed: binary.libraries(),
    rpath: details.rpath ?? [],
    runpath: details.runpath ?? [],
    minimumGlibc: details.minimumGlibc,
    minimumOs: details.minimumOs,
    hasDebugInfo: details.hasDebugInfo,
    hasSymbols: details.hasSymbols,
    debugFile: details.debugFile,
    goVersion: details.goVersion,
    goBuildId: details.goBuildId,
    header: details.header,
  };
  const article = facts.kind === "executable" ? "an" : "a";
  const describing = format === "pdb" || format === "breakpad" ? `symbols of ${article} ` : "";
  const folders = (path: readonly string[]) => path.map((folder) => folder || "(the current folder)");
  return {
    json: () => facts,
    text: () =>
      printFields({
        Format: `${binary.formatName} ${describing}${facts.kind}, ${bits}-bit, ${endian}-endian`,
        Architecture: arch,
        Flags: facts.header?.flags.map((flag) => flag.replace(flagPrefix, "")).join(" "),
        Entry: facts.entry === undefined ? undefined : hex(facts.entry),
        "Build id": facts.buildId,
        Go: facts.goVersion,
        "Go build id": facts.goBuildId,
        Interpreter: facts.interpreter,
        Soname: facts.soname,
        Needs: facts.needed,
        Rpath: folders(facts.rpath),
        Runpath: folders(facts.runpath),
        "Minimum glibc": facts.minimumGlibc,
        "Minimum OS": facts.minimumOs,
        Symbols: facts.hasSymbols ? "yes" : "no",
        "Debug info": facts.hasDebugInfo ? "yes" : "no",
        "Debug file": facts.debugFile,
        Crash: facts.kind === "core" ? "`objsmith backtrace` shows where, and the id of each module" : undefined,
      }),
  };
}
