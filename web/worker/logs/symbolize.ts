import { type Binary, type Frame, ObjsmithError, type Symbolizer, symbolizer } from "objsmith";
import type { LogAnswer, LogQuery, Place } from "../../protocol.js";
import { unlessDamaged } from "../damage.js";
import { once } from "../once.js";
import type { Subject } from "../subject.js";
import { shown } from "../text.js";
import { readAppleJson } from "./apple-json.js";
import { followsCall } from "./calls.js";
import { type Log, type Mention, parseHex } from "./log.js";
import { readTextLog } from "./text-log.js";

/** More than anyone scrolls through. `objsmith addr2line` is the tool for bulk. */
const MAX_PLACES = 2000;

/** Turns what a log says of a place into the address that the file was linked for. */
type Locator = (mention: Mention) => bigint | undefined;

/** Answers queries on logs, keeping the debug information that it has read for the next. */
export function logSymbolizer(subject: Subject): (query: LogQuery) => LogAnswer {
  const resolver = once(() =>
    symbolizer(subject.binary(), { debugFile: subject.debugFile(), demangle: subject.demangler() }),
  );
  const withinModule = moduleLocator(subject);
  return (query) => {
    subject.progress.begin("Reading debug information");
    const binary = subject.binary();
    const buildId = unlessDamaged(binary.buildId);
    const log = readAppleJson(query.text) ?? readTextLog(query.text);
    const modules = [...new Set(log.mentions.flatMap(({ module }) => module ?? []))];
    const module = modules.find((name) => name === query.module) ?? ownModule(log, modules, buildId, subject.name());
    const slide = findSlide(binary, log, module, withinModule, parseLoadAddress(query.loadAddress));
    const locate: Locator = (mention) =>
      withinModule(mention) ?? (mention.address === undefined ? undefined : mention.address - slide);

    const places = subject.progress.map("Looking up addresses", log.mentions.slice(0, MAX_PLACES), (mention) =>
      mention.module === undefined || mention.module === module
        ? place(binary, resolver(), mention, locate(mention), query.returnAddresses)
        : { label: shown(mention.label), frames: [], note: `In ${shown(mention.module)}` },
    );
    const { hasLines, warnings } = resolver();
    const logged = log.facts.find((fact) => fact.module === module && fact.buildId)?.buildId;
    return {
      places,
      omitted: log.mentions.length - places.length,
      modules,
      module,
      otherBuild: logged && buildId && logged !== buildId ? shown(logged) : undefined,
      hasList: log.mentions.some(({ returns }) => returns === undefined),
      hasLines,
      problems: warnings.slice(0, 3).map(({ message }) => shown(message)),
    };
  };
}

function place(
  binary: Binary,
  resolver: Symbolizer,
  mention: Mention,
  address: bigint | undefined,
  listReturns: boolean,
): Place {
  const label = shown(mention.label);
  if (address === undefined) return { label, frames: [], note: "No one function of this file has that name" };
  const stepBack = mention.returns ? (unlessDamaged(() => followsCall(binary, address)) ?? true) : false;
  const frames = resolver.frames(address - BigInt(mention.returns === undefined ? listReturns : stepBack));
  const hint = mention.offset === undefined && address === mention.address ? ". Does it need a load address?" : "";
  return { label, frames: frames.map(describe), note: frames.length > 0 ? undefined : `Not in this file${hint}` };
}

/** Locates the mentions that do not depend on where the file was loaded. */
function moduleLocator(subject: Subject): Locator {
  const addressesByName = once(() => {
    const addresses = new Map<string, bigint | undefined>();
    for (const { name: stored, kind, defined, address } of subject.symbols()) {
      if (kind !== "function" || !defined) continue;
      // Go's tracebacks leave out type arguments. Functions that then share a name, as static ones can, say nothing.
      const name = stored.replace(/\[.*\]/, "[...]");
      addresses.set(name, addresses.has(name) && addresses.get(name) !== address ? undefined : address);
    }
    return addresses;
  });
  const addressOf = (name: string) =>
    (name.includes("[") ? undefined : subject.goTable()?.function(name)?.entry) ??
    (subject.binary().format === "macho" ? addressesByName().get(`_${name}`) : undefined) ??
    addressesByName().get(name);
  return ({ offset, symbol }) => {
    const base = imageBase(subject.binary());
    // Tools disagree on whether an offset counts from the image's base or already includes it.
    if (offset !== undefined) return offset < base ? base + offset : offset;
    const start = symbol && addressOf(symbol.name);
    return symbol && start !== undefined ? start + symbol.offset : undefined;
  };
}

/** How far the file was moved when it was loaded: as given, as the log lists it, or as any one frame shows. */
function findSlide(binary: Binary, log: Log, module: string | undefined, locate: Locator, given?: bigint): bigint {
  const loaded = given ?? log.facts.find((fact) => fact.module === module && fact.loadAddress)?.loadAddress;
  if (loaded !== undefined) return loaded - imageBase(binary);
  for (const mention of log.mentions) {
    if (module === undefined || mention.module !== module || mention.address === undefined) continue;
    const linked = locate(mention);
    if (linked !== undefined) return mention.address - linked;
  }
  return 0n;
}

/** The address that the file's first byte is linked for. */
function imageBase(binary: Binary): bigint {
  if (binary.format === "pe") return binary.file.optionalHeader?.imageBase ?? 0n;
  const [first] = binary.segments();
  if (!first) return 0n;
  return binary.format === "macho" ? first.address : first.address - BigInt(first.offset);
}

function parseLoadAddress(text: string): bigint | undefined {
  const address = parseHex(text.trim());
  if (address !== undefined || text.trim() === "") return address;
  throw new ObjsmithError("invalid-argument", `the load address "${text}" is not a hexadecimal number`);
}

/** The module with the file's build id, its name, or its name less a suffix such as `.debug` or a version. */
function ownModule(log: Log, modules: readonly string[], buildId: string | undefined, fileName: string) {
  const sameBuild = log.facts.find((fact) => buildId !== undefined && fact.buildId === buildId)?.module;
  return (
    modules.find((name) => name === sameBuild) ??
    modules.find((name) => name === fileName) ??
    modules.find((name) => fileName.startsWith(`${name}.`))
  );
}

function describe({ function: name, file, line }: Frame): Place["frames"][number] {
  return {
    function: shown(name ?? "Unknown function"),
    position: file === undefined ? "" : shown(line ? `${file}:${line}` : file),
  };
}
