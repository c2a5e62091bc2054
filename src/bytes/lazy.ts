/** Wraps `compute` so that it runs on first use and its result is kept. A failure is not kept. */
export function lazy<T>(compute: () => T): () => T {
  let result: { value: T } | undefined;
  return () => {
    result ??= { value: compute() };
    return result.value;
  };
}
