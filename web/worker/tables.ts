// The tables stay here, where they are searched and sorted. The page gets only the rows that it can show.
import { type Binary, demangle, knownSymbols, ObjsmithError, openBinary, printable, sizeTotals } from "objsmith";
import { elfNames, SegmentFlag } from "objsmith/elf";
import { formatCount, hex, permissions, purposeTitles } from "../format.js";
import type { Column, TablePage, TableQuery } from "../protocol.js";
import type { CrashFiles } from "./crash-files.js";
import { purposesOf, sectionLabel } from "./parts.js";
import type { ProgressReporter } from "./progress.js";
import { once, partOrError, unlessDamaged } from "./reading.js";
import type { Subject } from "./subject.js";

type Cell = string | number | bigint | undefined;
type Pager = (query: TableQuery) => TablePage;
type Definition<Row> = readonly [title: string, style: Column["style"], cell: (row: Row) => Cell];

/** Answers queries on any of the tables, building each on first use. */
export function tablePager(subject: Subject, crashFiles: CrashFiles): (query: TableQuery) => Promise<TablePage> {
  const pagers = {
    sections: once(() => sections(subject)),
    segments: once(() => segments(subject)),
    symbols: once(() => symbols(subject)),
    libraries: once(() => libraries(subject)),
    members: once(() => members(subject)),
    modules: once(() => modules(subject, crashFiles)),
  };
  return async (query) => (await pagers[query.table]())(query);
}

function sections({ binary, progress }: Subject): Pager {
  const purposes = purposesOf(binary());
  return pager(progress, binary().sections(), [
    ["#", "index", (row) => row.index],
    ["Name", "name", (row) => sectionLabel(binary(), row)],
    ["Size", "size", (row) => row.size],
    ["In file", "size", (row) => row.fileSize],
    ["Address", "address", (row) => (row.loaded ? row.address : undefined)],
    ["Offset", "address", (row) => row.offset],
    ["Access", "flags", (row) => (row.loaded ? permissions(row) : undefined)],
    ["Holds", "word", (row) => purposeTitles[purposes.get(row.index) ?? "other"]],
  ]);
}

function segments({ binary, progress }: Subject): Pager {
  return pager(progress, allSegments(binary()), [
    ["Name", "name", (row) => row.name],
    ["In memory", "size", (row) => row.memorySize],
    ["In file", "size", (row) => row.fileSize],
    ["Address", "address", (row) => row.address],
    ["Offset", "address", (row) => row.offset],
    ["Access", "flags", permissions],
  ]);
}

/** The neutral view has only the segments that are loaded, and ELF has many that are not. */
function allSegments(binary: Binary): ReturnType<Binary["segments"]> {
  if (binary.format !== "elf") return binary.segments();
  const names = elfNames(binary.file.header);
  return binary.file.segments().map((segment) => ({
    ...segment,
    name: names.segmentType(segment.type),
    readable: (segment.flags & SegmentFlag.PF_R) !== 0,
    writable: (segment.flags & SegmentFlag.PF_W) !== 0,
    executable: (segment.flags & SegmentFlag.PF_X) !== 0,
  }));
}

async function symbols({ binary, symbolFiles, progress }: Subject): Promise<Pager> {
  progress.begin("Reading symbols");
  const sectionNames = new Map(
    binary()
      .sections()
      .map(({ index, name }) => [index, name]),
  );
  const named = knownSymbols(binary(), await symbolFiles()).filter(({ name }) => name !== "");
  const plainNames = new Map<string, string>();
  const demangled = (name: string) => plainNames.get(name) ?? plainNames.set(name, demangle(name)).get(name);
  const columns: Definition<(typeof named)[number]>[] = [
    ["Name", "name", (row) => demangled(row.name)],
    ["Size", "size", (row) => row.size],
    ["Address", "address", (row) => (row.defined ? row.address : undefined)],
    ["Kind", "word", (row) => row.kind],
    ["Binding", "word", (row) => row.binding],
    ["Section", "word", (row) => (row.defined ? sectionNames.get(row.sectionIndex ?? -1) : "imported")],
  ];
  return pager(progress, named, columns, (row) => row.name);
}

function libraries({ binary, progress }: Subject): Pager {
  const needs = Map.groupBy(needsOf(binary()), ({ library }) => library);
  const libraries = binary().libraries();
  const columns: Definition<string>[] = [
    ["Name", "name", (name) => name],
    [
      binary().format === "elf" ? "Versions needed" : "Symbols imported",
      "name",
      (name) =>
        needs
          .get(name)
          ?.map((need) => need.name)
          .join(", "),
    ],
  ];
  return pager(progress, libraries, libraries.some((name) => needs.has(name)) ? columns : columns.slice(0, 1));
}

