// The small pieces that several views use.
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { purposeTitles } from "../format.js";
import type { Purpose } from "../protocol.js";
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

/** Damage that cost only a part of what is shown. */
export function Problems({ messages }: { messages: readonly string[] }) {
  if (messages.length === 0) return null;
  return (
    <div class="notice warning" role="alert">
      <h2>Part of this file could not be read</h2>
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
export function Legend({ purposes }: { purposes: readonly Purpose[] }) {
  const present = Object.entries(purposeTitles).filter(([purpose]) => purposes.includes(purpose as Purpose));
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

interface FileProps {
  readonly class: string;
  readonly children: ComponentChildren;
  onFiles(files: File[]): void;
}

/** A button that opens the file chooser. */
export function FileButton({ class: style, children, onFiles }: FileProps) {
  return (
    <label class={`button ${style}`}>
      {children}
      <input
        type="file"
        multiple
        onChange={({ currentTarget: input }) => {
          if (input.files?.length) onFiles([...input.files]);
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
    if (mine && event.type === "drop" && event.dataTransfer.files.length > 0) onFiles([...event.dataTransfer.files]);
  };
  return (
    // biome-ignore lint/a11y/noStaticElementInteractions: each area holds a FileButton that does the same.
    <div class={over ? `${style} dragging` : style} onDragOver={handle} onDragLeave={handle} onDrop={handle}>
      {children}
    </div>
  );
}
