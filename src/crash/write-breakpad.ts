// Writes a Breakpad symbol file from the listings of a program's frames and unwind rules. It knows no debug format.
import type { Binary } from "../binary/binary.js";
import { toDebugOptions } from "../binary/dwarf.js";
import { memoryOf } from "../binary/memory.js";
import { type BinaryInput, toBinary } from "../binary/open.js";
import { traitsOf } from "../binary/view.js";
import { RuleWriter } from "../breakpad/rules.js";
import { FunctionWriter } from "../breakpad/write.js";
import { toCallback, toText } from "../bytes/arguments.js";
import { alignUp } from "../bytes/arrays.js";
import { damageLog } from "../bytes/damage.js";
import { invalidArgument, malformed, type ObjsmithError, refused, unsupported } from "../bytes/errors.js";
import { extentOf } from "../bytes/extents.js";
import { debugIdOfBuildId } from "../bytes/ids.js";
import { type Output, outputOf } from "../bytes/output.js";
import { readRange } from "../bytes/source.js";
import { memorySpool, type Spool } from "../bytes/spool.js";
import { encodeText, hexDigits } from "../bytes/text.js";
import { demangle } from "../demangle/index.js";
import { processorOf } from "../machines/processors.js";
import { type SymbolizerOptions, symbolizer } from "../symbolize/symbolizer.js";
import { baseName } from "./crash.js";
import { hasCode } from "./files.js";
import { type UnwindSubject, unwindSourcesOf } from "./unwind-sources.js";

/** Options for `writeBreakpad`. */
export interface WriteBreakpadOptions extends Omit<SymbolizerOptions, "demangle"> {
  /** The module's name. The default is its PDB's name, its soname, or the name of its source. */
  readonly name?: string | undefined;
  /** Where the records wait until the lists of files and names, which come first, are known. By default, in memory. */
  readonly spool?: Spool | undefined;
}

const systems: Partial<Record<Binary["format"], string>> = {
  elf: "Linux",
  macho: "mac",
  pe: "windows",
  pdb: "windows",
};
const CHUNK_LENGTH = 1 << 16;

/**
 * Makes the Breakpad symbol file of an ELF, Mach-O or PE program: unwind rules from the program, and functions, lines
 * and inlined calls from its `debugFile`. What it lacks or passed over is in the result's `warnings`. On Node,
 * `dumpSyms` finds the files and saves it.
 */
export async function writeBreakpad(input: BinaryInput, options: WriteBreakpadOptions = {}): Promise<Output> {
  const program = toBinary(input);
  const { debugFile, onDamage } = toDebugOptions(options);
  const spool = toCallback(options.spool, "the spool") ?? memorySpool;
  const header = headerOf(program, options.name);
  const damage = damageLog(onDamage);
  const { ranges, hasLines } = symbolizer(program, { ...options, demangle, onDamage: damage.report });
  const functions = new FunctionWriter();
  const base = program.imageBase();
  const memory = memoryOf(program, debugFile);
  function* functionRecords(): Generator<string> {
    for (const { start, end, frames } of ranges()) {
      const window = memory.windowOf(start);
      const isCode = frames[0]?.line !== undefined || window?.regionAt(window.keyOf(start))?.executable;
      if (isCode && start >= base && end - base <= Number.MAX_SAFE_INTEGER) {
        yield functions.add(Number(start - base), Number(end - base), frames);
      }
    }
    yield functions.finish();
  }
  const body = await spool(inChunks(functionRecords()));
  const rules = await spool(inChunks(ruleRecords({ program, debugFile, damage })));
  const parts = [
    await spool(inChunks([header], functions.lists())),
    body,
    await spool(inChunks(functions.publics)),
    rules,
  ];
  const withoutName = ({ file, message }: ObjsmithError) =>
    file !== undefined && file === program.source.name ? message.slice(file.length + ": ".length) : message;
  const warnings = [
    ...(hasLines ? [] : ["it has no debug information, so there are only the names of its symbols"]),
    ...(rules.size > 0 ? [] : [whyNoRules(program)]),
    ...(onDamage ? [] : damage.warnings.map(withoutName)),
  ];
  let size = 0;
  const extents = parts.flatMap((part) => {
    size += part.size;
    return part.size > 0 ? extentOf(size - part.size, part) : [];
  });
  return outputOf(extents, undefined, warnings);
}

