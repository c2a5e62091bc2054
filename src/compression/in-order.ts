/** Starts up to `width` jobs ahead of the one whose result is awaited, and yields the results in order. */
export async function* inOrder<Result>(jobs: Iterable<Promise<Result>>, width: number): AsyncGenerator<Result> {
  const running: Promise<Result>[] = [];
  for (const job of jobs) {
    // A failure is reported when its turn comes, not as an unhandled rejection before.
    job.catch(() => {});
    running.push(job);
    if (running.length >= width) yield await (running.shift() as Promise<Result>);
  }
  for (const job of running) yield await job;
}
