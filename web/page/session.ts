import type { Progress, Question, Reply, Requests, Selection } from "../protocol.js";

/** The name of a request. */
export type RequestName = keyof Requests;

/** What a request takes. */
export type Argument<Name extends RequestName> = Parameters<Requests[Name]>[0];

/** What a request gives. */
export type Answer<Name extends RequestName> = Awaited<ReturnType<Requests[Name]>>;

interface Waiter {
  resolve(value: unknown): void;
  reject(error: Error): void;
  onProgress: ((progress: Progress) => void) | undefined;
}

// A page opened from disk may start a worker only from a blob.
const workerUrl = URL.createObjectURL(new Blob([WORKER_CODE], { type: "text/javascript" }));

/** A worker that has the selected files open. */
export class Session {
  readonly selection: Selection;
  readonly #worker = new Worker(workerUrl);
  readonly #waiters = new Map<number, Waiter>();
  #nextId = 0;

  constructor(selection: Selection) {
    this.selection = selection;
    this.#worker.onmessage = ({ data }: MessageEvent<Reply>) => this.#receive(data);
    this.#worker.onerror = ({ message = "the browser would not start the worker" }) => {
      for (const id of this.#waiters.keys()) this.#receive({ id, error: message });
    };
    this.#send({ selection });
  }

  ask<Name extends RequestName>(
    name: Name,
    argument: Argument<Name>,
    onProgress?: Waiter["onProgress"],
  ): Promise<Answer<Name>> {
    return new Promise((resolve, reject) => {
      const id = this.#nextId++;
      this.#waiters.set(id, { resolve, reject, onProgress });
      this.#send({ id, name, argument });
    });
  }

  /** Stops the worker, whatever it is doing. */
  close(): void {
    this.#worker.terminate();
  }

  #send(question: Question): void {
    this.#worker.postMessage(question);
  }

  #receive(reply: Reply): void {
    const waiter = this.#waiters.get(reply.id);
    if ("progress" in reply) {
      waiter?.onProgress?.(reply.progress);
      return;
    }
    this.#waiters.delete(reply.id);
    if ("error" in reply) waiter?.reject(new Error(reply.error));
    else waiter?.resolve(reply.value);
  }
}
