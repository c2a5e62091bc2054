// Learns an input's structure by watching the library read it intact. The fuzzer so aims at every header, table and
// field that a parser looks at, and needs no description of any format.
import { memorySource, type Source } from "objsmith";

/** An integer that the library read. */
export interface Field {
  readonly offset: number;
  readonly size: number;
  readonly littleEndian: boolean;
}

/** A range of a file that was read in one piece, such as a header, a table or a section. */
export interface Region {
  readonly file: number;
  readonly offset: number;
  readonly size: number;
  readonly fields: readonly Field[];
}

const GETTER_SIZES = { getUint16: 2, getInt16: 2, getUint32: 4, getInt32: 4, getBigUint64: 8, getBigInt64: 8 };

/** The regions that `use` reads. Each file must have a buffer of its own. */
export async function trace(files: readonly Uint8Array[], use: (sources: Source[]) => unknown): Promise<Region[]> {
  const ranges = new Map<string, Omit<Region, "fields">>();
  const fields = new Map(files.map(({ buffer }) => [buffer, new Map<number, Field>()]));
  const sources = files.map((bytes, file): Source => {
    const source = memorySource(bytes);
    return {
      size: source.size,
      read(offset, size) {
        const part = source.read(offset, size);
        if (size > 0) ranges.set(`${file} ${offset} ${size}`, { file, offset, size });
        return part;
      },
    };
  });
  const stopWatching = watchIntegers((buffer, field) => fields.get(buffer)?.set(field.offset, field));
  try {
    await use(sources);
  } finally {
    stopWatching();
  }
  const lists = [...fields.values()].map((byOffset) => [...byOffset.values()]);
  return [...ranges.values()].map((range) => {
    const isInside = ({ offset }: Field) => offset >= range.offset && offset < range.offset + range.size;
    return { ...range, fields: lists[range.file]?.filter(isInside) ?? [] };
  });
}

function watchIntegers(record: (buffer: ArrayBufferLike, field: Field) => void): () => void {
  const originals = Object.entries(GETTER_SIZES).map(([name, size]) => {
    const original = Reflect.get(DataView.prototype, name);
    Reflect.set(DataView.prototype, name, function (this: DataView, at: number, littleEndian = false) {
      record(this.buffer, { offset: this.byteOffset + at, size, littleEndian });
      return original.call(this, at, littleEndian);
    });
    return [name, original];
  });
  return () => Object.assign(DataView.prototype, Object.fromEntries(originals));
}
