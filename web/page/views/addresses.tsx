import { useState } from "preact/hooks";
import type { Call, Given, LogQuery } from "../../protocol.js";
import { DropArea, FileButton, Problems, Status } from "../controls.js";
import { useAnswer } from "../hooks.js";
import type { Session } from "../session.js";
import { HintFields, Stacks } from "./stacks.js";

interface Props {
  readonly session: Session;
  /** The names of those in use. */
  readonly debugFiles: string;
  onFiles(files: readonly Given[]): void;
}

const example = "0x401136 0x4011f0\n./server(+0x1136) [0x55d0c0de1136]\n#1 0x401136 in ?? ()";

/** Turns a pasted crash log or list of addresses into functions, files and lines, as it is typed. */
export function AddressesView({ session, debugFiles, onFiles }: Props) {
  const [query, setQuery] = useState<LogQuery>({
    text: "",
    loadAddress: "",
    returnAddresses: false,
    module: undefined,
  });
  const change = (part: Partial<LogQuery>) => setQuery((before) => ({ ...before, ...part }));
  const answer = useAnswer(session, "symbolize", query);
  const { trace, modules = [], module, hasLines = true } = answer.value ?? {};
  const blank =
    query.text.trim() === "" ? "Functions, files and lines appear here." : "There is no address in this text.";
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
        <HintFields hints={query} hasList={trace?.hasList === true} onChange={change} />
        <div class="debug-file">
          <span class="quiet">
            {debugFiles
              ? `Using ${debugFiles}`
              : hasLines
                ? "A separate debug file can be dropped here."
                : "This file has no lines. Drop its debug file here."}
          </span>
          <FileButton class="plain" onFiles={onFiles}>
            Choose a debug file
          </FileButton>
        </div>
      </section>
      <section class="column" aria-label="Frames">
        <Status of={answer} />
        <Problems messages={trace?.warnings ?? []} />
        {answer.value && !trace && <p class="card empty">{blank}</p>}
        {trace && <Stacks stacks={trace.stacks} omitted={trace.omitted} />}
        {trace?.hasBareAddresses && !trace.stacks.some(({ rows }) => rows.some(isNamed)) && (
          <p class="quiet">None of these addresses is in this file's code. Do they need a load address?</p>
        )}
      </section>
    </DropArea>
  );
}

function isNamed(row: Call | string): boolean {
  return typeof row !== "string" && row.function !== undefined;
}
