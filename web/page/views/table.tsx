import { useLayoutEffect, useState } from "preact/hooks";
import { formatCount } from "../../format.js";
import type { Column, TableName, TablePage, TableQuery } from "../../protocol.js";
import { Status } from "../controls.js";
import { useAnswer, useSize } from "../hooks.js";
import type { Session } from "../session.js";

type Sort = TableQuery["sort"];

/** As the style sheet has it. */
const ROW_HEIGHT = 32;

/** Rows are fetched in steps of this many, and as many again are kept ready on each side. */
const STEP = 20;

/** Browsers cap an element's height. Past this, a pixel of scrolling moves the rows by more than one. */
const MAX_HEIGHT = 12_000_000;

/** The stored order of symbols and of members says little. */
const largestFirst = { column: 1, descending: true };

/** How a reader has left a table. */
export interface TableSettings {
  readonly search: string;
  readonly sort: Sort;
  readonly scroll: { readonly top: number; readonly rowsTop: number };
}

interface Props {
  readonly session: Session;
  readonly table: TableName;
  /** Where its settings are kept, for a table that is taken off the page and comes back. */
  readonly kept?: { current: TableSettings | undefined };
  /** Makes the first cell of each row a button, and is told the index of the row that is chosen. */
  readonly onChoose?: ((index: number) => void) | undefined;
}

/** A table of any length. Only the rows in sight exist on the page. */
export function TableView({ session, table, kept, onChoose }: Props) {
  const left = kept?.current;
  const [search, setSearch] = useState(left?.search ?? "");
  const [sort, setSort] = useState(
    left?.sort ?? (table === "symbols" || table === "members" ? largestFirst : undefined),
  );
  const [scroll, setScroll] = useState(left?.scroll ?? { top: 0, rowsTop: 0 });
  if (kept) kept.current = { search, sort, scroll };
  const [scroller, { height }] = useSize();
  const start = Math.max(Math.floor(scroll.rowsTop / ROW_HEIGHT / STEP) - 1, 0) * STEP;
  const answer = useAnswer(session, "table", {
    table,
    search,
    sort,
    start,
    count: Math.ceil(height / ROW_HEIGHT) + 3 * STEP,
  });
  const page = answer.value;
  // There is nothing to scroll until the first rows have come.
  useLayoutEffect(() => {
    if (page && scroll.top > 0) scroller.current?.scrollTo({ top: scroll.top });
  }, [page === undefined]);

  const fullHeight = ((page?.matches ?? 0) + 1) * ROW_HEIGHT;
  const stretch = fullHeight > MAX_HEIGHT ? (fullHeight - height) / (MAX_HEIGHT - height) : 1;
  const scrollTo = (top: number) => setScroll({ top, rowsTop: top * stretch });
  const restart = () => {
    scroller.current?.scrollTo({ top: 0 });
    scrollTo(0);
  };
  const onSort = (next: Sort) => {
    setSort(next);
    restart();
  };
  const onSearch = (text: string) => {
    setSearch(text);
    restart();
  };

  return (
    <>
      <div class="toolbar">
        <input
          type="search"
          aria-label={`Search ${table}`}
          placeholder={`Search ${table}`}
          spellcheck={false}
          value={search}
          onInput={({ currentTarget }) => onSearch(currentTarget.value)}
        />
        <output class="quiet">{page && countOf(page, table)}</output>
      </div>
      <Status of={answer} />
      <div
        class="scroller"
        style={{ "--content": page?.matches ? `${Math.min(fullHeight, MAX_HEIGHT)}px` : undefined }}
        ref={scroller}
        // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard scrolls only what has the focus.
        tabIndex={0}
        onScroll={({ currentTarget }) => scrollTo(currentTarget.scrollTop)}
      >
        {page && page.matches > 0 && (
          <table
            aria-label={table}
            aria-rowcount={page.matches + 1}
            style={{ height: `${Math.min(fullHeight, MAX_HEIGHT)}px` }}
          >
            <Head columns={page.columns} sort={sort} onSort={onSort} />
            <Body page={page} top={page.start * ROW_HEIGHT - scroll.rowsTop + scroll.top} onChoose={onChoose} />
          </table>
        )}
        {page?.matches === 0 && (
          <p class="empty">{page.total === 0 ? `This file has no ${table}.` : "Nothing matches."}</p>
        )}
      </div>
    </>
  );
}

function countOf({ matches, total }: TablePage, table: TableName): string {
  if (matches < total) return `${formatCount(matches)} of ${formatCount(total)}`;
  return total < 2 ? "" : `${formatCount(total)} ${table}`;
}

function Head({ columns, sort, onSort }: { columns: readonly Column[]; sort: Sort; onSort(sort: Sort): void }) {
  return (
    <thead>
      <tr aria-rowindex={1}>
        {columns.map(({ title, style }, column) => {
          const order = sort?.column !== column ? undefined : sort.descending ? "descending" : "ascending";
          // Whoever sorts by size is looking for the largest.
          const descending = order ? order === "ascending" : style === "size";
          return (
            <th key={title} scope="col" class={style} aria-sort={order}>
              <button type="button" onClick={() => onSort({ column, descending })}>
                {title}
              </button>
            </th>
          );
        })}
      </tr>
    </thead>
  );
}

function Body({ page, top, onChoose }: { page: TablePage; top: number } & Pick<Props, "onChoose">) {
  const { rows, start, columns } = page;
  return (
    <tbody style={{ transform: `translateY(${top}px)` }}>
      {rows.map(({ index, cells }, place) => (
        <tr key={start + place} aria-rowindex={start + place + 2}>
          {columns.map(({ title, style }, column) => (
            <td key={title} class={style} title={cells[column]}>
              {onChoose && column === 0 ? (
                <button type="button" onClick={() => onChoose(index)}>
                  {cells[column]}
                </button>
              ) : (
                cells[column]
              )}
            </td>
          ))}
        </tr>
      ))}
    </tbody>
  );
}
