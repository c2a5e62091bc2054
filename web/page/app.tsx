import { printable } from "objsmith";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Arrival, Given, Selection } from "../protocol.js";
import { DropArea, FileButton, Logo, Status } from "./controls.js";
import { Explorer } from "./explorer.js";
import { pastedFiles } from "./files.js";
import { currentPlace, usePlace } from "./place.js";
import { admit } from "./selections.js";
import { Welcome } from "./welcome.js";

/** The whole page. It starts on the first of `initialFiles`, if there is one, with the others to go with it. */
export function App({ initialFiles: [first, ...rest] }: { initialFiles: File[] }) {
  const others = rest.map((file) => ({ file, inFolder: false }));
  const [selections, setSelections] = useState<Selection[]>(first ? [{ file: first, others, offered: 0 }] : []);
  const start = { opened: first && 0 };
  const [place, step] = usePlace(start);
  const selection = selections[place.opened ?? -1];

  // Each arrival waits for the one before, since what it means depends on what is open.
  const latest = useRef(Promise.resolve(selections));
  const [waiting, setWaiting] = useState(0);
  const take = (intent: Arrival["intent"]) => (files: readonly Given[]) => {
    if (files.length === 0) return;
    setWaiting((count) => count + 1);
    latest.current = latest.current.then(async (before) => {
      const after = await admit(before, currentPlace(start).opened, { files, intent });
      setSelections(after);
      if (after.length > before.length) step({ opened: before.length });
      setWaiting((count) => count - 1);
      return after;
    });
  };
  const open = take("open");

  useLayoutEffect(() => {
    const paste = ({ target, clipboardData }: ClipboardEvent) => {
      const isTyping = target instanceof Element && target.matches("textarea, input:not([type=file])");
      if (clipboardData && !isTyping) take("drop")(pastedFiles(clipboardData));
    };
    document.addEventListener("paste", paste);
    return () => document.removeEventListener("paste", paste);
  }, []);
  useLayoutEffect(() => {
    document.title = `${selection ? `${printable(selection.file.name)} · ` : ""}objsmith explorer`;
  }, [selection]);

  return (
    <DropArea class="app" onFiles={take("drop")}>
      <header class="masthead">
        <span class="brand">
          <Logo />
          <span>
            objsmith <span class="quiet">explorer</span>
          </span>
        </span>
        {selection && <span class="privacy quiet">Your files never leave your browser</span>}
        {selection && (
          <FileButton class="plain" onFiles={open}>
            Open a file
          </FileButton>
        )}
      </header>
      <Status of={{ busy: waiting > 0 }} />
      {selection ? (
        <Explorer
          key={place.opened}
          given={selection}
          navigation={{ place, go: (change) => step({ ...place, zoomSteps: 0, ...change }) }}
          onFiles={take("add")}
          onOpen={open}
        />
      ) : (
        <Welcome onFiles={open} />
      )}
    </DropArea>
  );
}
