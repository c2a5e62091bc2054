// What the page asks of the worker. The worker holds the file and all that is large; answers are a screenful each.
import type { SpanPurpose } from "objsmith";

/** Purposes give bytes the same colour in every view. */
export type { SpanPurpose };

/** A file that the page was given. */
export interface Given {
  readonly file: File;
  /** Whether it came in a folder, where most files are expected to be of no use. */
  readonly inFolder: boolean;
  /** Whether it was given for another crash or program than the one that is open. */
  readonly isForAnother?: boolean;
}

/** The files being explored. */
export interface Selection {
  /** A program, an archive or a crash. */
  readonly file: File;
  /** Which member of an archive, or slice of a fat file. Without one, the whole archive or the first slice. */
  readonly member?: number | undefined;
  /** The rest of what the page was given, newest first: a program's debug file, or a crash's modules, may be there. */
  readonly others: readonly Given[];
  /** How many of those were just given for `file`, so that it is an error if none fits. */
  readonly offered: number;
}

/** New files, and whether they were meant to be opened, to go with the file that is open, or just dropped. */
export interface Arrival {
  readonly files: readonly Given[];
  readonly intent: "open" | "add" | "drop";
}

/** What new files mean. */
export interface Choice {
  /** Which of them to open. `undefined` if they go with the file that is open. */
  readonly index: number | undefined;
  /** Whether that file is a crash, so that all before them was given for it. */
  readonly wasCrash: boolean;
}

/** The tabs that there are. */
export type ViewName =
  | "Backtrace"
  | "Modules"
  | "Members"
  | "Summary"
  | "Map"
  | "Treemap"
  | "Sections"
  | "Segments"
  | "Symbols"
  | "Libraries"
  | "Addresses"
  | "Split";

/** What sizes are taken of. */
export type Measure = "file" | "memory";

/** How many bytes have one purpose. */
export interface Share {
  readonly purpose: SpanPurpose;
  readonly size: number;
}

/** A labelled value, or several. */
export interface Fact {
  readonly label: string;
  readonly values: readonly string[];
}

/** What can be told from the headers. */
export interface Summary {
  readonly views: readonly ViewName[];
  /** A few words, such as the format and the architecture. */
  readonly tags: readonly string[];
  readonly size: number;
  readonly facts: readonly Fact[];
  /** Those that say something of this file, the most telling first. */
  readonly measures: readonly Measure[];
  readonly shares: Readonly<Partial<Record<Measure, readonly Share[]>>>;
  /** Why parts of it are missing. */
  readonly problems: readonly string[];
  /** The names of the separate files that its debug information is taken from. */
  readonly debugFiles: readonly string[];
  /** Why what was offered as its debug file is not used. */
  readonly refusal?: string | undefined;
}

/** How a Go program was built. */
export interface GoSummary {
  readonly facts: readonly Fact[];
  readonly modules: readonly { readonly path: string; readonly version: string }[];
}

/** A range of the file. */
export interface Span {
  readonly name: string;
  readonly offset: number;
  readonly size: number;
}

/** A section's range. */
export interface SectionSpan extends Span {
  readonly purpose: SpanPurpose;
}

/** A segment, or a stretch of the file between segments, with the sections in it. */
export interface Region extends Span {
  /** Its address and permissions. `undefined` if it is not loaded. */
  readonly mapping: string | undefined;
  readonly sections: readonly SectionSpan[];
  /** How many more sections it has, too small to list. */
  readonly omitted: number;
}

/** The file from start to end. */
export interface FileMap {
  readonly size: number;
  readonly regions: readonly Region[];
}

/** A box of the treemap, with as many levels inside it as are drawn. */
export interface SizeBox {
  readonly name: string;
  /** The part of the name that the boxes around it do not give. */
  readonly label: string;
  /** Whether it gathers what is left over, and is no one thing. */
  readonly isRest: boolean;
  readonly size: number;
  readonly purpose: SpanPurpose;
  readonly zoomable: boolean;
  readonly children: readonly SizeBox[];
}

/** The tables that there are. */
export type TableName = "sections" | "segments" | "symbols" | "libraries" | "members" | "modules";

/** A column of a table. `style` decides its width and how it is set. */
export interface Column {
  readonly title: string;
  readonly style: "name" | "path" | "id" | "word" | "flags" | "index" | "size" | "address";
}

/** Which rows are wanted. */
export interface TableQuery {
  readonly table: TableName;
  readonly search: string;
  readonly sort: { readonly column: number; readonly descending: boolean } | undefined;
  readonly start: number;
  readonly count: number;
}

