// Typed arrays lie outside the heap that a worker's limit covers, and the system grants a huge one without touching
// it. Only watching each request shows a size that came from an unchecked field.

/** No sample is a tenth of this. */
const MAX_BYTES = 2 ** 25;

const WATCHED = /^(ArrayBuffer|(Big)?(Int|Uint|Float)\d+Array)$/;

/** Starts to refuse oversized requests. The result throws for any since its last call, even one that was caught. */
export function watchAllocations(): () => void {
  let oversized: Error | undefined;
  const check = (length: unknown, width = 1) => {
    if (typeof length !== "number" || length * width <= MAX_BYTES) return;
    oversized = new Error(`an allocation of ${length * width} bytes`);
    throw oversized;
  };
  for (const name of Object.getOwnPropertyNames(globalThis).filter((name) => WATCHED.test(name))) {
    const watched = new Proxy(Reflect.get(globalThis, name), {
      construct(Type, [first, second, third]) {
        check(first, Type.BYTES_PER_ELEMENT);
        return new Type(first, second, third);
      },
    });
    Reflect.set(globalThis, name, watched);
  }
  // This is where Node's zlib gets its output from.
  const { allocUnsafe } = Buffer;
  Buffer.allocUnsafe = (size) => {
    check(size);
    return allocUnsafe(size);
  };
  return () => {
    const found = oversized;
    oversized = undefined;
    if (found) throw found;
  };
}
