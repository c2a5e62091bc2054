import type { ComponentChildren } from "preact";
import { useEffect, useState } from "preact/hooks";
import { formatSize } from "../format.js";
import type { Selection, Summary } from "../protocol.js";
import { Failure, Status } from "./controls.js";
import { useAnswer, useSession } from "./hooks.js";
import type { Session } from "./session.js";
import { AddressesView } from "./views/addresses.js";
import { MapView } from "./views/map.js";
import { SplitView } from "./views/split.js";
import { SummaryView } from "./views/summary.js";
import { TableView } from "./views/table.js";
import { TreemapView } from "./views/treemap.js";

interface Props {
  readonly file: File;
  /** What was last offered as its debug file, which is used only if it fits. */
  readonly debugFile: File | undefined;
  onDebugFile(file: File): void;
}

/** Everything about one file, which may hold several members. */
export function Explorer({ file, debugFile, onDebugFile }: Props) {
  const [selection, select] = useState<Selection>({ file, member: 0 });
  const [refusal, setRefusal] = useState<string>();
  const session = useSession(selection);
  const members = useAnswer(session, "members").value ?? [];
  const summary = useAnswer(session, "summary");

  useEffect(() => {
    document.title = `${file.name} · objsmith explorer`;
  }, []);
  // Each slice of a fat file has its own part of the debug file, so each is checked anew.
  useEffect(() => {
    setRefusal(undefined);
    if (!debugFile) return;
    session.ask("checkDebugFile", debugFile).then(
      () => select({ ...selection, debugFile }),
      ({ message }: Error) => setRefusal(message),
    );
  }, [debugFile, selection.member]);

  return (
    <main class="explorer">
      <div class="heading">
        <h1>{file.name}</h1>
        {members.length > 0 && (
          <select
            aria-label="Member"
            onChange={({ currentTarget }) => select({ file, member: currentTarget.selectedIndex })}
          >
            {members.map((name, index) => (
              <option key={index}>{name}</option>
            ))}
          </select>
        )}
        <ul class="tags">
          {[...(summary.value?.tags ?? []), formatSize(summary.value?.size ?? file.size)].map((tag) => (
            <li key={tag}>{tag}</li>
          ))}
          {selection.debugFile && <li>with {selection.debugFile.name}</li>}
        </ul>
      </div>
      {refusal && <Failure title="That debug file was not used" message={refusal} />}
      {summary.error ? <Failure title="This file cannot be read" message={summary.error} /> : <Status of={summary} />}
      {summary.value && <Tabs panels={panelsOf(session, summary.value, onDebugFile)} />}
    </main>
  );
}

function panelsOf(
  session: Session,
  summary: Summary,
  onDebugFile: Props["onDebugFile"],
): Record<string, ComponentChildren> {
  // What a view remembers, such as where it is zoomed to, holds only for one set of symbols.
  const { member, debugFile } = session.selection;
  const key = `${member} ${debugFile?.name}`;
  return {
    Summary: <SummaryView session={session} summary={summary} />,
    Map: <MapView session={session} />,
    Treemap: <TreemapView key={key} session={session} />,
    Sections: <TableView key={key} session={session} table="sections" />,
    Segments: <TableView key={key} session={session} table="segments" />,
    Symbols: <TableView key={key} session={session} table="symbols" />,
    Libraries: <TableView key={key} session={session} table="libraries" />,
    Addresses: <AddressesView session={session} onDebugFile={onDebugFile} />,
    ...(summary.canSplit && { Split: <SplitView key={member} selection={session.selection} size={summary.size} /> }),
  };
}

/** A panel starts its work when it is first shown, and keeps its state from then on. */
function Tabs({ panels }: { panels: Record<string, ComponentChildren> }) {
  const titles = Object.keys(panels);
  const [visited, setVisited] = useState(titles.slice(0, 1));
  const current = visited.findLast((title) => title in panels);
  const show = (title: string) => setVisited([...visited.filter((other) => other !== title), title]);
  const onKeyDown = (event: KeyboardEvent, index: number) => {
    const moves: Record<string, number> = {
      ArrowLeft: index - 1,
      ArrowRight: (index + 1) % titles.length,
      Home: 0,
      End: -1,
    };
    const title = titles.at(moves[event.key] ?? titles.length);
    if (!title) return;
    event.preventDefault();
    show(title);
    document.getElementById(`tab-${title}`)?.focus();
  };
  return (
    <>
      <div class="tabs" role="tablist" aria-label="Views">
        {titles.map((title, index) => (
          <button
            key={title}
            id={`tab-${title}`}
            type="button"
            role="tab"
            aria-selected={title === current}
            aria-controls={`panel-${title}`}
            tabIndex={title === current ? 0 : -1}
            onClick={() => show(title)}
            onKeyDown={(event) => onKeyDown(event, index)}
          >
            {title}
          </button>
        ))}
      </div>
      {titles.map((title) => (
        <div
          key={title}
          id={`panel-${title}`}
          class="panel"
          role="tabpanel"
          aria-labelledby={`tab-${title}`}
          hidden={title !== current}
        >
          {visited.includes(title) && panels[title]}
        </div>
      ))}
    </>
  );
}
