// Since macOS 12, a crash report (an .ips file) is a line of JSON that describes it, and then the report in JSON.
import { hex } from "../../format.js";
import { type Log, type Mention, type ModuleFact, plainId } from "./log.js";

/** Reads the threads of a report, the one that crashed first. `undefined` if the text is not such a report. */
export function readAppleJson(text: string): Log | undefined {
  const report = parseObject(text) ?? parseObject(text.trim().replace(/^[^\n]*/, ""));
  if (!report?.usedImages) return undefined;
  const facts = objectsIn(report.usedImages).map(
    ({ name, uuid }): ModuleFact => ({
      module: typeof name === "string" ? name : "???",
      buildId: typeof uuid === "string" ? plainId(uuid) : undefined,
    }),
  );
  const threads = objectsIn(report.threads).sort((left, right) => +!left.triggered - +!right.triggered);
  const mentions = threads.flatMap(({ frames }) =>
    objectsIn(frames).flatMap(({ imageIndex, imageOffset }, depth): Mention | [] => {
      const module = facts[Number(imageIndex)]?.module;
      if (module === undefined || !Number.isSafeInteger(imageOffset)) return [];
      const offset = BigInt(imageOffset as number);
      return { label: `${module}+${hex(offset)}`, module, offset, returns: depth > 0 };
    }),
  );
  return { mentions, facts };
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    return Object(JSON.parse(text.trim()));
  } catch {
    return undefined;
  }
}

function objectsIn(list: unknown): Record<string, unknown>[] {
  return Array.isArray(list) ? list.map((item) => Object(item)) : [];
}
