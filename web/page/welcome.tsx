import type { Given } from "../protocol.js";
import { FileButton, Logo, Tags } from "./controls.js";

/** The first screen: the two jobs, and what to drop for each. */
export function Welcome({ onFiles }: { onFiles(files: readonly Given[]): void }) {
  return (
    <main class="welcome">
      <div class="target">
        <Logo />
        <h1>Drop in a program, or a crash</h1>
        <div class="buttons">
          <FileButton class="primary" onFiles={onFiles}>
            Choose files
          </FileButton>
          <FileButton class="secondary" folder onFiles={onFiles}>
            Choose a folder
          </FileButton>
        </div>
        <div class="jobs">
          <section>
            <h2>Ship a small program</h2>
            <p class="quiet">
              See where its bytes go. Split an ELF or WebAssembly file into a small program to ship and a debug file to
              keep.
            </p>
            <Tags tags={["ELF", "WebAssembly", "Mach-O", "PE", "Archives"]} />
          </section>
          <section>
            <h2>Read a crash</h2>
            <p class="quiet">
              Drop a crash with its programs and debug files, in any order, or paste a log. See each thread's calls,
              lines and variables.
            </p>
            <Tags tags={["Core files", "Minidumps", "Logs", "PDB", ".sym"]} />
          </section>
        </div>
      </div>
      <p class="quiet">Your files never leave your browser. This page has no server, and cannot use the network.</p>
    </main>
  );
}
