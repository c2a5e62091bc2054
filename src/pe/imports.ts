// An image lists the DLLs that it needs in two tables: those loaded with it, and those loaded on first use.

import { defineRecord } from "../bytes/record.js";
import { DirectoryIndex } from "./constants.js";
import type { PeImport, PeLibrary } from "./file.js";
import type { Image } from "./image.js";

/** A library, and the RVAs of its two parallel arrays. */
interface Descriptor extends PeLibrary {
  readonly lookups: number;
  readonly slots: number;
  /** What to take from each pointer to make it an RVA. */
  readonly bias: number;
}

const importRecord = /* @__PURE__ */ defineRecord({
  lookups: "u32",
  timestamp: "u32",
  forwarderChain: "u32",
  name: "u32",
  slots: "u32",
});

const delayRecord = /* @__PURE__ */ defineRecord({
  attributes: "u32",
  name: "u32",
  handle: "u32",
  slots: "u32",
  lookups: "u32",
  boundSlots: "u32",
  unloadSlots: "u32",
  timestamp: "u32",
});

/** Reads the names of the DLLs, without what is taken from each. */
export function readLibraries(image: Image): PeLibrary[] {
  return [...descriptors(image, false), ...descriptors(image, true)].map(({ name, delayed }) => ({ name, delayed }));
}

/** Reads every imported symbol, in the order of the libraries. */
export function readImports(image: Image): PeImport[] {
  return [...descriptors(image, false), ...descriptors(image, true)].flatMap((from) => [...importsFrom(image, from)]);
}

function* descriptors(image: Image, delayed: boolean): Generator<Descriptor> {
  const { IMAGE_DIRECTORY_ENTRY_IMPORT, IMAGE_DIRECTORY_ENTRY_DELAY_IMPORT } = DirectoryIndex;
  const directory = image.directory(delayed ? IMAGE_DIRECTORY_ENTRY_DELAY_IMPORT : IMAGE_DIRECTORY_ENTRY_IMPORT);
  if (!directory) return;
  const { size } = delayed ? delayRecord : importRecord;
  for (let rva = directory.rva; ; rva += size) {
    const cursor = image.cursor(rva, size, "an import descriptor");
    const fields = delayed ? cursor.record(delayRecord) : cursor.record(importRecord);
    if (fields.name === 0) return;
    // The first linkers that could delay a DLL stored whole addresses, and left the attributes clear.
    const absolute = "attributes" in fields && fields.attributes === 0 && fields.name >= image.address(0);
    const bias = absolute ? Number(image.address(0)) : 0;
    const name = image.string(fields.name - bias, "a DLL's name");
    // Some linkers write no lookup table. Until the image is loaded, the slots hold the same.
    yield { name, delayed, lookups: (fields.lookups || fields.slots) - bias, slots: fields.slots - bias, bias };
  }
}

function* importsFrom(image: Image, { name: library, lookups, slots, bias }: Descriptor): Generator<PeImport> {
  const { bits } = image.file.header;
  const size = bits / 8;
  for (let at = 0; ; at += size) {
    const entry = image.cursor(lookups + at, size, "an import").bigUint(size);
    if (entry === 0n) return;
    const ordinal = entry >> BigInt(bits - 1) ? Number(entry & 0xffffn) : undefined;
    // The name follows a two-byte hint at its place in the DLL's table.
    const name = ordinal === undefined ? image.string(Number(entry) - bias + 2, "an import's name") : undefined;
    yield { name, ordinal, library, address: image.address(slots + at) };
  }
}
