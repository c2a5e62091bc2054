// xz, in which MiniDebugInfo is stored. Its decoder has only an asynchronous form, so this is a step before reading.
// That decoder knows no filters and few checks, so it is given only the LZMA2 data, and the rest is done here.
import { integerFromBytes, matchesAt } from "../bytes/arrays.js";
import { type ErrorPlace, ObjsmithError, unsupported } from "../bytes/errors.js";
import { type Limits, limitPassed } from "../bytes/limits.js";
import { allocate } from "../bytes/source.js";
import { crc32, crc64 } from "./checksums.js";
import { plainStream, type XzBlock, xzBlocks, xzDamage } from "./xz-container.js";
import { undoFilter } from "./xz-filters.js";

const CheckType = { none: 0, crc32: 1, crc64: 4, sha256: 10 } as const;

/** The results of XZ Embedded that do not mean damage. The package gives them only in the text of its errors. */
const XZ_MEM_ERROR = 3;
const XZ_MEMLIMIT_ERROR = 4;

/** Expands xz data, to at most the limit `decompressedBytes`. The decoder is loaded on first use. */
export async function expandXz(input: Uint8Array, limits: Limits, place: ErrorPlace): Promise<Uint8Array> {
  const blocks = xzBlocks(input, place);
  const size = blocks.reduce((sum, block) => sum + block.size, 0);
  if (size > limits.decompressedBytes) throw limitPassed(`a size of ${size} bytes`, limits, "decompressedBytes", place);
  const output = allocate(size, place.file);
  await decodeInto(output, plainStream(blocks), place);
  let offset = 0;
  for (const block of blocks) {
    const contents = output.subarray(offset, offset + block.size);
    for (const filter of block.filters.toReversed()) undoFilter(filter, contents, place);
    if (!(await passesCheck(block, contents, place))) throw xzDamage(place, "its checksum is wrong");
    offset += block.size;
  }
  return output;
}

/** The decoder itself fails if the stream holds less than its index says. */
async function decodeInto(output: Uint8Array, stream: Uint8Array, place: ErrorPlace): Promise<void> {
  const loaded = await import("xz-decompress");
  // The package is CommonJS, in a form whose names Node cannot find without running it.
  const { XzReadableStream } = loaded.default ?? loaded;
  const reader = new XzReadableStream(new Blob([new Uint8Array(stream)]).stream()).getReader();
  for (let written = 0; ; ) {
    const { done, value } = await reader.read().catch((error: unknown) => {
      throw failure(error, place);
    });
    if (done) return;
    if (written + value.length > output.length) {
      // Until a stream ends or is cancelled, the package keeps every other one waiting.
      await reader.cancel().catch(() => {});
      throw xzDamage(place, "it expands to more than its index gives");
    }
    output.set(value, written);
    written += value.length;
  }
}

async function passesCheck({ checkType, check }: XzBlock, contents: Uint8Array, place: ErrorPlace): Promise<boolean> {
  if (checkType === CheckType.none) return true;
  if (checkType === CheckType.crc32) return BigInt(crc32(contents, 0)) === integerFromBytes(check, true);
  if (checkType === CheckType.crc64) return crc64(contents) === integerFromBytes(check, true);
  if (checkType !== CheckType.sha256) throw unsupported(`the xz data has the unknown check ${checkType}`, place);
  const subtle = globalThis.crypto?.subtle;
  if (!subtle) throw unsupported("the xz data has a SHA-256 check, which needs Web Crypto", place);
  return matchesAt(new Uint8Array(await subtle.digest("SHA-256", new Uint8Array(contents))), 0, check);
}

function failure(cause: unknown, place: ErrorPlace): ObjsmithError {
  const result = Number(/error code (\d+)/.exec(String(cause))?.[1]);
  if (result === XZ_MEM_ERROR || result === XZ_MEMLIMIT_ERROR) {
    return new ObjsmithError(
      "limit",
      "the xz data needs a dictionary of over 64 MiB, or more memory than there is",
      place,
      {
        cause,
      },
    );
  }
  if (Number.isNaN(result)) {
    return new ObjsmithError("unsupported", `the xz decoder cannot run here: ${cause}`, place, { cause });
  }
  return xzDamage(place);
}
