// Which of the files that arrive together is the one to show. Contents decide: the file in a dSYM bundle has its
// program's name, and a core can have any.
import { type Binary, blobSource, formatOf, sizesBySection } from "objsmith";
import type { Arrival, Choice, Given } from "../protocol.js";
import { debugFileIn, hasDebugInfo, isCore, isLinkedFile, openReport, slicesOf, toCandidate } from "./given.js";
import { unlessDamaged } from "./reading.js";
import type { Subject } from "./subject.js";

/** The most worth showing first. */
const roles = ["dump", "log", "stripped", "program", "archive", "object", "debug", "linked", "unknown"] as const;
type Role = (typeof roles)[number];

/** In a folder, only files with such names are read through to see whether they tell of a crash. */
const reportName = /\.(m?dmp|log|txt|ips|crash)$|^tombstone/i;

/** What new files mean, given the one that is open. */
export function chooseSubject(open: Subject, arrival: Arrival): Choice {
  const current = roleOf({ file: open.selection.file, inFolder: false });
  return { index: indexToOpen(open, current, arrival), wasCrash: isCrash(current) };
}

function indexToOpen(open: Subject, current: Role, { files, intent }: Arrival): number | undefined {
  // A build's folder can have an old core lying in it.
  if (intent !== "open" && isCrash(current) && files.every(({ inFolder }) => inFolder)) return undefined;
  const found = files.map(roleOf);
  const best = roles.find((role) => found.includes(role)) ?? "unknown";
  const index = found.indexOf(best);
  const given = files[index] as Given;
  if (intent === "open" || isCrash(best)) return index;
  if (intent === "add") return undefined;
  if (isCrash(current)) return best === "archive" && files.length === 1 ? index : undefined;
  if (current === "archive")
    return lacksMembers(open) && (given.inFolder || found.includes("object")) ? undefined : index;
  if (current === "unknown") return index;
  if (best === "linked") return current === "linked" ? index : undefined;
  if (current === "debug" || current === "linked") return index;
  if (given.inFolder || best === "debug") return undefined;
  // The debug file of a WebAssembly module is the whole module, and an unstripped copy serves as one anywhere.
  const isFullerCopy = () => hasDebugInfo(debugFileIn(toCandidate(given), open.binary()));
  return current === "stripped" && unlessDamaged(isFullerCopy) ? undefined : index;
}

/** Only a thin archive can. */
function lacksMembers({ members }: Subject): boolean {
  return unlessDamaged(() => members()?.map(({ source }) => source)) === undefined;
}

function isCrash(role: Role | undefined): boolean {
  return role === "dump" || role === "log";
}

function roleOf(given: Given): Role {
  const read = (): Role => {
    const format = formatOf(blobSource(given.file));
    if (format === undefined) return reportRole(given);
    return format === "archive" ? "archive" : binaryRole(slicesOf(given.file)[0] as Binary);
  };
  return unlessDamaged(read) ?? "unknown";
}

function reportRole({ file, inFolder }: Given): Role {
  if (inFolder && !reportName.test(file.name)) return "unknown";
  const opened = unlessDamaged(() => ({ crash: openReport(blobSource(file)) }));
  // One that is damaged is still what was meant, and opening it shows why it cannot be read.
  if (!opened) return inFolder ? "unknown" : "dump";
  const { crash } = opened;
  if (crash?.kind !== "log") return crash ? "dump" : "unknown";
  // Any text can hold a few numbers.
  const hasStack = crash.stacks.some(({ frames }) => frames.some((frame) => frame.isReturnAddress !== undefined));
  return hasStack || !inFolder ? "log" : "unknown";
}

function binaryRole(binary: Binary): Role {
  if (isCore(binary)) return "dump";
  if (isLinkedFile(binary)) return "linked";
  const code = sizesBySection(binary).filter(({ purpose }) => purpose === "code");
  if (code.length > 0 && code.every(({ fileSize }) => fileSize === 0)) return "debug";
  if (binary.kind() === "object") return "object";
  return hasDebugInfo(binary) ? "program" : "stripped";
}
