import { useState } from "preact/hooks";
import type { CrashAnswer, Given, LogHints, Trace } from "../../protocol.js";
import { FactCard, FileButton, Problems, Status } from "../controls.js";
import { useAnswer } from "../hooks.js";
import type { Session } from "../session.js";
import { HintFields, Stacks } from "./stacks.js";

interface Props {
  readonly session: Session;
  onFiles(files: readonly Given[]): void;
}

/** Why a process ended, where each thread was, and which files would tell more. */
export function BacktraceView({ session, onFiles }: Props) {
  const [hints, setHints] = useState<LogHints>({ loadAddress: "", returnAddresses: false });
  const answer = useAnswer(session, "backtrace", hints);
  const { trace, files = [] } = answer.value ?? {};
  return (
    <>
      <Status of={answer} />
      {trace && <Reason trace={trace} />}
      <Problems messages={trace?.warnings ?? []} />
      <div class="cards backtrace">
        <div class="column">{trace && <Stacks trace={trace} />}</div>
        <div class="column">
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
          {trace && <Files files={files} onFiles={onFiles} />}
          {trace && trace.annotations.length > 0 && <FactCard title="Annotations" facts={trace.annotations} />}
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

function Files({ files, onFiles }: Pick<CrashAnswer, "files"> & Pick<Props, "onFiles">) {
  return (
    <section class="card given">
      <h2>Files</h2>
      <ul class="listing">
        {files.map(({ name, use, fits }, index) => (
          <li key={index} class={fits ? undefined : "unused"}>
            <strong>{name}</strong>
            <span class="quiet">{use}</span>
          </li>
        ))}
      </ul>
      <div class="debug-file">
        <span class="quiet">Drop programs, debug files, PDBs, .sym files or their folders anywhere on the page.</span>
        <div class="buttons">
          <FileButton class="plain" onFiles={onFiles}>
            Add files
          </FileButton>
          <FileButton class="plain" folder onFiles={onFiles}>
            Add a folder
          </FileButton>
        </div>
      </div>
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
        {lacks.map(({ name, path, id, wanted }, index) => (
          <li key={index}>
            <strong title={path}>{name}</strong>
            <span class="quiet">{wanted}</span>
            {id && (
              <p>
                <span class="quiet">{id.kind}</span> <code>{id.digits}</code>
              </p>
            )}
          </li>
        ))}
      </ul>
    </section>
  );
}
