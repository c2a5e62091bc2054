// Where the reader is. It lives in the browser's history, so that Back undoes each step, whatever its kind.
import { useLayoutEffect, useState } from "preact/hooks";
import type { Measure, ViewName } from "../protocol.js";

/** What is left out has its default: the first screen, a whole archive, the first view, the treemap zoomed out. */
export interface Place {
  /** Which of the files that have been opened. */
  readonly opened?: number | undefined;
  readonly member?: number | undefined;
  readonly view?: ViewName | undefined;
  readonly measure?: Measure | undefined;
  /** The indices of the boxes that the treemap is zoomed into. */
  readonly zoom?: readonly number[] | undefined;
  /** How many of the last steps zoomed in, and so can be undone to zoom out. */
  readonly zoomSteps?: number | undefined;
}

/** A place, and the way to another. */
export interface Navigation {
  readonly place: Place;
  /** Changes a part of the place, as one step. */
  go(change: Place): void;
}

/** Entries outlive a reload, and the files that they tell of do not. */
const visit = Math.random();

/** The place as of now, which a render can lag behind. */
export function currentPlace(start: Place): Place {
  return history.state?.visit === visit ? history.state.place : start;
}

/** The current place, and a function that steps to a whole new one. */
export function usePlace(start: Place): [Place, (next: Place) => void] {
  const [place, setPlace] = useState(start);
  useLayoutEffect(() => {
    const restore = () => setPlace(currentPlace(start));
    addEventListener("popstate", restore);
    return () => removeEventListener("popstate", restore);
  }, []);
  const step = (next: Place) => {
    history.pushState({ visit, place: next }, "");
    setPlace(next);
  };
  return [place, step];
}
