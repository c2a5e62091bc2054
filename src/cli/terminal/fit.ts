// Fits rows to a terminal that is too narrow for them. Nothing is left out, and a word is cut only if no line could
// hold it: columns move closer, a cell goes on below itself, and the columns that find no room start another line.
import { type Style, styled } from "./style.js";

/** How a column's cells are shown. */
export interface Look {
  readonly align?: "right" | undefined;
  readonly style?: Style | undefined;
}

/** Where a column is. */
export interface Slot extends Look {
  readonly start: number;
  readonly width: number;
  readonly startsLine: boolean;
}

/** The indent of whatever goes on in another line, away from its own column. */
const INDENT = 4;
/** The last column wraps, so it can make do with this much. */
const NARROWEST = 9;
/** The scripts and symbols that take two columns. */
const WIDE = /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6]/g;

/** Places columns of these widths in lines of `limit`, with `gap` between them where there is room for it. */
export function placeColumns(looks: readonly Look[], widths: readonly number[], gap: number, limit: number): Slot[] {
  const total = widths.reduce((sum, width) => sum + width + gap, -gap);
  const between = total <= limit ? gap : 1;
  let next = 0;
  return looks.map(({ align, style }, index) => {
    const width = widths[index] ?? 0;
    const needed = index === looks.length - 1 && !align ? Math.min(width, NARROWEST) : width;
    const startsLine = index > 0 && next + needed > limit;
    const start = startsLine ? INDENT : next;
    next = start + width + between;
    return { align, style, start, width, startsLine };
  });
}

/** A row as one or more lines, none longer than `limit`. */
export function fitRow(slots: readonly Slot[], cells: readonly string[], limit: number): string {
  let text = "";
  let end = 0;
  let isLineDue = false;
  for (const [index, slot] of slots.entries()) {
    const cell = cells[index] ?? "";
    isLineDue ||= slot.startsLine;
    if (cell === "") continue;
    const words = wordsOf(cell, Math.max(limit, 2));
    const aligned = slot.start + (slot.align ? Math.max(slot.width - widthOf(cell), 0) : 0);
    // A long cell reads better on a line of its own than down a narrow column.
    const room = limit - aligned;
    const isCramped = words.some((word) => widthOf(word) > room) || (room < limit / 2 && widthOf(cell) > 2 * room);
    const start = isCramped ? INDENT : aligned;
    isLineDue ||= isCramped;
    for (const word of words) {
      const width = widthOf(word);
      let at = end === 0 ? start : Math.max(start, end + 1);
      if (isLineDue || at + width > limit) {
        if (end > 0) text += "\n";
        end = 0;
        at = Math.max(Math.min(start, limit - width), 0);
        isLineDue = false;
      }
      text += " ".repeat(at - end) + styled(slot.style, word);
      end = at + width;
    }
  }
  return text;
}

/** The words of a cell, with those that are wider than `limit` in pieces. */
function wordsOf(cell: string, limit: number): string[] {
  return cell.split(" ").flatMap((word) => {
    if (widthOf(word) <= limit) return word;
    const length = widthOf(word) === word.length ? limit : Math.floor(limit / 2);
    return word.match(new RegExp(`.{1,${length}}`, "gsu")) ?? [];
  });
}

/** How many columns text takes. A character outside the basic plane, most often an emoji, already counts twice. */
function widthOf(text: string): number {
  return text.length + (text.match(WIDE)?.length ?? 0);
}
