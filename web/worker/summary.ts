import { type Binary, detailsOf, formatOf, goBuildInfo, isGo, ObjsmithError, printable } from "objsmith";
import { openCore } from "objsmith/elf";
import type { GoModule } from "objsmith/go";
import { formatCount, hex, purposeTitles } from "../format.js";
import type { Fact, GoSummary, Measure, Share, SpanPurpose, Summary, ViewName } from "../protocol.js";
import { type Part, partsOf, totalSize } from "./parts.js";
import { unlessDamaged } from "./reading.js";
import type { Subject } from "./subject.js";

/** A cut file loses all its later sections, and a few messages make that plain. */
const MAX_PROBLEMS = 3;

/** What a file is, and which views it has. */
export function summarize(subject: Subject): Summary {
  const plain = { size: subject.source().size, facts: [], measures: [], shares: {}, problems: [], debugFiles: [] };
  if (subject.isOverview()) {
    const count = subject.members()?.length ?? 0;
    const tags = ["Archive", `${formatCount(count)} ${count === 1 ? "member" : "members"}`];
    return { ...plain, views: ["Members", "Treemap"], tags, measures: ["file", "memory"] };
  }
  const crash = subject.report();
  if (crash) {
    const tags = [crash.kind === "log" ? "Log" : "Minidump", ...(crash.arch ? [printable(crash.arch)] : [])];
    return { ...plain, views: ["Backtrace", "Modules"], tags };
  }
  if (formatOf(subject.source()) === undefined) throw neitherKind(subject);
  const { debugFile, linked, refusal } = subject.debugChoice();
  const debugFiles = [debugFile, ...linked].flatMap((file) => (file?.source.name ? printable(file.source.name) : []));
  return { ...summarizeBinary(subject.binary()), debugFiles, refusal: refusal && printable(refusal) };
}

/** Whoever drops a file may have meant a program or a crash, and each reader knows best what is wrong for its own. */
function neitherKind({ binary, crash, source }: Subject): ObjsmithError {
  const file = source().name;
  const reasons = new Set<string>();
  for (const open of [binary, crash]) unlessDamaged<unknown>(open, ({ reason }) => reasons.add(reason));
  return new ObjsmithError("wrong-format", [...reasons].join(". As a crash: "), { file });
}

/** What `objsmith info` prints, and what the bytes are for. A damaged part costs only its own facts. */
function summarizeBinary(binary: Binary): Omit<Summary, "debugFiles"> {
  const problems = new Set<string>();
  const read = <Part>(part: () => Part) => unlessDamaged(part, ({ message }) => problems.add(printable(message)));
  const yesOrNo = (answer: boolean | undefined) => (answer === undefined ? undefined : answer ? "yes" : "no");
  const { bits, endian, arch, source } = binary;
  const kind = read(binary.kind);
  const isDebugFormat = binary.format === "pdb" || binary.format === "breakpad";
  const describing = isDebugFormat ? `symbols of ${kind === "executable" ? "an" : "a"} ` : "";
  const format = `${binary.formatName} ${describing}${kind ?? "file"}`;
  const details = read(() => detailsOf(binary));
  const entry = read(binary.entry);
  const facts = factsOf({
    Format: `${format}, ${bits}-bit, ${endian}-endian`,
    Architecture: arch,
    Flags: details?.header?.flags.map((flag) => flag.replace(/^(EF_[A-Z0-9]+|MH|IMAGE_[A-Z]+)_/, "")).join(" "),
    Entry: entry === undefined ? undefined : hex(entry),
    "Build id": read(binary.buildId),
    Go: details?.goVersion,
    "Go build id": details?.goBuildId,
    Interpreter: details?.interpreter,
    Soname: details?.soname,
    Needs: read(binary.libraries),
    Rpath: details?.rpath,
    Runpath: details?.runpath,
    "Minimum glibc": details?.minimumGlibc,
    "Minimum OS": details?.minimumOs,
    Symbols: yesOrNo(details?.hasSymbols),
    "Debug info": yesOrNo(details?.hasDebugInfo),
    "Debug file": details?.debugFile,
    ...(binary.format === "elf" && kind === "core" ? read(() => coreFields(binary)) : {}),
  });

  for (const section of read(binary.sections) ?? []) if (problems.size < MAX_PROBLEMS) read(section.raw);
  const inFile = read(() => partsOf(binary, "file")) ?? [];
  const inMemory = kind === "core" || binary.format === "breakpad" ? [] : (read(() => partsOf(binary, "memory")) ?? []);
  return {
    views: viewsOf(binary, kind),
    tags: [isDebugFormat ? binary.formatName : format, printable(arch)],
    size: source.size,
    facts,
    measures: isDebugFormat ? ["memory"] : measuresOf(inFile, inMemory),
    shares: { file: sharesOf(inFile), memory: sharesOf(inMemory) },
    problems: [...problems],
  };
}

function viewsOf({ format }: Binary, kind: string | undefined): ViewName[] {
  if (format === "elf" && kind === "core") return ["Backtrace", "Modules", "Summary", "Map", "Treemap", "Segments"];
  if (format === "breakpad") return ["Summary", "Treemap", "Symbols", "Addresses"];
  if (format === "pdb") return ["Summary", "Treemap", "Sections", "Symbols", "Addresses"];
  if (format === "wasm") return ["Summary", "Map", "Treemap", "Sections", "Symbols", "Libraries", "Addresses", "Split"];
  const views: ViewName[] = ["Summary", "Map", "Treemap", "Sections", "Segments", "Symbols", "Libraries", "Addresses"];
  return format === "elf" ? [...views, "Split"] : views;
}

/** A linker can pad firmware's file to many times what the chip will hold. */
function measuresOf(inFile: readonly Part[], inMemory: readonly Part[]): Measure[] {
  if (inMemory.length === 0) return ["file"];
  const padding = totalSize(inFile.filter(({ isRest }) => isRest));
  const isMostlyPadding = padding > totalSize(inFile) / 2;
  return isMostlyPadding ? ["memory", "file"] : ["file", "memory"];
}

function sharesOf(parts: readonly Part[]): Share[] {
  const purposes = Object.keys(purposeTitles) as SpanPurpose[];
  return purposes
    .map((purpose) => ({ purpose, size: totalSize(parts.filter((part) => part.purpose === purpose)) }))
    .filter(({ size }) => size > 0);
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
    modules: info.deps.map((module) => ({ path: printable(module.path), version: printable(version(module)) })),
  };
}

/** The fields that have a value. */
export function factsOf(fields: Record<string, string | readonly string[] | undefined>): Fact[] {
  return Object.entries(fields).flatMap(([label, value]) =>
    value?.length ? { label: printable(label), values: [value].flat().map(printable) } : [],
  );
}
