// The small pieces that several views use.
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { purposeTitles } from "../format.js";
import type { Fact, Given, SpanPurpose } from "../protocol.js";
import { droppedFiles } from "./files.js";
import type { Pending } from "./hooks.js";

/** A failure, in the library's own words. */
export function Failure({ title, message }: { title?: string; message: string }) {
  return (
    <div class="notice failure" role="alert">
      {title && <h2>{title}</h2>}
      <p>{message}</p>
    </div>
  );
}

/** What cost only a part of what is shown. */
export function Problems({ title, messages }: { title?: string; messages: readonly string[] }) {
  if (messages.length === 0) return null;
  return (
    <div class="notice warning" role="alert">
      {title && <h2>{title}</h2>}
      {messages.map((message) => (
        <p key={message}>{message}</p>
      ))}
    </div>
  );
}

/** A request's failure, or its progress, which fades in only if it takes a while. */
export function Status({ of: { busy, error, progress } }: { of: Pending<unknown> }) {
  if (!busy) return error === undefined ? null : <Failure message={error} />;
  return (
    <label class="status">
      {progress?.label ?? "Reading"}
      {/* An element that has had a value cannot go back to having none. */}
      <progress key={progress?.share === undefined} value={progress?.share} />
    </label>
  );
}

/** What the colours mean. */
export function Legend({ purposes }: { purposes: readonly SpanPurpose[] }) {
  const present = Object.entries(purposeTitles).filter(([purpose]) => purposes.includes(purpose as SpanPurpose));
  return (
    <ul class="legend">
      {present.map(([purpose, title]) => (
        <li key={purpose} class={`keyed ${purpose}`}>
          {title}
        </li>
      ))}
    </ul>
  );
}

/** A row of short words. */
export function Tags({ tags }: { tags: readonly string[] }) {
  return (
    <ul class="tags">
      {tags.map((tag) => (
        <li key={tag}>{tag}</li>
      ))}
    </ul>
  );
}

/** Labelled values under a title. */
export function FactCard({ title, facts }: { title: string; facts: readonly Fact[] }) {
  return (
    <section class="card">
      <h2>{title}</h2>
      <dl class="listing facts">
        {facts.map(({ label, values }) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{values.join("\n")}</dd>
          </div>
        ))}
      </dl>
    </section>
  );
}

interface FileProps {
  readonly class: string;
  readonly children: ComponentChildren;
  onFiles(files: readonly Given[]): void;
}

/** A button that opens the file chooser, for files or for a whole folder. */
export function FileButton({ class: style, children, onFiles, folder = false }: FileProps & { folder?: boolean }) {
  return (
    <label class={`button ${style}`}>
      {children}
      <input
        type="file"
        multiple
        ref={(input) => void input?.toggleAttribute("webkitdirectory", folder)}
        onChange={({ currentTarget: input }) => {
          onFiles(Array.from(input.files ?? [], (file) => ({ file, inFolder: folder })));
          // So that choosing the same file again, perhaps rebuilt, is a change.
          input.value = "";
        }}
      />
    </label>
  );
}

/** An area that takes dropped files. The innermost one gets them. */
export function DropArea({ class: style, children, onFiles }: FileProps) {
  const [over, setOver] = useState(false);
  const handle = (event: DragEvent) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    const mine = !event.defaultPrevented;
    event.preventDefault();
    setOver(mine && event.type === "dragover");
    if (mine && event.type === "drop") droppedFiles(event.dataTransfer).then(onFiles);
  };
  return (
    // biome-ignore lint/a11y/noStaticElementInteractions: each area holds a FileButton that does the same.
    <div class={over ? `${style} dragging` : style} onDragOver={handle} onDragLeave={handle} onDrop={handle}>
      {children}
    </div>
  );
}

/** A treemap of three boxes. */
export function Logo() {
  return (
    <svg class="logo" viewBox="0 0 24 24" aria-hidden="true">
      <rect class="code" width="13" height="24" rx="2.5" />
      <rect class="constants" x="14.5" width="9.5" height="13" rx="2.5" />
      <rect class="data" x="14.5" y="14.5" width="9.5" height="9.5" rx="2.5" />
    </svg>
  );
}
