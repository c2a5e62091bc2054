// What the page asks of the worker. The worker holds the file and all that is large; answers are a screenful each.

/** What bytes are for, which gives them the same colour in every view. */
export type Purpose = "code" | "constants" | "data" | "debug" | "linking" | "other";

/** The files being explored. */
export interface Selection {
  readonly file: File;
  /** Which member of an archive, or slice of a fat file. */
  readonly member: number;
  readonly debugFile?: File | undefined;
}

/** Whether a file is a program, a program's debug file, or both in one. */
export type Contents = "program" | "debug" | "both";

/** A labelled value, or several. */
export interface Fact {
  readonly label: string;
  readonly values: readonly string[];
}

/** What can be told from the headers. */
export interface Summary {
  readonly canSplit: boolean;
  /** A few words, such as the format and the architecture. */
  readonly tags: readonly string[];
  readonly size: number;
  readonly facts: readonly Fact[];
  readonly shares: readonly { readonly purpose: Purpose; readonly size: number }[];
  /** Why parts of it are missing. */
  readonly problems: readonly string[];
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
  readonly purpose: Purpose;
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
  readonly purpose: Purpose;
  readonly zoomable: boolean;
  readonly children: readonly SizeBox[];
}

/** The tables that there are. */
export type TableName = "sections" | "segments" | "symbols" | "libraries";

/** A column of a table. `style` decides its width and how it is set. */
export interface Column {
  readonly title: string;
  readonly style: "name" | "word" | "flags" | "index" | "size" | "address";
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
  readonly rows: readonly (readonly string[])[];
}

/** Text with addresses in it, and how to take them. */
export interface LogQuery {
  readonly text: string;
  /** Where the program was loaded, in hexadecimal. Empty if where it was linked for. */
  readonly loadAddress: string;
  /** Whether a plain list is of return addresses, so that the byte before each, which is in the call, is looked up. */
  readonly returnAddresses: boolean;
  /** What the log calls this file. `undefined` to go by its name. */
  readonly module: string | undefined;
}

/** What is at one address of a log. */
export interface Place {
  /** The address as the log has it. */
  readonly label: string;
  /** Innermost first. */
  readonly frames: readonly { readonly function: string; readonly position: string }[];
  /** Why there are no frames. */
  readonly note: string | undefined;
}

/** A log, symbolized. */
export interface LogAnswer {
  readonly places: readonly Place[];
  /** How many addresses come after those. */
  readonly omitted: number;
  /** The modules that the log names, and the one that was taken for this file. */
  readonly modules: readonly string[];
  readonly module: string | undefined;
  /** The build id that the log gives for that module, if it is not this file's. */
  readonly otherBuild: string | undefined;
  /** Whether some addresses come with no sign of being return addresses or not. */
  readonly hasList: boolean;
  readonly hasLines: boolean;
  readonly problems: readonly string[];
}

/** Every request, by name. */
export interface Requests {
  /** The names of the files inside this one. Empty for a plain file. */
  members(): readonly string[];
  summary(): Summary;
  go(): GoSummary | undefined;
  contents(): Contents;
  /** Fails unless `file` is the debug file of the one being explored. */
  checkDebugFile(file: File): undefined;
  map(): FileMap;
  /** The box that a path of child indices leads to, and the names of those on the way. */
  sizes(path: readonly number[]): { readonly trail: readonly string[]; readonly box: SizeBox };
  table(query: TableQuery): TablePage;
  symbolize(query: LogQuery): LogAnswer;
  split(): Promise<{ readonly program: File; readonly debug: File }>;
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
