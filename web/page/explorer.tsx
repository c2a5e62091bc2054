import { printable } from "objsmith";
import type { ComponentChildren } from "preact";
import { useMemo, useRef } from "preact/hooks";
import { formatCount, formatSize } from "../format.js";
import type { Given, Selection, Summary, ViewName } from "../protocol.js";
import { Failure, Status, Tags } from "./controls.js";
import { useAnswer, useSession } from "./hooks.js";
import type { Navigation } from "./place.js";
import { AddressesView } from "./views/addresses.js";
import { BacktraceView } from "./views/backtrace.js";
import { MapView } from "./views/map.js";
import { SplitView } from "./views/split.js";
import { SummaryView } from "./views/summary.js";
import { type TableSettings, TableView } from "./views/table.js";
import { TreemapView } from "./views/treemap.js";

interface Props {
  /** The files, with no member chosen. */
  readonly given: Selection;
  readonly navigation: Navigation;
  /** Takes files that go with the one that is open. */
  onFiles(files: readonly Given[]): void;
  /** Takes files to show in its place. */
  onOpen(files: readonly Given[]): void;
}

/** Everything about one file, which may hold several members. */
export function Explorer({ given, navigation, onFiles, onOpen }: Props) {
  const { file } = given;
  const { place, go } = navigation;
  const { member } = place;
  const session = useSession(useMemo(() => ({ ...given, member }), [given, member]));
  const { names = [], hasOverview = false } = useAnswer(session, "members").value ?? {};
  const summary = useAnswer(session, "summary");
  const { tags = [], size = file.size, debugFiles = [], refusal } = summary.value ?? {};
  // An archive's views and its members' are not the same, so the last summary is no guide to the next.
  const isCurrent = summary.value?.views.includes("Members") === (hasOverview && member === undefined);
  const chooseMember = (index: number | undefined) => go({ member: index, zoom: [] });
  // Back from a member finds the list as it was left.
  const memberList = useRef<TableSettings | undefined>(undefined);

  const panelsOf = (summary: Summary): Record<ViewName, ComponentChildren> => ({
    Backtrace: <BacktraceView session={session} onFiles={onFiles} onOpen={onOpen} />,
    Modules: <TableView session={session} table="modules" />,
    Members: <TableView session={session} table="members" kept={memberList} onChoose={chooseMember} />,
    Summary: <SummaryView session={session} summary={summary} onSplit={() => go({ view: "Split" })} />,
    Map: <MapView session={session} />,
    Treemap: <TreemapView session={session} measures={summary.measures} navigation={navigation} />,
    Sections: <TableView key={member} session={session} table="sections" />,
    Segments: <TableView key={member} session={session} table="segments" />,
    Symbols: <TableView key={member} session={session} table="symbols" />,
    Libraries: <TableView key={member} session={session} table="libraries" />,
    Addresses: <AddressesView session={session} debugFiles={listed(debugFiles)} onFiles={onFiles} />,
    Split: <SplitView key={member} selection={session.selection} size={summary.size} />,
  });

  return (
    <main class="explorer">
      <div class="heading">
        <h1>{printable(file.name)}</h1>
        {names.length > 0 && (
          <select
            aria-label="Member"
            value={member ?? (hasOverview ? "" : 0)}
            onChange={({ currentTarget: { value } }) => chooseMember(value === "" ? undefined : Number(value))}
          >
            {hasOverview && <option value="">All members</option>}
            {names.map((name, index) => (
              <option key={index} value={index}>
                {name}
              </option>
            ))}
          </select>
        )}
        <Tags tags={[...tags, formatSize(size), ...(debugFiles.length > 0 ? [`with ${listed(debugFiles)}`] : [])]} />
      </div>
      {refusal && <Failure title="That debug file was not used" message={refusal} />}
      {summary.error ? <Failure title="This file cannot be read" message={summary.error} /> : <Status of={summary} />}
      {summary.value && isCurrent && (
        <Tabs titles={summary.value.views} panels={panelsOf(summary.value)} navigation={navigation} />
      )}
    </main>
  );
}

/** A program can have a `.dwo` file for each of its sources. */
function listed(names: readonly string[]): string {
  return names.length > 2 ? `${names[0]} and ${formatCount(names.length - 1)} more` : names.join(" and ");
}

interface TabsProps {
  readonly titles: readonly ViewName[];
  readonly panels: Record<ViewName, ComponentChildren>;
  readonly navigation: Navigation;
}

/** A panel starts its work when it is first shown, and keeps its state from then on. */
function Tabs({ titles, panels, navigation: { place, go } }: TabsProps) {
  const current = titles.find((title) => title === place.view) ?? titles[0];
  const visited = useRef(new Set<ViewName | undefined>()).current.add(current);
  const show = (view: ViewName) => view !== current && go({ view });
  const onKeyDown = (event: KeyboardEvent, index: number) => {
    const moves: Record<string, number> = {
      ArrowLeft: index - 1,
      ArrowRight: (index + 1) % titles.length,
      Home: 0,
      End: -1,
    };
    const title = titles.at(moves[event.key] ?? titles.length);
    // With Alt, the arrows are the browser's Back and Forward.
    if (!title || event.altKey || event.metaKey) return;
    event.preventDefault();
    // Each view is a step in the history, and browsers refuse steps that come as fast as a held key repeats.
    if (event.repeat) return;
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
          {visited.has(title) && panels[title]}
        </div>
      ))}
    </>
  );
}
