// Where the bytes go: the file, its sections, packages or namespaces, and symbols. Each byte is counted once.
import { formatCount, formatSize } from "../format.js";
import type { Purpose, SizeBox } from "../protocol.js";
import { unlessDamaged } from "./damage.js";
import { groupBy } from "./group-by.js";
import { once } from "./once.js";
import { scopesOf } from "./scopes.js";
import { type StoredSection, storedSections, totalSize } from "./sections.js";
import type { Subject } from "./subject.js";
import type { ListedSymbol } from "./symbols.js";
import { shown } from "./text.js";

/** A part of the file. Names are made on demand, because demangling all of them takes seconds. */
export interface SizeNode {
  name(): string;
  /** What the boxes around it already say of its name, which its label leaves out. */
  readonly within?: string | undefined;
  readonly isRest?: boolean;
  readonly size: number;
  readonly purpose: Purpose;
  /** Largest first with what is left over last, and never more than can be drawn. */
  children(): readonly SizeNode[];
}

interface Leaf extends SizeNode {
  scopes(): readonly string[];
}

/** A symbol with this share of its surroundings is never put in a group. */
const OWN_BOX_SHARE = 1 / 200;

/** How many boxes are drawn side by side. The rest go into groups that can be zoomed into. */
const MAX_BOXES = 150;
const GROUP_GROWTH = 5;

/** A box below this share of the picture is too small to show what is in it. */
const MIN_SHARE = 1 / 400;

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
  const gaps = rest("Headers and padding", binary.source.size - totalSize(sections), "other");
  return node(shown(binary.source.name ?? ""), binary.source.size, "other", () => [...sections, gaps]);
}

/** Follows a path of child indices, and describes the two levels below its end. */
export function boxAt(root: SizeNode, path: readonly number[]): { trail: string[]; box: SizeBox } {
  let current = root;
  const trail = [root.name()];
  for (const index of path) {
    current = current.children()[index] ?? current;
    trail.push(current.name());
  }
  const describe = (
    { name, within = "", isRest = false, size, purpose, children }: SizeNode,
    levels: number,
  ): SizeBox => {
    const inside = levels > 0 ? children() : [];
    const drawn = size >= current.size * MIN_SHARE ? inside.map((child) => describe(child, levels - 1)) : [];
    return {
      name: name(),
      label: name().startsWith(within) ? name().slice(within.length) : name(),
      isRest,
      size,
      purpose,
      zoomable: inside.length > 0,
      children: drawn,
    };
  };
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
    return {
      package: symbol.package,
      scopes: once(() => scopesOf(symbol.name)),
      name: () => shown(symbol.demangled()),
      within: symbol.package && `${symbol.package}.`,
      size: taken,
      purpose,
      children: none,
    };
  });
  const covered = totalSize(leaves);
  if (covered === 0) return [];
  const parts = [...groupBy(leaves, (leaf) => leaf.package)].flatMap(([path, members]): SizeNode[] => {
    if (path === undefined) return byScope(members, covered);
    // A path that starts with a host is long, and its end says the most. Go escapes the dots in that end.
    const within = /^[^/]*\..*\//.exec(path)?.[0];
    return [{ ...node(shown(path.replaceAll("%2e", ".")), totalSize(members), purpose, () => members), within }];
  });
  return [...parts, rest("No symbol", size - covered, purpose)];
}

/** Where symbols are too many to draw, gathers those too small to label by their namespace or prefix. */
function byScope(leaves: readonly Leaf[], whole: number, outer: readonly string[] = []): SizeNode[] {
  const shortened = (leaf: Leaf) => ({ ...leaf, within: leaf.within ?? outer.join("") });
  if (leaves.length <= MAX_BOXES) return leaves.map(shortened);
  const groups = groupBy(leaves, (leaf) =>
    leaf.size >= whole * OWN_BOX_SHARE ? undefined : leaf.scopes()[outer.length],
  );
  return [...groups].flatMap(([scope, members]): SizeNode[] => {
    const first = members[0] as Leaf;
    if (scope === undefined || members.length === 1) return members.map(shortened);
    const path = [...outer, scope];
    const size = totalSize(members);
    const group = node(shown(`${path.join("")}*`), size, first.purpose, () => byScope(members, size, path));
    return [{ ...group, within: outer.join("") }];
  });
}

const none = () => [];

function node(name: string, size: number, purpose: Purpose, list: () => readonly SizeNode[] = none): SizeNode {
  return { name: () => name, size, purpose, children: once(() => drawable(list())) };
}

function rest(...fields: Parameters<typeof node>): SizeNode {
  return { ...node(...fields), isRest: true };
}

/** Sorts parts, and gathers those past the largest few into groups by rank, so that a few zooms reach any of them. */
function drawable(parts: readonly SizeNode[]): SizeNode[] {
  const present = parts.filter(({ size }) => size > 0);
  const sorted = present.filter(({ isRest }) => !isRest).sort((left, right) => right.size - left.size);
  const boxes = sorted.slice(0, MAX_BOXES);
  for (let start = MAX_BOXES; start < sorted.length; start *= GROUP_GROWTH) {
    const group = sorted.slice(start, start * GROUP_GROWTH);
    const first = group[0] as SizeNode;
    const name = `${formatCount(group.length)} more, up to ${formatSize(first.size)} each`;
    boxes.push(group.length === 1 ? first : rest(name, totalSize(group), first.purpose, () => group));
  }
  return [...boxes, ...present.filter(({ isRest }) => isRest)];
}