/** What a file takes from its libraries. ELF does not tie a symbol to a library, but does tie a version. */
function needsOf(binary: Binary): readonly { library: string | undefined; name: string }[] {
  switch (binary.format) {
    case "elf":
      return binary.file
        .versions()
        .requirements.flatMap(({ library, versions }) => versions.map(({ name }) => ({ library, name })))
        .sort((left, right) => right.name.localeCompare(left.name, "en", { numeric: true }));
    case "macho":
      return binary.file.imports();
    case "pe":
      return binary.file.imports().map(({ library, name, ordinal }) => ({ library, name: name ?? `#${ordinal}` }));
    case "wasm":
      return binary.file.imports().map(({ module, name }) => ({ library: module, name }));
    default:
      return [];
  }
}

/** An archive can hold any file, and of one that is no object it tells why. */
function members({ members, progress }: Subject): Pager {
  const rows = progress.map("Reading members", members() ?? [], (member) => {
    const opened = partOrError(() => openBinary(member.source));
    return {
      name: member.name,
      size: unlessDamaged(() => member.source.size),
      kind: opened instanceof ObjsmithError ? opened.reason : `${opened.formatName} ${opened.arch}`,
      totals: opened instanceof ObjsmithError ? undefined : unlessDamaged(() => sizeTotals(opened)),
    };
  });
  return pager(progress, rows, [
    ["Name", "name", (row) => row.name],
    ["Size", "size", (row) => row.size],
    ["Text", "size", (row) => row.totals?.text],
    ["Data", "size", (row) => row.totals?.data],
    ["Bss", "size", (row) => row.totals?.bss],
    ["Kind", "id", (row) => row.kind],
  ]);
}

function modules({ crash, progress }: Subject, crashFiles: CrashFiles): Pager {
  return pager(progress, crash().modules, [
    ["Name", "name", (row) => row.name],
    ["Address", "address", (row) => row.base],
    ["Id", "id", (row) => row.buildId ?? row.debugId ?? row.codeId],
    ["Files given", "name", (row) => crashFiles.namesFor(row).join(", ")],
    ["Path", "path", (row) => row.path],
  ]);
}

/** `alias` gives text that a search finds though no column shows it. */
function pager<Row>(
  progress: ProgressReporter,
  rows: readonly Row[],
  definitions: readonly Definition<Row>[],
  alias?: (row: Row) => string,
): Pager {
  const columns = definitions.map(([title, style]) => ({ title, style }));
  const cellsOf = (row: Row) => definitions.map(([, style, cell]) => cellText(cell(row), style));
  let haystacks: string[] | undefined;

  const sorted = remembering((sort: TableQuery["sort"]) => {
    const order = [...rows.keys()];
    const cell = sort && definitions[sort.column]?.[2];
    if (!cell) return order;
    const keys = progress.map("Sorting", rows, cell);
    return order.sort((left, right) => compare(keys[left], keys[right], sort.descending ? -1 : 1));
  });
  const matching = remembering(({ search, sort }: Pick<TableQuery, "search" | "sort">) => {
    const words = search.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length === 0) return sorted(sort);
    haystacks ??= progress.map("Searching", rows, (row) => [...cellsOf(row), alias?.(row)].join("\n").toLowerCase());
    return sorted(sort).filter((index) => words.every((word) => haystacks?.[index]?.includes(word)));
  });

  return ({ search, sort, start, count }) => {
    const order = matching({ search, sort });
    const page = order.slice(start, start + count).map((index) => ({ index, cells: cellsOf(rows[index] as Row) }));
    return { columns, total: rows.length, matches: order.length, start, rows: page };
  };
}

/** Keeps the result for the last argument, which scrolling asks for again and again. */
function remembering<Argument, Result>(compute: (argument: Argument) => Result): (argument: Argument) => Result {
  let last: { key: string; result: Result } | undefined;
  return (argument) => {
    const key = JSON.stringify([argument]);
    if (last?.key !== key) last = { key, result: compute(argument) };
    return last.result;
  };
}

/** Empty cells come last in either direction. */
function compare(left: Cell, right: Cell, direction: number): number {
  if (left === right) return 0;
  if (left === undefined || right === undefined) return left === undefined ? 1 : -1;
  return left < right ? -direction : direction;
}

function cellText(cell: Cell, style: Column["style"]): string {
  if (cell === undefined) return "";
  if (typeof cell === "string") return printable(cell);
  return style === "address" ? hex(cell) : formatCount(cell);
}
