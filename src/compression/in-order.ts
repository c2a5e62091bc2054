/** Runs `work` on up to `width` items at a time, and yields the results in the items' order. */
export async function* inOrder<Item, Result>(
  items: Iterable<Item>,
  work: (item: Item) => Promise<Result>,
  width: number,
): AsyncGenerator<Result> {
  const running: Promise<Result>[] = [];
  for (const item of items) {
    const job = work(item);
    // A failure is reported when its turn comes, not as an unhandled rejection before.
    job.catch(() => {});
    running.push(job);
    if (running.length >= width) yield await (running.shift() as Promise<Result>);
  }
  for (const job of running) yield await job;
}
