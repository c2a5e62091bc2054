import { useState } from "preact/hooks";
import { formatCount } from "../../format.js";
import type { LogAnswer, LogQuery, Place } from "../../protocol.js";
import { DropArea, Failure, FileButton, Problems, Status } from "../controls.js";
import { useAnswer } from "../hooks.js";
import type { Session } from "../session.js";

const example = "0x401136 0x4011f0\n./server(+0x1136) [0x55d0c0de1136]\n#1 0x401136 in ?? ()";

/** Turns a pasted crash log or list of addresses into functions, files and lines, as it is typed. */
export function AddressesView({ session, onDebugFile }: { session: Session; onDebugFile(file: File): void }) {
  const [query, setQuery] = useState<LogQuery>({
    text: "",
    loadAddress: "",
    returnAddresses: false,
    module: undefined,
  });
  const change = (part: Partial<LogQuery>) => setQuery((before) => ({ ...before, ...part }));
  const answer = useAnswer(session, "symbolize", query);
  const { modules = [], module, hasList, hasLines = true } = answer.value ?? {};
  const { debugFile } = session.selection;
  const onFiles = ([file]: File[]) => file && onDebugFile(file);
  return (
    <DropArea class="cards addresses" onFiles={onFiles}>
      <section class="card form">
        <label>
          Crash log or addresses
          <textarea
            rows={9}
            wrap="off"
            spellcheck={false}
            placeholder={example}
            onInput={({ currentTarget }) => change({ text: currentTarget.value })}
          />
        </label>
        {modules.length > 0 && (
          <label>
            In the log, this file is
            <select value={module ?? ""} onChange={({ currentTarget }) => change({ module: currentTarget.value })}>
              {module === undefined && <option value="">Choose a module</option>}
              {modules.map((name) => (
                <option key={name}>{name}</option>
              ))}
            </select>
          </label>
        )}
        <label>
          Load address
          <input
            type="text"
            spellcheck={false}
            placeholder="From the log, or as linked"
            onInput={({ currentTarget }) => change({ loadAddress: currentTarget.value })}
          />
        </label>
        {hasList && (
          <label class="check">
            <input
              type="checkbox"
              checked={query.returnAddresses}
              onChange={({ currentTarget }) => change({ returnAddresses: currentTarget.checked })}
            />
            These are return addresses: show the calls
          </label>
        )}
        <div class="debug-file">
          <span class="quiet">
            {debugFile
              ? `Using ${debugFile.name}`
              : hasLines
                ? "A separate debug file can be dropped here."
                : "This file has no lines. Drop its debug file here."}
          </span>
          <FileButton class="plain" onFiles={onFiles}>
            Choose a debug file
          </FileButton>
        </div>
      </section>
      <section class="card" aria-label="Frames">
        <Status of={answer} />
        {answer.value && <Places answer={answer.value} blank={query.text.trim() === ""} />}
      </section>
    </DropArea>
  );
}

function Places({ answer: { places, omitted, otherBuild, problems }, blank }: { answer: LogAnswer; blank: boolean }) {
  return (
    <>
      {otherBuild && (
        <Failure
          title="The log is from another build"
          message={`Its build id is ${otherBuild}, so these places may be wrong.`}
        />
      )}
      <Problems messages={problems} />
      {places.length === 0 && (
        <p class="empty">{blank ? "Functions, files and lines appear here." : "There is no address in this text."}</p>
      )}
      <ol class="listing places">
        {places.map((place, index) => (
          <PlaceRow key={index} place={place} />
        ))}
      </ol>
      {omitted > 0 && (
        <p class="empty">{formatCount(omitted)} more are left out. objsmith addr2line takes any number.</p>
      )}
    </>
  );
}

function PlaceRow({ place: { label, frames, note } }: { place: Place }) {
  return (
    <li>
      <code class="quiet">{label}</code>
      <div>
        {note && <span class="quiet">{note}</span>}
        {frames.map((frame, depth) => (
          <p key={depth} class="frame">
            <strong>{frame.function}</strong> {depth < frames.length - 1 && <span class="badge">inlined</span>}
            <code class="quiet">{frame.position}</code>
          </p>
        ))}
      </div>
    </li>
  );
}
