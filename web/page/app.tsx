import { useState } from "preact/hooks";
import { DropArea, FileButton } from "./controls.js";
import { Explorer } from "./explorer.js";

const debugName = /\.(debug|dbg|dwarf)$/;

/** The whole page. */
export function App() {
  const [opened, setOpened] = useState<{ count: number; file: File; debugFile: File | undefined }>();
  // Of two files, the second is the debug file, unless their names say otherwise.
  const open = (files: File[]) => {
    const [file, debugFile] = files.sort((left, right) => +debugName.test(left.name) - +debugName.test(right.name));
    if (file) setOpened({ count: (opened?.count ?? 0) + 1, file, debugFile });
  };
  return (
    <DropArea class="app" onFiles={open}>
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
        <Explorer key={opened.count} file={opened.file} debugFile={opened.debugFile} />
      ) : (
        <Welcome onFiles={open} />
      )}
    </DropArea>
  );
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
          {["ELF", "Mach-O", "PE", "COFF", "Plan 9", "Archives"].map((format) => (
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
