import type { ComponentChildren } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { formatSize } from "../format.js";
import type { Given, Selection, Summary, ViewName } from "../protocol.js";
import { Failure, Status, Tags } from "./controls.js";
import { useAnswer, useHistory, useSession } from "./hooks.js";
import type { Session } from "./session.js";
import { AddressesView } from "./views/addresses.js";
import { BacktraceView } from "./views/backtrace.js";
import { MapView } from "./views/map.js";
import { SplitView } from "./views/split.js";
import { SummaryView } from "./views/summary.js";
import { TableView } from "./views/table.js";
import { TreemapView } from "./views/treemap.js";

interface Props {
  /** The files, with no member chosen. */
  readonly given: Selection;
  /** Takes files that go with the one that is open. */
  onFiles(files: readonly Given[]): void;
}

/** Everything about one file, which may hold several members. */
export function Explorer({ given, onFiles }: Props) {
  const { file } = given;
  const { value: member, push: choose } = useHistory<number | undefined>(undefined);
  const session = useSession(useMemo(() => ({ ...given, member }), [given, member]));
  const { names = [], hasOverview = false } = useAnswer(session, "members").value ?? {};
  const summary = useAnswer(session, "summary");
  const { tags = [], size = file.size, debugFile, refusal } = summary.value ?? {};
  // An archive's views and its members' are not the same, so the last summary is no guide to the next.
  const isCurrent = summary.value?.views.includes("Members") === (hasOverview && member === undefined);

  useEffect(() => {
    document.title = `${file.name} · objsmith explorer`;
  }, []);

  return (
    <main class="explorer">
      <div class="heading">
        <h1>{file.name}</h1>
        {names.length > 0 && (
          <select
            aria-label="Member"
            value={member ?? (hasOverview ? "" : 0)}
            onChange={({ currentTarget: { value } }) => choose(value === "" ? undefined : Number(value))}
          >
            {hasOverview && <option value="">All members</option>}
            {names.map((name, index) => (
              <option key={index} value={index}>
                {name}
              </option>
            ))}
          </select>
        )}
        <Tags tags={[...tags, formatSize(size), ...(debugFile ? [`with ${debugFile}`] : [])]} />
      </div>
      {refusal && <Failure title="That debug file was not used" message={refusal} />}
      {summary.error ? <Failure title="This file cannot be read" message={summary.error} /> : <Status of={summary} />}
      {summary.value && isCurrent && <Tabs panels={panelsOf(session, summary.value, onFiles, choose)} />}
    </main>
  );
}

function panelsOf(
  session: Session,
  summary: Summary,
  onFiles: Props["onFiles"],
  onMember: (index: number) => void,
): Record<string, ComponentChildren> {
  // What a view remembers, such as where it is zoomed to, holds only for one set of symbols.
  const { member } = session.selection;
  const key = `${member} ${summary.debugFile}`;
  const panels: Record<ViewName, ComponentChildren> = {
    Backtrace: <BacktraceView session={session} onFiles={onFiles} />,
    Modules: <TableView session={session} table="modules" />,
    Members: <TableView session={session} table="members" onChoose={onMember} />,
    Summary: <SummaryView session={session} summary={summary} />,
    Map: <MapView session={session} />,
    Treemap: <TreemapView key={key} session={session} measures={summary.measures} />,
    Sections: <TableView key={key} session={session} table="sections" />,
    Segments: <TableView key={key} session={session} table="segments" />,
    Symbols: <TableView key={key} session={session} table="symbols" />,
    Libraries: <TableView key={key} session={session} table="libraries" />,
    Addresses: <AddressesView session={session} debugFile={summary.debugFile} onFiles={onFiles} />,
    Split: <SplitView key={member} selection={session.selection} size={summary.size} />,
  };
  return Object.fromEntries(summary.views.map((view) => [view, panels[view]]));
}

/** A panel starts its work when it is first shown, and keeps its state from then on. */
function Tabs({ panels }: { panels: Record<string, ComponentChildren> }) {
  const titles = Object.keys(panels);
  const [visited, setVisited] = useState(titles.slice(0, 1));
  const current = visited.findLast((title) => title in panels) ?? titles[0];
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
          {(title === current || visited.includes(title)) && panels[title]}
        </div>
      ))}
    </>
  );
}
