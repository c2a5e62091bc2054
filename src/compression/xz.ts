// xz, in which MiniDebugInfo is stored. Its decoder has only an asynchronous form, so this is a step before reading.
import { concatBytes, matchesAt } from "../bytes/arrays.js";
import { type ErrorPlace, malformed, ObjsmithError, unsupported } from "../bytes/errors.js";
import { type Limits, limitPassed } from "../bytes/limits.js";

const MAGIC = [0xfd, 0x37, 0x7a, 0x58, 0x5a, 0x00];

/** The results of XZ Embedded that do not mean damage. The package gives them only in the text of its errors. */
const XZ_MEM_ERROR = 3;
const XZ_MEMLIMIT_ERROR = 4;
const XZ_OPTIONS_ERROR = 6;

/** Expands one xz stream, to at most the limit `decompressedBytes`. The decoder is loaded on first use. */
export async function expandXz(input: Uint8Array, limits: Limits, place: ErrorPlace): Promise<Uint8Array> {
  if (!matchesAt(input, 0, MAGIC)) throw malformed("the xz data is damaged: it has no header", place);
  const loaded = await import("xz-decompress");
  // The package is CommonJS, in a form whose names Node cannot find without running it.
  const { XzReadableStream } = loaded.default ?? loaded;
  const reader = new XzReadableStream(new Blob([new Uint8Array(input)]).stream()).getReader();
  const parts: Uint8Array[] = [];
  let size = 0;
  for (;;) {
    const { done, value } = await reader.read().catch((error: unknown) => {
      throw failure(error, place);
    });
    if (done) return concatBytes(parts);
    size += value.length;
    if (size > limits.decompressedBytes) {
      // Until a stream ends or is cancelled, the package keeps every other one waiting.
      await reader.cancel().catch(() => {});
      throw limitPassed("the xz data", limits, "decompressedBytes", place);
    }
    parts.push(value);
  }
}

function failure(cause: unknown, place: ErrorPlace): ObjsmithError {
  const result = Number(/error code (\d+)/.exec(String(cause))?.[1]);
  if (result === XZ_OPTIONS_ERROR) return unsupported("the xz data uses a filter, or a check that is no CRC", place);
  if (result === XZ_MEM_ERROR || result === XZ_MEMLIMIT_ERROR) {
    return new ObjsmithError("limit", "the xz data needs a larger dictionary than the decoder allows", place, {
      cause,
    });
  }
  if (Number.isNaN(result)) {
    return new ObjsmithError("unsupported", `the xz decoder cannot run here: ${cause}`, place, { cause });
  }
  return new ObjsmithError("malformed", "the xz data is damaged or cut short", place, { cause });
}
