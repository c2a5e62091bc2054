import { type Binary, detailsOf, goBuildInfo, goVersion, isGo } from "objsmith";
import { openCore } from "objsmith/elf";
import type { GoModule } from "objsmith/go";
import { formatTitles, hex } from "../format.js";
import type { Contents, Fact, GoSummary, Purpose, Summary } from "../protocol.js";
import { unlessDamaged } from "./damage.js";
import { storedSections, totalSize } from "./sections.js";
import { shown } from "./text.js";

/** A cut file loses all its later sections, and a few messages make that plain. */
const MAX_PROBLEMS = 3;

/** What `objsmith info` prints, and what the bytes are for. A damaged part costs only its own facts. */
export function summarize(binary: Binary): Summary {
  const problems = new Set<string>();
  const read = <Part>(part: () => Part) => unlessDamaged(part, (message) => problems.add(shown(message)));
  const yesOrNo = (answer: boolean | undefined) => (answer === undefined ? undefined : answer ? "yes" : "no");
  const { bits, endian, arch, source } = binary;
  const kind = read(binary.kind);
  const format = `${formatTitles[binary.format]} ${kind ?? "file"}`;
  const isElf = binary.format === "elf";
  const details = read(() => detailsOf(binary));
  const entry = read(binary.entry);
  const facts = factsOf({
    Format: `${format}, ${bits}-bit, ${endian}-endian`,
    Architecture: arch,
    Flags: details?.header?.flags.map((flag) => flag.replace(/^(EF_[A-Z0-9]+|MH|IMAGE_[A-Z]+)_/, "")).join(" "),
    Entry: entry === undefined ? undefined : hex(entry),
    "Build id": read(binary.buildId),
    Go: read(() => goVersion(binary)),
    Interpreter: details?.interpreter,
    Soname: details?.soname,
    Needs: read(binary.libraries),
    Rpath: details?.rpath,
    Runpath: details?.runpath,
    "Minimum glibc": details?.minimumGlibc,
    "Minimum OS": details?.minimumOs,
    Symbols: yesOrNo(details?.hasSymbols),
    "Debug info": yesOrNo(read(() => binary.debugSection(".debug_info") !== undefined)),
    "Debug file": details?.debugFile,
    ...(isElf && kind === "core" ? read(() => coreFields(binary)) : {}),
  });

  const sections = read(() => storedSections(binary)) ?? [];
  for (const section of read(binary.sections) ?? []) if (problems.size < MAX_PROBLEMS) read(section.raw);
  const purposes: Purpose[] = ["code", "constants", "data", "debug", "linking"];
  const known = purposes.map((purpose) => ({
    purpose,
    size: totalSize(sections.filter((part) => part.purpose === purpose)),
  }));
  const shares = [...known, { purpose: "other" as const, size: source.size - totalSize(known) }].filter(
    ({ size }) => size > 0,
  );
  return {
    canSplit: isElf && kind !== "core",
    tags: [format, arch],
    size: source.size,
    facts,
    shares,
    problems: [...problems],
  };
}

function coreFields({ source }: Binary): Record<string, string | undefined> {
  const core = openCore(source);
  const { pid, commandLine } = core.process();
  const threads = core.threads();
  const signal = threads[0]?.signal;
  return {
    Command: commandLine,
    Process: pid?.toString(),
    Signal: signal ? String(signal) : undefined,
    Threads: String(threads.length),
  };
}

/** Whether a file is a program, its debug file, or both in one. */
export function contentsOf(binary: Binary): Contents {
  const code = binary.sections().filter(({ executable }) => executable);
  if (code.length > 0 && code.every(({ size, fileSize }) => size > 0 && fileSize === 0)) return "debug";
  return binary.debugSection(".debug_info") ? "both" : "program";
}

/** How a Go program was built, or `undefined` if the file is not one. */
export function goSummary(binary: Binary): GoSummary | undefined {
  const info = goBuildInfo(binary);
  if (!info)
    return isGo(binary) ? { facts: factsOf({ "Build info": "removed from this program" }), modules: [] } : undefined;
  const version = ({ version, replace }: GoModule) =>
    replace ? `${version} => ${replace.path} ${replace.version}` : version;
  return {
    facts: factsOf({
      Version: info.goVersion,
      Package: info.path,
      Module: info.main && `${info.main.path} ${info.main.version}`,
      Settings: info.settings.map(({ key, value }) => `${key}=${value}`),
    }),
    modules: info.deps.map((module) => ({ path: shown(module.path), version: shown(version(module)) })),
  };
}

function factsOf(fields: Record<string, string | readonly string[] | undefined>): Fact[] {
  return Object.entries(fields).flatMap(([label, value]) =>
    value?.length ? { label, values: [value].flat().map(shown) } : [],
  );
}
