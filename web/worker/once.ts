/** Wraps `compute` so that it runs on first use and its result is kept. A failure is not kept. */
export function once<Value>(compute: () => Value): () => Value {
  let kept: [Value] | undefined;
  return () => {
    kept ??= [compute()];
    return kept[0];
  };
}
