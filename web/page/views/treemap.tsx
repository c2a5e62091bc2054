import { type HierarchyRectangularNode, hierarchy, treemap, treemapSquarify } from "d3-hierarchy";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { formatShare, formatSize } from "../../format.js";
import type { Measure, SizeBox } from "../../protocol.js";
import { Legend, Status } from "../controls.js";
import { useAnswer, useSize } from "../hooks.js";
import type { Navigation } from "../place.js";
import type { Session } from "../session.js";

type Tile = HierarchyRectangularNode<SizeBox>;

const TITLE_HEIGHT = 24;
const INSET = 3;
const MIN_SIDE = 3;

const measureTitles: Readonly<Record<Measure, string>> = { file: "File", memory: "Memory" };

interface Props {
  readonly session: Session;
  readonly measures: readonly Measure[];
  readonly navigation: Navigation;
}

/** Boxes whose areas are their sizes. Choosing one zooms into it, and Escape or the browser's Back zooms out. */
export function TreemapView({ session, measures, navigation: { place, go } }: Props) {
  const measure = measures.find((other) => other === place.measure) ?? measures[0] ?? "file";
  const { zoom: wanted = [], zoomSteps = 0 } = place;
  const [pointed, setPointed] = useState<SizeBox>();
  const sizes = useAnswer(session, "sizes", { measure, path: wanted });
  const [area, { width, height }] = useSize();
  const { trail = [], box } = sizes.value ?? {};
  const path = wanted.slice(0, trail.length - 1);
  const tiles = useMemo(() => (box ? layOut(box, width, height) : []), [box, width, height]);

  // Zooming removes the button that had the focus, which would send a keyboard back to the top of the page.
  const zoomed = useRef(false);
  useLayoutEffect(() => {
    if (zoomed.current) area.current?.focus({ preventScroll: true });
    zoomed.current = false;
    setPointed(undefined);
  }, [box]);
  const zoom = (next: readonly number[]) => {
    if (sizes.busy || next.length === path.length) return;
    zoomed.current = true;
    const levelsOut = path.length - next.length;
    // Undoing the steps in, where they were the last, keeps Back after Escape from zooming in again.
    if (levelsOut > 0 && levelsOut <= zoomSteps) history.go(-levelsOut);
    else go({ zoom: next, zoomSteps: levelsOut > 0 ? 0 : zoomSteps + 1 });
  };
  const choose = (next: Measure) => next !== measure && go({ measure: next, zoom: [] });

  const described = pointed ?? box;
  return (
    <>
      <div class="toolbar">
        <nav class="trail" aria-label="Zoom">
          {trail.map((name, depth) => (
            <button
              key={depth}
              type="button"
              disabled={depth === trail.length - 1}
              onClick={() => zoom(path.slice(0, depth))}
            >
              {name}
            </button>
          ))}
        </nav>
        <Legend purposes={box?.children.map(({ purpose }) => purpose) ?? []} />
        {measures.length > 1 && <MeasureSwitch current={measure} onChoose={choose} />}
      </div>
      <Status of={sizes} />
      {/* biome-ignore lint/a11y/noStaticElementInteractions: it only hears the keys of the buttons in it. */}
      <div
        class="treemap"
        ref={area}
        tabIndex={-1}
        onKeyDown={({ key }) => key === "Escape" && zoom(path.slice(0, -1))}
        onMouseLeave={() => setPointed(undefined)}
      >
        {tiles.map((tile) => {
          const index = box?.children.indexOf(tile.data) ?? 0;
          return (
            <TileButton
              key={`${trail.length} ${index}`}
              tile={tile}
              onPoint={setPointed}
              onZoom={() => zoom([...path, index])}
            />
          );
        })}
      </div>
      {box && described && (
        <p class="caption">
          <code>{described.name}</code>
          <span>{formatSize(described.size)}</span>
          <span class="quiet">{pointed ? formatShare(pointed.size, box.size) : hintFor(box, path.length > 0)}</span>
        </p>
      )}
    </>
  );
}

