// Where the bytes go: the file, its sections, packages or namespaces, and symbols. Each byte is counted once.
import {
  type Binary,
  type DebugFiles,
  demangle,
  type KnownSymbol,
  openBinary,
  printable,
  sizesBySymbol,
} from "objsmith";
import { formatCount, formatSize } from "../format.js";
import type { Measure, SizeBox, SpanPurpose } from "../protocol.js";
import { partsOf, totalSize } from "./parts.js";
import { once, unlessDamaged } from "./reading.js";
import { scopesOf } from "./scopes.js";
import type { Subject } from "./subject.js";

/** A part of the file. Names are made on demand, because demangling all of them takes seconds. */
export interface SizeNode {
  name(): string;
  /** What the boxes around it already say of its name, which its label leaves out. */
  readonly within?: string | undefined;
  readonly isRest?: boolean;
  readonly size: number;
  readonly purpose: SpanPurpose;
  /** Largest first with what is left over last, and never more than can be drawn. */
  children(): readonly SizeNode[];
}

interface Leaf extends SizeNode {
  readonly package: string | undefined;
  scopes(): readonly string[];
}

/** A symbol with this share of its surroundings is never put in a group. */
const OWN_BOX_SHARE = 1 / 200;

/** How many boxes are drawn side by side. The rest go into groups that can be zoomed into. */
const MAX_BOXES = 150;
const GROUP_GROWTH = 5;

/** A box below this share of the picture is too small to show what is in it. */
const MIN_SHARE = 1 / 400;

const LOADED: readonly SpanPurpose[] = ["code", "constants", "data"];

/** The tree of the whole file, or of the memory that it takes. */
export async function sizeTree(subject: Subject, measure: Measure): Promise<SizeNode> {
  const { progress } = subject;
  progress.begin("Reading symbols");
  if (!subject.isOverview()) return programNode(subject.name(), subject.binary(), await subject.symbolFiles(), measure);
  const members = progress.map("Reading members", subject.members() ?? [], (member) => {
    const binary = unlessDamaged(() => openBinary(member.source));
    const object = binary && unlessDamaged(() => programNode(member.name, binary, {}, measure));
    const size = measure === "file" ? unlessDamaged(() => member.source.size) : undefined;
    return object ?? node(printable(member.name), size ?? 0, "other");
  });
  const index = rest("Index and headers", measure === "file" ? subject.source().size - totalSize(members) : 0, "other");
  return parent(subject.name(), [...members, index]);
}

function programNode(name: string, binary: Binary, files: DebugFiles, measure: Measure): SizeNode {
  // A symbol file tells the sizes of functions, and nothing of what is around them.
  if (binary.format === "breakpad") {
    const leaves = Array.from(binary.symbols(), (symbol) => leafOf(symbol, symbol.size ?? 0, "code"));
    return parent(name, byScope(leaves, totalSize(leaves)));
  }
  const bySection = once(() => {
    const shares = unlessDamaged(() => sizesBySymbol(binary, files)) ?? [];
    return Map.groupBy(shares, ({ section }) => section?.index);
  });
  const parts = partsOf(binary, measure).map(({ name, size, purpose, sectionIndex, isRest }) => {
    const inside = () => {
      const shares = sectionIndex === undefined ? [] : (bySection().get(sectionIndex) ?? []);
      const leaves = shares.flatMap(({ symbol, fileSize, memorySize }) =>
        symbol ? leafOf(symbol, measure === "file" ? fileSize : memorySize, purpose) : [],
      );
      return contentsOf(leaves, size, purpose);
    };
    return isRest ? rest(name, size, purpose) : node(name, size, purpose, inside);
  });
  return parent(name, parts);
}

/** It takes the colour of its largest part that is loaded, since in most objects the linker's tables outweigh all. */
function parent(name: string, parts: readonly SizeNode[]): SizeNode {
  const children = drawable(parts);
  const purpose = children.find((child) => LOADED.includes(child.purpose))?.purpose ?? "other";
  return { name: () => printable(name), size: totalSize(children), purpose, children: () => children };
}

/** Follows a path of child indices, and describes the two levels below its end. */
export function boxAt(root: SizeNode, path: readonly number[]): { trail: string[]; box: SizeBox } {
  let current = root;
  const trail = [root.name()];
  for (const index of path) {
    const next = current.children()[index];
    // The path can be from before a debug file changed the tree.
    if (!next?.children().length) break;
    current = next;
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

function leafOf(symbol: KnownSymbol, size: number, purpose: SpanPurpose): Leaf {
  return {
    package: symbol.goPackage,
    scopes: once(() => scopesOf(symbol.name)),
    name: once(() => printable(demangle(symbol.name))),
    within: symbol.goPackage && `${symbol.goPackage}.`,
    size,
    purpose,
    children: none,
  };
}

function contentsOf(leaves: readonly Leaf[], size: number, purpose: SpanPurpose): SizeNode[] {
  const covered = totalSize(leaves);
  if (covered === 0) return [];
  const parts = [...Map.groupBy(leaves, (leaf) => leaf.package)].flatMap(([path, members]): SizeNode[] => {
    if (path === undefined) return byScope(members, covered);
    // A path that starts with a host is long, and its end says the most. Go escapes the dots in that end.
    const within = /^[^/]*\..*\//.exec(path)?.[0];
    return [{ ...node(printable(path.replaceAll("%2e", ".")), totalSize(members), purpose, () => members), within }];
  });
  return [...parts, rest("No symbol", size - covered, purpose)];
}

/** Where symbols are too many to draw, gathers those too small to label by their namespace or prefix. */
function byScope(leaves: readonly Leaf[], whole: number, outer: readonly string[] = []): SizeNode[] {
  const shortened = (leaf: Leaf) => ({ ...leaf, within: leaf.within ?? outer.join("") });
  if (leaves.length <= MAX_BOXES) return leaves.map(shortened);
  const groups = Map.groupBy(leaves, (leaf) =>
    leaf.size >= whole * OWN_BOX_SHARE ? undefined : leaf.scopes()[outer.length],
  );
  return [...groups].flatMap(([scope, members]): SizeNode[] => {
    const first = members[0] as Leaf;
    if (scope === undefined || members.length === 1) return members.map(shortened);
    const path = [...outer, scope];
    const size = totalSize(members);
    const group = node(printable(`${path.join("")}*`), size, first.purpose, () => byScope(members, size, path));
    return [{ ...group, within: outer.join("") }];
  });
}

const none = () => [];

function node(name: string, size: number, purpose: SpanPurpose, list: () => readonly SizeNode[] = none): SizeNode {
  return { name: () => name, size, purpose, children: once(() => drawable(list())) };
}

function rest(...fields: Parameters<typeof node>): SizeNode {
  return { ...node(...fields), isRest: true };
}

function mainPurpose(parts: readonly SizeNode[]): SpanPurpose {
  const totals = Array.from(
    Map.groupBy(parts, ({ purpose }) => purpose),
    ([purpose, all]) => ({ purpose, size: totalSize(all) }),
  );
  return totals.sort((left, right) => right.size - left.size)[0]?.purpose ?? "other";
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
    boxes.push(group.length === 1 ? first : rest(name, totalSize(group), mainPurpose(group), () => group));
  }
  return [...boxes, ...present.filter(({ isRest }) => isRest)];
}
