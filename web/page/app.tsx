import { useState } from "preact/hooks";
import { formatTitles } from "../format.js";
import type { Contents } from "../protocol.js";
import { DropArea, FileButton } from "./controls.js";
import { Explorer } from "./explorer.js";
import { Session } from "./session.js";

interface Opened {
  count: number;
  file: File;
  debugFile: File | undefined;
}

/** The whole page. It starts on `initialFiles`: none, a program, or a program and its debug file. */
export function App({ initialFiles: [first, second] }: { initialFiles: File[] }) {
  const [opened, setOpened] = useState<Opened | undefined>(first && { count: 0, file: first, debugFile: second });
  const open = async (files: File[]) => {
    const [file, debugFile] = await programFirst(files);
    if (file) setOpened((before) => ({ count: (before?.count ?? 0) + 1, file, debugFile }));
  };
  const offer = (debugFile: File) => setOpened((before) => before && { ...before, debugFile });
  const drop = async (files: File[]) => {
    const [only] = opened && files.length === 1 ? files : [];
    if (only && (await contentsOf(only)) === "debug") offer(only);
    else await open(files);
  };
  return (
    <DropArea class="app" onFiles={drop}>
      <header class="masthead">
        <span class="brand">
          <Logo />
          <span>
            objsmith <span class="quiet">explorer</span>
          </span>
        </span>
        {opened && <span class="privacy quiet">The file never leaves your browser</span>}
        {opened && (
          <FileButton class="plain" onFiles={open}>
            Open a file
          </FileButton>
        )}
      </header>
      {opened ? (
        <Explorer key={opened.count} file={opened.file} debugFile={opened.debugFile} onDebugFile={offer} />
      ) : (
        <Welcome onFiles={open} />
      )}
    </DropArea>
  );
}

/** Puts a program before its debug file. Names cannot tell them apart: the file in a dSYM bundle has its program's. */
async function programFirst(files: File[]): Promise<File[]> {
  const [first, second] = files;
  if (!first || !second) return files;
  const order = ["program", "both", "debug"];
  const [left, right] = await Promise.all([contentsOf(first), contentsOf(second)]);
  return order.indexOf(left) > order.indexOf(right) ? [second, first] : files;
}

/** A file that cannot be read counts as a program, so that opening it shows why. */
function contentsOf(file: File): Promise<Contents> {
  const session = new Session({ file, member: 0 });
  return session
    .ask("contents", undefined)
    .catch(() => "program" as const)
    .finally(() => session.close());
}

function Welcome({ onFiles }: { onFiles(files: File[]): void }) {
  return (
    <main class="welcome">
      <div class="target">
        <Logo />
        <h1>Drop in a program, and see it</h1>
        <p class="quiet">
          See what it needs, where its bytes go, and which line of source each address of a crash came from.
        </p>
        <FileButton class="primary" onFiles={onFiles}>
          Choose a file
        </FileButton>
        <ul class="tags">
          {[...Object.values(formatTitles), "Archives"].map((format) => (
            <li key={format}>{format}</li>
          ))}
        </ul>
      </div>
      <p class="quiet">The file never leaves your browser. This page has no server, and cannot use the network.</p>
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
