import type { Command } from "commander";
import { constantName } from "objsmith";
import { type DwarfUnit, Tag } from "objsmith/dwarf";
import { addExamples } from "../help.js";
import { print } from "../terminal/output.js";
import { printFields, printTable } from "../terminal/table.js";
import { type DwarfSubject, lookAtDwarf } from "./look.js";

/** Adds `dwarf stats`. */
export function addStats(parent: Command): void {
  const command = parent.command("stats").description("how many units and entries there are, and of what tags");
  lookAtDwarf(addExamples(command, "dwarf stats ./server"), (subject) => {
    const { units, tags } = count(subject);
    const entries = tags.reduce((sum, [, count]) => sum + count, 0);
    return {
      json: () => ({ units, entries, tags: Object.fromEntries(tags) }),
      text() {
        printFields({ Units: String(units), Entries: String(entries) });
        print("\n");
        printTable<(typeof tags)[number]>(
          [
            { title: "Count", cell: ([, count]) => String(count), align: "right" },
            { title: "Share", cell: ([, count]) => `${((100 * count) / entries).toFixed(1)}%`, align: "right" },
            { title: "Tag", cell: ([name]) => name },
          ],
          tags,
        );
      },
    };
  });
}

/** The standard's tags are all below this. They are counted in an array, which is several times faster than a map. */
const STANDARD_TAGS = 0x80;

function count({ forEachUnit }: DwarfSubject): { units: number; tags: [name: string, count: number][] } {
  const standard = new Float64Array(STANDARD_TAGS);
  const others = new Map<number, number>();
  let units = 0;
  forEachUnit((unit: DwarfUnit) => {
    units++;
    for (const cursor = unit.cursor(); cursor.next(); ) {
      const { tag } = cursor;
      if (tag < STANDARD_TAGS) standard[tag] = (standard[tag] as number) + 1;
      else others.set(tag, (others.get(tag) ?? 0) + 1);
    }
  });
  const counts = [...standard.entries(), ...others].filter(([, count]) => count > 0);
  counts.sort((left, right) => right[1] - left[1]);
  return { units, tags: counts.map(([tag, count]) => [constantName(Tag, tag), count]) };
}
