import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Arrival, Given, Selection } from "../protocol.js";
import { DropArea, FileButton, Status, Tags } from "./controls.js";
import { Explorer } from "./explorer.js";
import { Session } from "./session.js";

const formats = ["ELF", "Mach-O", "PE", "WebAssembly", "Plan 9", "Archives"];
const crashes = ["Cores", "Minidumps", "Crash logs", "PDB", "Breakpad"];

/** What is open. `count` grows with each file that is opened, whose views start afresh. */
interface Opened {
  readonly count: number;
  readonly selection: Selection;
}

/** The whole page. It starts on the first of `initialFiles`, if there is one, with the others to go with it. */
export function App({ initialFiles: [first, ...rest] }: { initialFiles: File[] }) {
  const others = rest.map((file) => ({ file, inFolder: false }));
  const [opened, setOpened] = useState<Opened | undefined>(
    first && { count: 0, selection: { file: first, others, offered: 0 } },
  );
  // Each arrival waits for the one before, since what it means depends on what is open.
  const latest = useRef(Promise.resolve(opened));
  const [waiting, setWaiting] = useState(0);
  const take = (intent: Arrival["intent"]) => (files: readonly Given[]) => {
    setWaiting((count) => count + 1);
    latest.current = latest.current.then((before) => after(before, { files, intent }));
    latest.current.then((next) => {
      setOpened(next);
      setWaiting((count) => count - 1);
    });
  };
  const open = take("open");
  return (
    <DropArea class="app" onFiles={take("drop")}>
      <header class="masthead">
        <span class="brand">
          <Logo />
          <span>
            objsmith <span class="quiet">explorer</span>
          </span>
        </span>
        {opened && <span class="privacy quiet">Your files never leave your browser</span>}
        {opened && (
          <FileButton class="plain" onFiles={open}>
            Open a file
          </FileButton>
        )}
      </header>
      <Status of={{ busy: waiting > 0 }} />
      {opened ? (
        <Explorer key={opened.count} given={opened.selection} onFiles={take("add")} />
      ) : (
        <Welcome onFiles={open} />
      )}
    </DropArea>
  );
}

/** Nothing that was given is forgotten, so a crash and its files can come in any order. */
async function after(before: Opened | undefined, { files, intent }: Arrival): Promise<Opened | undefined> {
  const [first] = files;
  if (!first) return before;
  const current = before?.selection;
  const arrival = { files, intent: current ? intent : "open" } as const;
  const index =
    arrival.intent === "open" && files.length === 1 ? 0 : await choose(current?.file ?? first.file, arrival);
  const chosen = files[index ?? -1];
  const added = files.filter((given) => given !== chosen);
  const earlier = current ? [...(chosen ? [{ file: current.file, inFolder: false }] : []), ...current.others] : [];
  const arrived = new Set(files.map(identityOf));
  const others = [...added, ...earlier.filter((given) => !arrived.has(identityOf(given)))];
  if (before && !chosen)
    return { ...before, selection: { file: before.selection.file, others, offered: added.length } };
  const { file, inFolder } = chosen ?? first;
  // Of two files, the second can only be meant for the first.
  const offered = added.length === 1 && !inFolder ? 1 : 0;
  return { count: (before?.count ?? 0) + 1, selection: { file, others, offered } };
}

/** A page is not told a file's path. */
function identityOf({ file }: Given): string {
  return [file.name, file.size, file.lastModified].join("/");
}

/** If the choice fails, the first file is opened, which shows why. */
function choose(open: File, arrival: Arrival): Promise<number | undefined> {
  const session = new Session({ file: open, others: [], offered: 0 });
  return session
    .ask("choose", arrival)
    .catch(() => 0)
    .finally(() => session.close());
}

function Welcome({ onFiles }: { onFiles(files: readonly Given[]): void }) {
  useLayoutEffect(() => {
    const paste = ({ clipboardData }: ClipboardEvent) => {
      const text = clipboardData?.getData("text/plain");
      if (text) onFiles([{ file: new File([text], "Pasted log"), inFolder: false }]);
    };
    document.addEventListener("paste", paste);
    return () => document.removeEventListener("paste", paste);
  }, []);
  return (
    <main class="welcome">
      <div class="target">
        <Logo />
        <h1>Drop in a program, or a crash</h1>
        <p class="quiet">
          See what a program needs and where its bytes go. Or drop a crash with its programs and debug files, in any
          order, and read the backtrace. A log can also be pasted.
        </p>
        <FileButton class="primary" onFiles={onFiles}>
          Choose files
        </FileButton>
        <div class="kinds">
          <Tags tags={formats} />
          <Tags tags={crashes} />
        </div>
      </div>
      <p class="quiet">Your files never leave your browser. This page has no server, and cannot use the network.</p>
    </main>
  );
}

function Logo() {
  return (
    <svg class="logo" viewBox="0 0 24 24" aria-hidden="true">
      <rect class="code" width="13" height="24" rx="2.5" />
      <rect class="constants" x="14.5" width="9.5" height="13" rx="2.5" />
      <rect class="data" x="14.5" y="14.5" width="9.5" height="9.5" rx="2.5" />
    </svg>
  );
}
