import type { RefObject } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Progress, Selection } from "../protocol.js";
import { type Answer, type Argument, type RequestName, Session } from "./session.js";

/** The state of a request. While it is `busy`, `value` is the answer to the one before. */
export interface Pending<Value> {
  readonly busy: boolean;
  readonly value?: Value | undefined;
  readonly error?: string | undefined;
  readonly progress?: Progress | undefined;
}

/** A worker for the selection, stopped when the selection changes or the component goes. */
export function useSession(selection: Selection): Session {
  const session = useMemo(() => new Session(selection), [selection]);
  useEffect(() => () => session.close(), [session]);
  return session;
}

/** Asks whenever the argument changes. Only one request is out at a time, so typing or scrolling builds no queue. */
export function useAnswer<Name extends RequestName>(
  session: Session,
  name: Name,
  argument?: Argument<Name>,
): Pending<Answer<Name>> {
  const [state, setState] = useState<Pending<Answer<Name>>>({ busy: true });
  const queue = useMemo(() => ({ last: Promise.resolve() }), [session]);
  useLayoutEffect(() => {
    let wanted = true;
    setState((before) => ({ ...before, busy: true }));
    queue.last = queue.last.then(async () => {
      if (!wanted) return;
      try {
        const value = await session.ask(name, argument, (progress) => setState((before) => ({ ...before, progress })));
        setState({ busy: !wanted, value });
      } catch (error) {
        setState({ busy: !wanted, error: (error as Error).message });
      }
    });
    return () => {
      wanted = false;
    };
  }, [session, name, JSON.stringify(argument)]);
  return state;
}

/** Follows the size of an element's inside. */
export function useSize(): [RefObject<HTMLDivElement | null>, { width: number; height: number }] {
  const element = useRef<HTMLDivElement>(null);
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const target = element.current as HTMLDivElement;
    const measure = () => setSize({ width: target.clientWidth, height: target.clientHeight });
    const observer = new ResizeObserver(measure);
    observer.observe(target);
    measure();
    return () => observer.disconnect();
  }, []);
  return [element, size];
}