/** A run of the rows that match a query. */
export interface TablePage {
  readonly columns: readonly Column[];
  readonly total: number;
  readonly matches: number;
  readonly start: number;
  /** Each has its index in the whole table, as it is before any sorting. */
  readonly rows: readonly { readonly index: number; readonly cells: readonly string[] }[];
}

/** What a log leaves unsaid. */
export interface LogHints {
  /** Where the program was loaded, in hexadecimal. Empty to leave it to the log. */
  readonly loadAddress: string;
  /** Whether a plain list is of return addresses, so that the byte before each, which is in the call, is looked up. */
  readonly returnAddresses: boolean;
}

/** Pasted text with addresses in it, and how to take them. */
export interface LogQuery extends LogHints {
  readonly text: string;
  /** What the log calls this file. `undefined` to go by its id, its name or its code. */
  readonly module: string | undefined;
}

/** An argument or a local variable. */
export interface Variable {
  readonly name: string;
  readonly type: string;
  readonly value: string;
  /** False if `value` only says why there is none. */
  readonly isKnown: boolean;
}

/** A call on a stack. */
export interface Call {
  readonly number: number;
  readonly function: string | undefined;
  /** Its file and line. */
  readonly position: string;
  /** Its module and offset, or its address. */
  readonly place: string;
  /** That it was inlined, or that it was found in a way that can go wrong. */
  readonly mark: "inlined" | "frame-pointer" | "scan" | undefined;
  readonly variables: readonly Variable[];
}

/** A thread's stack, or one that a log lists. */
export interface Stack {
  readonly title: string;
  readonly crashed: boolean;
  readonly startsOpen: boolean;
  readonly depth: number;
  /** Innermost first. A string tells of calls that are left out. */
  readonly rows: readonly (Call | string)[];
  /** Why the walk ended early. */
  readonly stopped: string | undefined;
}

/** A module that has frames, and lacks a file. */
export interface Lack {
  readonly name: string;
  readonly path: string | undefined;
  readonly ids: readonly Fact[];
  readonly wanted: string;
}

/** A backtrace, ready to show. */
export interface Trace {
  readonly reason: string | undefined;
  readonly description: string | undefined;
  /** What is known of the process. */
  readonly process: string;
  readonly annotations: readonly Fact[];
  readonly stacks: readonly Stack[];
  /** How many stacks come after those. */
  readonly omitted: number;
  readonly lacks: readonly Lack[];
  readonly warnings: readonly string[];
  /** Whether some frames name no module, so that a load address could place them. */
  readonly hasBareAddresses: boolean;
  /** Whether some addresses come with no sign of being return addresses or not. */
  readonly hasList: boolean;
}

/** What came of a file that was given for a crash. */
export interface FileUse {
  /** Its place among the selection's `others`. */
  readonly index: number;
  readonly name: string;
  readonly use: string;
  readonly isUsed: boolean;
}

/** A crash's backtrace, and what came of each file that was given for it. */
export interface CrashAnswer {
  readonly trace: Trace;
  readonly files: readonly FileUse[];
}

/** Pasted text, symbolized. */
export interface LogAnswer {
  /** `undefined` if the text has no address. */
  readonly trace: Trace | undefined;
  /** The modules that the log names, and the one that was taken for this file. */
  readonly modules: readonly string[];
  readonly module: string | undefined;
  readonly hasLines: boolean;
}

/** Every request, by name. */
export interface Requests {
  choose(arrival: Arrival): Choice;
  /** The names of the files inside this one, of which a plain file has none. Only an archive can be shown whole. */
  members(): { readonly names: readonly string[]; readonly hasOverview: boolean };
  summary(): Summary;
  go(): GoSummary | undefined;
  map(): FileMap;
  /** The box that a path of child indices leads to, and the names of those on the way. */
  sizes(query: { measure: Measure; path: readonly number[] }): Promise<{ trail: readonly string[]; box: SizeBox }>;
  table(query: TableQuery): Promise<TablePage>;
  backtrace(hints: LogHints): Promise<CrashAnswer>;
  symbolize(query: LogQuery): Promise<LogAnswer>;
  split(): Promise<{ readonly program: File; readonly debug: File; readonly needsMode: boolean }>;
}

/** How far a long request has come. `share` runs from 0 to 1, if it is known. */
export interface Progress {
  readonly label: string;
  readonly share: number | undefined;
}

/** A message to the worker. The first gives it the selection. */
export type Question =
  | { readonly selection: Selection }
  | { readonly id: number; readonly name: keyof Requests; readonly argument: unknown };

/** A message from the worker. */
export type Reply = { readonly id: number } & (
  | { readonly value: unknown }
  | { readonly error: string }
  | { readonly progress: Progress }
);
