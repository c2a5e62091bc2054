import { type Binary, type Frame, ObjsmithError, symbolizer } from "objsmith";
import type { LogAnswer, LogQuery, Place } from "../protocol.js";
import { findMentions, type Mention, parseHex } from "./crash-log.js";
import { once } from "./once.js";
import type { Subject } from "./subject.js";
import { shown } from "./text.js";

/** More than anyone scrolls through. `objsmith addr2line` is the tool for bulk. */
const MAX_PLACES = 2000;

/** Answers queries on logs, keeping the debug information that it has read for the next. */
export function logSymbolizer(subject: Subject): (query: LogQuery) => LogAnswer {
  const resolver = once(() =>
    symbolizer(subject.binary(), { debugFile: subject.debugFile(), demangle: subject.demangler() }),
  );
  const addressesByName = once(() => {
    const addresses = new Map<string, bigint | undefined>();
    for (const { name, kind, defined, address } of subject.symbols()) {
      // Static functions can share a name, which then says nothing.
      if (kind === "function" && defined)
        addresses.set(name, addresses.has(name) && addresses.get(name) !== address ? undefined : address);
    }
    return addresses;
  });
  const addressOf = (name: string) =>
    subject.goTable()?.function(name)?.entry ??
    addressesByName().get(subject.binary().format === "macho" ? `_${name}` : name);

  return (query) => {
    const base = imageBase(subject.binary());
    const slide = (parseLoadAddress(query.loadAddress) ?? base) - base;
    const mentions = findMentions(query.text);
    const modules = [...new Set(mentions.flatMap(({ module }) => module ?? []))];
    const module =
      modules.find((name) => name === query.module) ?? likeliestModule(modules, subject.selection.file.name);

    const linkedAddress = ({ address, offset, symbol }: Mention) => {
      // Tools disagree on whether an offset counts from the image's base or already includes it.
      if (offset !== undefined) return offset < base ? base + offset : offset;
      const start = symbol && addressOf(symbol.name);
      if (symbol && start !== undefined) return start + symbol.offset;
      return address === undefined ? undefined : address - slide;
    };
    const place = (mention: Mention): Place => {
      const label = shown(mention.label);
      if (mention.module !== undefined && mention.module !== module)
        return { label, frames: [], note: `In ${shown(mention.module)}` };
      const address = linkedAddress(mention);
      const frames = address === undefined ? [] : resolver().frames(address - BigInt(query.returnAddresses));
      return { label, frames: frames.map(describe), note: frames.length > 0 ? undefined : "Not found in this file" };
    };

    subject.progress.begin("Reading debug information");
    const places = subject.progress.map("Looking up addresses", mentions.slice(0, MAX_PLACES), place);
    const { hasLines, warnings } = resolver();
    const problems = warnings.slice(0, 3).map(({ message }) => shown(message));
    return { places, omitted: mentions.length - places.length, modules, module, hasLines, problems };
  };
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

/** The module with the file's name, or with that name less a suffix such as `.debug` or a version. */
function likeliestModule(modules: readonly string[], fileName: string): string | undefined {
  return modules.find((name) => name === fileName) ?? modules.find((name) => fileName.startsWith(`${name}.`));
}

function describe({ function: name, file, line }: Frame): Place["frames"][number] {
  return {
    function: shown(name ?? "Unknown function"),
    position: file === undefined ? "" : shown(line ? `${file}:${line}` : file),
  };
}
