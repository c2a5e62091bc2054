import { useState } from "preact/hooks";
import type { FileUse, Given, LogHints, Trace } from "../../protocol.js";
import { FactCard, FileButton, Problems, Status } from "../controls.js";
import { useAnswer } from "../hooks.js";
import type { Session } from "../session.js";
import { HintFields, Stacks } from "./stacks.js";

interface Props {
  readonly session: Session;
  onFiles(files: readonly Given[]): void;
  onOpen(files: readonly Given[]): void;
}

/** Why a process ended, where each thread was, and which files would tell more. */
export function BacktraceView({ session, onFiles, onOpen }: Props) {
  const [hints, setHints] = useState<LogHints>({ loadAddress: "", returnAddresses: false });
  const answer = useAnswer(session, "backtrace", hints);
  const { trace, files = [] } = answer.value ?? {};
  const { stacks = [], omitted = 0 } = trace ?? {};
  // In one column, what is missing goes before the threads that start closed, of which there can be hundreds.
  const leading = stacks.findLastIndex(({ startsOpen }) => startsOpen) + 1;
  const open = (index: number) => {
    const file = session.selection.others[index]?.file;
    if (file && !answer.busy) onOpen([{ file, inFolder: false }]);
  };
  return (
    <>
      <Status of={answer} />
      {trace && <Reason trace={trace} />}
      <Problems messages={trace?.warnings ?? []} />
      <div class="cards backtrace">
        <div class="column">
          <Stacks stacks={stacks.slice(0, leading)} />
        </div>
        <div class="column side">
          {trace && <FileTarget onFiles={onFiles} />}
          {trace && <Lacks lacks={trace.lacks} />}
          {/* A load address that is half typed is an error, and its field must outlast that. */}
          {(trace?.hasBareAddresses || hints.loadAddress !== "") && (
            <section class="card form">
              <HintFields
                hints={hints}
                hasList={trace?.hasList === true}
                onChange={(part) => setHints({ ...hints, ...part })}
              />
            </section>
          )}
          <Files files={files} onOpen={open} />
          {trace && trace.annotations.length > 0 && <FactCard title="Annotations" facts={trace.annotations} />}
        </div>
        <div class="column">
          <Stacks stacks={stacks.slice(leading)} omitted={omitted} />
        </div>
      </div>
    </>
  );
}

function Reason({ trace: { reason, description, process } }: { trace: Trace }) {
  if (reason === undefined && process === "") return null;
  return (
    <section class={reason === undefined ? "card reason" : "card reason fatal"} aria-label="Reason">
      {reason && <h2>{reason}</h2>}
      {description && <p>{description}</p>}
      {process && <code class="quiet">{process}</code>}
    </section>
  );
}

function FileTarget({ onFiles }: Pick<Props, "onFiles">) {
  return (
    <div class="debug-file">
      <span class="quiet">Drop its programs, libraries and debug files anywhere on the page.</span>
      <div class="buttons">
        <FileButton class="plain" onFiles={onFiles}>
          Add files
        </FileButton>
        <FileButton class="plain" folder onFiles={onFiles}>
          Add a folder
        </FileButton>
      </div>
    </div>
  );
}

function Files({ files, onOpen }: { files: readonly FileUse[]; onOpen(index: number): void }) {
  if (files.length === 0) return null;
  return (
    <section class="card given">
      <h2>Files</h2>
      <ul class="listing">
        {files.map(({ index, name, use, isUsed }) => (
          <li key={index} class={isUsed ? undefined : "unused"}>
            <button type="button" title={`Open ${name}`} onClick={() => onOpen(index)}>
              {name}
            </button>
            <span class="quiet">{use}</span>
          </li>
        ))}
      </ul>
    </section>
  );
}

/** The modules whose frames would be better for a file, with the ids to find that by. */
function Lacks({ lacks }: Pick<Trace, "lacks">) {
  if (lacks.length === 0) return null;
  return (
    <section class="card lacks">
      <h2>Missing symbols</h2>
      <ul class="listing">
        {lacks.map(({ name, path, ids, wanted }, index) => (
          <li key={index}>
            <strong>{name}</strong>
            <span>{wanted}</span>
            {path && <code class="quiet">{path}</code>}
            {ids.map(({ label, values }) => (
              <p key={label}>
                <span class="quiet">{label}</span> <code>{values}</code>
              </p>
            ))}
          </li>
        ))}
      </ul>
    </section>
  );
}
