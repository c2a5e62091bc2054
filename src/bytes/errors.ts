/**
 * The stable kind of a failure.
 *
 * - `wrong-format`: the input is not a file of the format asked for.
 * - `malformed`: it is, but the part that was read is damaged or cut short.
 * - `unsupported`: it is valid, but uses something that objsmith does not handle.
 * - `refused`: the edit cannot be made without breaking the file.
 * - `limit`: the input passes one of the `Limits`.
 * - `invalid-argument`: the caller passed something that makes no sense.
 * - `io`: the operating system could not read or write.
 */
export type ErrorCode = "wrong-format" | "malformed" | "unsupported" | "refused" | "limit" | "invalid-argument" | "io";

/** Where a failure was found. `offset` counts from the start of `section` if there is one, else of the file. */
export interface ErrorPlace {
  readonly file?: string | undefined;
  readonly section?: string | undefined;
  readonly offset?: number | undefined;
}

/** Every error that objsmith throws. The message is the place followed by the reason. */
export class ObjsmithError extends Error implements ErrorPlace {
  override readonly name = "ObjsmithError";
  readonly code: ErrorCode;
  /** What is wrong, without the place. */
  readonly reason: string;
  readonly file: string | undefined;
  readonly section: string | undefined;
  readonly offset: number | undefined;

  constructor(code: ErrorCode, reason: string, place: ErrorPlace = {}, options?: { cause?: unknown }) {
    const { file, section, offset } = place;
    const within = offset === undefined ? section : `${section ?? "file"} at offset ${hex(offset)}`;
    super([file, within, reason].filter(Boolean).join(": "), options);
    this.code = code;
    this.reason = reason;
    this.file = file;
    this.section = section;
    this.offset = offset;
  }
}

/** An error for damaged input. */
export function malformed(reason: string, place?: ErrorPlace): ObjsmithError {
  return new ObjsmithError("malformed", reason, place);
}

/** An error for valid input that we do not handle. */
export function unsupported(reason: string, place?: ErrorPlace): ObjsmithError {
  return new ObjsmithError("unsupported", reason, place);
}

/** An error for an edit that would break the file. */
export function refused(reason: string, place?: ErrorPlace): ObjsmithError {
  return new ObjsmithError("refused", reason, place);
}

/** An error for a caller's mistake. */
export function invalidArgument(reason: string, place?: ErrorPlace): ObjsmithError {
  return new ObjsmithError("invalid-argument", reason, place);
}

/** Reads something that there is another way to do without, so that damage to it need not spread. */
export function ifIntact<Part>(read: () => Part, alsoExcuse?: ErrorCode): Part | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof ObjsmithError && (error.code === "malformed" || error.code === alsoExcuse)) return undefined;
    throw error;
  }
}

/** Formats a number as `0x1f`. */
export function hex(value: number | bigint): string {
  return value < 0 ? `-0x${(-value).toString(16)}` : `0x${value.toString(16)}`;
}
