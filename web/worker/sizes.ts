// Where the bytes go: the file, its sections, a Go program's packages, and symbols. Each byte is counted once.
import { formatCount, formatSize } from "../format.js";
import type { Purpose, SizeBox } from "../protocol.js";
import { once } from "./once.js";
import { type StoredSection, storedSections, totalSize } from "./sections.js";
import { type Subject, unlessDamaged } from "./subject.js";
import type { ListedSymbol } from "./symbols.js";
import { shown } from "./text.js";

/** A part of the file. Names are made on demand, because demangling all of them takes seconds. */
export interface SizeNode {
  name(): string;
  readonly size: number;
  readonly purpose: Purpose;
  /** Largest first, and never more than can be drawn. */
  children(): readonly SizeNode[];
}

/** How many boxes are drawn side by side. The rest go into groups that can be zoomed into. */
const MAX_BOXES = 120;
const MAX_GROUPS = 24;

/** A box below this share of the picture is too small to show what is in it. */
const MIN_SHARE = 1 / 4000;

/** The tree of the whole file. */
export function sizeTree(subject: Subject): SizeNode {
  const binary = subject.binary();
  const bySection = groupBy(unlessDamaged(subject.symbols) ?? [], ({ kind, sectionIndex }) =>
    kind === "other" ? undefined : sectionIndex,
  );
  const sections = storedSections(binary).map((section) => {
    const symbols = section.index === undefined ? undefined : bySection.get(section.index);
    return node(section.name, section.size, section.purpose, () => (symbols ? contentsOf(section, symbols) : []));
  });
  const rest = node("Headers and padding", binary.source.size - totalSize(sections), "other");
  return node(shown(binary.source.name ?? ""), binary.source.size, "other", () => [...sections, rest]);
}

/** Follows a path of child indices, and describes the two levels below its end. */
export function boxAt(root: SizeNode, path: readonly number[]): { trail: string[]; box: SizeBox } {
  let current = root;
  const trail = [root.name()];
  for (const index of path) {
    current = current.children()[index] ?? current;
    trail.push(current.name());
  }
  const describe = ({ name, size, purpose, children }: SizeNode, levels: number): SizeBox => ({
    name: name(),
    size,
    purpose,
    zoomable: levels > 0 && children().length > 0,
    children:
      levels > 0 && size >= current.size * MIN_SHARE ? children().map((child) => describe(child, levels - 1)) : [],
  });
  return { trail, box: describe(current, 2) };
}

function contentsOf({ address, size, purpose }: StoredSection, symbols: readonly ListedSymbol[]): SizeNode[] {
  // Of several names for one address, one with a size sorts last, and takes the bytes.
  const placed = symbols
    .map((symbol) => ({ symbol, start: Number(symbol.address - address) }))
    .filter(({ start }) => start >= 0 && start < size)
    .sort((left, right) => left.start - right.start || (left.symbol.size ?? 0) - (right.symbol.size ?? 0));
  const statesSizes = placed.some(({ symbol }) => symbol.size !== undefined);
  const leaves = placed.map(({ symbol, start }, index) => {
    const room = (placed[index + 1]?.start ?? size) - start;
    const taken = Math.min(symbol.size ?? (statesSizes ? 0 : room), room);
    return { package: symbol.package, name: () => shown(symbol.demangled()), size: taken, purpose, children: none };
  });
  const covered = totalSize(leaves);
  if (covered === 0) return [];
  const parts = [...groupBy(leaves, (leaf) => leaf.package)].flatMap(([name, members]): SizeNode[] =>
    name === undefined ? members : [node(shown(name), totalSize(members), purpose, () => members)],
  );
  return [...parts, node("No symbol", size - covered, "other")];
}

const none = () => [];

function node(name: string, size: number, purpose: Purpose, list: () => readonly SizeNode[] = none): SizeNode {
  return { name: () => name, size, purpose, children: once(() => drawable(list())) };
}

/** Sorts parts, and gathers those past the largest few into groups by rank, each twice as many as the last. */
function drawable(parts: readonly SizeNode[]): SizeNode[] {
  const sorted = parts.filter(({ size }) => size > 0).sort((left, right) => right.size - left.size);
  if (sorted.length <= MAX_BOXES + MAX_GROUPS) return sorted;
  const boxes = sorted.slice(0, MAX_BOXES);
  for (let start = MAX_BOXES; start < sorted.length; start *= 2) {
    const group = sorted.slice(start, start * 2);
    const { size: largest, purpose } = group[0] as SizeNode;
    const name = `${formatCount(group.length)} more of up to ${formatSize(largest)}`;
    boxes.push(node(name, totalSize(group), purpose, () => group));
  }
  return boxes;
}

function groupBy<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
