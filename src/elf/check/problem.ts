/** The stable kind of a problem. docs/inspect.md says what each one means. */
export type ElfProblemCode =
  | "unreadable"
  | "bad-header"
  | "past-end"
  | "overlap"
  | "bad-alignment"
  | "load-order"
  | "load-size"
  | "load-congruence"
  | "load-shared-page"
  | "segment-order"
  | "duplicate-segment"
  | "too-many-segments"
  | "not-loaded"
  | "phdr-mismatch"
  | "phdr-old-kernel"
  | "bad-interpreter"
  | "bad-entry"
  | "dynamic-incomplete"
  | "dynamic-mismatch"
  | "dynamic-read-only"
  | "rpath-forbidden"
  | "version-library"
  | "version-hash"
  | "version-index"
  | "bad-hash-table"
  | "bad-link"
  | "bad-info"
  | "bad-size"
  | "bad-string-table"
  | "bad-compression"
  | "bad-group"
  | "bad-note"
  | "symbol-name"
  | "symbol-section"
  | "symbol-order"
  | "relocation-symbol"
  | "relocation-offset";

/** Something that a loader, linker or debugger would trip on. */
export interface ElfProblem {
  readonly code: ElfProblemCode;
  /**
   * What has the problem, such as `.dynsym`, `PT_LOAD` or `DT_STRTAB`. It holds no index or offset, so together
   * with `code` it tells whether two versions of a file have the same problem.
   */
  readonly subject: string;
  /** A sentence about the subject. */
  readonly message: string;
}