function whyNoRules(program: Binary): string {
  if (systems[program.format] === "windows" && program.arch === "x86") {
    return "there are no unwind rules, as STACK WIN records are not written";
  }
  if (!hasCode(program)) return "there are no unwind rules; they are in the program, and not in its debug file";
  return "there are no unwind rules that objsmith can write";
}

function headerOf(program: Binary, given: string | undefined): string {
  const place = { file: program.source.name };
  const os = systems[program.format];
  if (!os || program.kind() === "object" || program.kind() === "core") {
    throw unsupported("a symbol file is made from a linked ELF, Mach-O or PE file, or from a PDB", place);
  }
  const debugId = program.debugId() ?? (os === "Linux" ? idFromCode(program) : undefined);
  if (debugId === undefined) throw refused("it has no id, so no crash could be matched to its symbols", place);
  const traits = traitsOf(program);
  const fileName = baseName(program.source.name ?? "").replace(/(\(\w+\)|\.debug)$/, "");
  const stated = os === "windows" ? traits.statedDebugPath?.() : os === "Linux" ? traits.details().soname : undefined;
  const name = baseName(given === undefined ? stated || fileName : toText(given, "the name")).replace(/[\r\n]/g, " ");
  if (name === "") throw invalidArgument("the module needs a name; give it as the option name", place);
  const codeId = os === "windows" ? traits.codeId?.()?.concat(" ", fileName) : program.buildId()?.toUpperCase();
  return `MODULE ${os} ${program.arch} ${debugId} ${name}\n${codeId ? `INFO CODE_ID ${codeId.trim()}\n` : ""}`;
}

/** What Breakpad's client takes for the id of an ELF file that has none: the first page of code, folded into 16 bytes. */
function idFromCode(program: Binary): string | undefined {
  const text = program.section(".text");
  if (!text?.fileSize) return undefined;
  const id = new Uint8Array(16);
  // It reads whole groups of 16, even past the section's end.
  const size = Math.min(alignUp(text.fileSize, id.length), 4096, program.source.size - text.offset);
  for (const [at, byte] of readRange(program.source, text.offset, size, ".text").entries()) {
    id[at % id.length] = (id[at % id.length] as number) ^ byte;
  }
  return debugIdOfBuildId(hexDigits(id));
}

function* ruleRecords(subject: UnwindSubject): Generator<string> {
  const processor = processorOf(subject.program.arch);
  if (!processor) return;
  const writer = new RuleWriter(processor);
  const { guard, report } = subject.damage;
  const sources = unwindSourcesOf(subject).flatMap((source) => source() ?? []);
  for (const [index, source] of sources.entries()) {
    const better = sources.slice(0, index);
    const ranges = source.ranges()[Symbol.iterator]();
    for (let next = guard(() => ranges.next()); next && !next.done; next = guard(() => ranges.next())) {
      const range = next.value;
      if (range.start < 0 || range.end > Number.MAX_SAFE_INTEGER) {
        report(malformed("some unwind rules are for code outside the module", { file: subject.program.source.name }));
      } else if (!better.some((other) => guard(() => other.rulesAt(range.start)))) yield writer.write(range);
    }
  }
}

function* inChunks(...lists: Iterable<string>[]): Generator<Uint8Array> {
  let text = "";
  for (const list of lists) {
    for (const part of list) {
      text += part;
      if (text.length < CHUNK_LENGTH) continue;
      yield encodeText(text);
      text = "";
    }
  }
  yield encodeText(text);
}