function hintFor({ children }: SizeBox, isZoomed: boolean): string {
  if (isZoomed) return "Back or Escape zooms out";
  return children.some(({ zoomable }) => zoomable) ? "Choose a box to zoom in" : "";
}

function MeasureSwitch({ current, onChoose }: { current: Measure; onChoose(measure: Measure): void }) {
  return (
    <fieldset class="switch" aria-label="Sizes in">
      {(["file", "memory"] as const).map((measure) => (
        <button key={measure} type="button" aria-pressed={measure === current} onClick={() => onChoose(measure)}>
          {measureTitles[measure]}
        </button>
      ))}
    </fieldset>
  );
}

function TileButton({ tile, onPoint, onZoom }: { tile: Tile; onPoint(box: SizeBox): void; onZoom(): void }) {
  const { data, children = [] } = tile;
  return (
    <button
      type="button"
      class={`${classOf(data)}${data.zoomable ? " zoomable" : ""}${children.length > 0 ? " parent" : ""}`}
      style={boundsOf(tile)}
      aria-label={`${data.name}, ${formatSize(data.size)}`}
      onClick={() => (data.zoomable ? onZoom() : onPoint(data))}
      onFocus={() => onPoint(data)}
    >
      <Label tile={tile} onPoint={onPoint} />
      {children.map((child, index) => (
        <span key={index} class={classOf(child.data)} style={boundsOf(child, INSET, TITLE_HEIGHT)}>
          <Label tile={child} onPoint={onPoint} />
        </span>
      ))}
    </button>
  );
}

function Label({ tile: { data, children, x0, x1, y0, y1 }, onPoint }: { tile: Tile; onPoint(box: SizeBox): void }) {
  // Names have no spaces to break at, and a narrow column of their pieces cannot be read.
  const lines =
    children?.length || x1 - x0 < (data.isRest ? 70 : 110)
      ? 1
      : Math.min(Math.max(Math.floor((y1 - y0 - 22) / 16), 1), 3);
  const fits = x1 - x0 >= 44 && y1 - y0 >= 20;
  return (
    <span class="label" onPointerEnter={() => onPoint(data)}>
      {fits && (
        <span class={lines > 1 ? "wrapped" : undefined} style={{ WebkitLineClamp: lines }}>
          {data.label}
        </span>
      )}
      {x1 - x0 >= 58 && y1 - y0 >= 38 && <small>{formatSize(data.size)}</small>}
    </span>
  );
}

/** Lays out the outer boxes alone, so that their areas are exact, and then the insides of those with room. */
function layOut(box: SizeBox, width: number, height: number): Tile[] {
  const tiles = layOutLevel(box, width, height, 2);
  for (const tile of tiles) {
    const inner = { width: tile.x1 - tile.x0 - 2 * INSET, height: tile.y1 - tile.y0 - TITLE_HEIGHT - INSET };
    const inside = inner.width >= 140 && inner.height >= 80 ? layOutLevel(tile.data, inner.width, inner.height, 1) : [];
    if (inside.some(({ data }) => !data.isRest)) tile.children = inside;
  }
  return tiles;
}

function layOutLevel(box: SizeBox, width: number, height: number, gap: number): Tile[] {
  const root = hierarchy(box, (parent) => (parent === box ? parent.children : undefined)).sum((part) =>
    part === box ? 0 : part.size,
  );
  const layout = treemap<SizeBox>()
    .tile(treemapSquarify.ratio(1.2))
    .size([width, height])
    .paddingInner(gap)
    .round(true);
  return layout(root).children?.filter(({ x0, x1, y0, y1 }) => x1 - x0 >= MIN_SIDE && y1 - y0 >= MIN_SIDE) ?? [];
}

function classOf({ purpose, isRest }: SizeBox): string {
  return `tile ${purpose}${isRest ? " rest" : ""}`;
}

function boundsOf({ x0, x1, y0, y1 }: Tile, left = 0, top = 0) {
  return { left: `${x0 + left}px`, top: `${y0 + top}px`, width: `${x1 - x0}px`, height: `${y1 - y0}px` };
}
