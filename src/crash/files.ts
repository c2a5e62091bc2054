// Which files belong to a module. A file of another build is never used: its answers would look as good as true ones.
import type { Binary } from "../binary/binary.js";
import type { DebugFiles } from "../binary/dwarf.js";
import { isLinkedFile } from "../binary/linked-files.js";
import { type BinaryInput, toBinary } from "../binary/open.js";
import { debugFileMismatch, hasDebugInfo } from "../binary/program.js";
import { traitsOf } from "../binary/view.js";
import { toFields, toFunction, toText, wrongArgument } from "../bytes/arguments.js";
import { damageLog } from "../bytes/damage.js";
import { ObjsmithError } from "../bytes/errors.js";
import type { IndexOptions } from "../symbolize/indexed/stand-in.js";
import { baseName, type CrashModule } from "./crash.js";

/** The files of one module. Either of the program and its debug file is of use without the other. */
export interface ModuleFiles extends DebugFiles, IndexOptions {
  /** The program or library itself, stripped or not. It has the code, and most often the unwind rules. */
  readonly program?: Binary | undefined;
}

/** Finds a module's files. It is asked once for each module that a stack leads to, and may `warn` of what it passes over. */
export type FileFinder = (module: CrashModule, warn: (error: ObjsmithError) => void) => ModuleFiles | undefined;

/** What tells whether a file may be a module's, and can be kept without keeping the file open. */
export interface FileIdentity {
  readonly name: string;
  readonly format: string;
  readonly buildId: string | undefined;
  readonly debugId: string | undefined;
}

/** A file's identity. */
export function identityOf(file: Binary): FileIdentity {
  const { guard } = damageLog(undefined);
  return {
    name: baseName(file.source.name ?? ""),
    format: file.format,
    buildId: guard(() => file.buildId()),
    debugId: guard(() => file.debugId()),
  };
}

/** Whether the input gives a module an id. */
export function hasId({ buildId, debugId }: CrashModule): boolean {
  return buildId !== undefined || debugId !== undefined;
}

/** Whether a file has a module's id. */
export function hasIdOf(module: CrashModule, { format, buildId, debugId }: FileIdentity): boolean {
  // A debug id holds only the start of a GNU build id, so the whole decides where both have it.
  if (module.buildId !== undefined && buildId !== undefined && format === "elf") return module.buildId === buildId;
  const isSame = (wanted?: string, found?: string) =>
    wanted !== undefined && wanted.toLowerCase() === found?.toLowerCase();
  return isSame(module.buildId, buildId) || isSame(module.debugId, debugId);
}

/** Whether a file has a module's name, or that of its debug file. */
export function hasNameOf({ name, debugName }: CrashModule, fileName: string): boolean {
  const stem = fileName.replace(/\(\w+\)$/, "").replace(/\.(debug|dbg|sym)$/, "");
  return [name, debugName].some((wanted) => wanted?.toLowerCase() === stem.toLowerCase());
}

/** Why a file cannot be a module's, or `undefined` if nothing speaks against it. */
export function moduleMismatch(module: CrashModule, file: Binary): string | undefined {
  if (!hasId(module)) return module.mismatch?.(file);
  const identity = identityOf(file);
  if (hasIdOf(module, identity)) return undefined;
  const [wanted, found] = module.buildId ? [module.buildId, identity.buildId] : [module.debugId, identity.debugId];
  return `it is from another build: its id is ${found ?? "missing"}, and that of ${module.name} is ${wanted}`;
}

/** The warning for a file that was passed over. */
export function notUsed(file: Binary, reason: string): ObjsmithError {
  return new ObjsmithError("wrong-format", `not used, as ${reason}`, { file: file.source.name });
}

/** Whether a file holds code, which a separate debug file only describes. */
export function hasCode(file: Binary): boolean {
  const sections = damageLog(undefined).guard(() => file.sections().filter(({ executable }) => executable)) ?? [];
  const parts = sections.length > 0 ? sections : file.segments();
  return parts.some(({ executable, fileSize }) => executable && fileSize > 0);
}

/**
 * Picks a module's program and debug file out of candidates, the likeliest first, and takes no more of them than it
 * needs. They are matched by id, and by name only where the module has none. One that has the module's name but is of
 * another build gets a warning, unless the right one turns up.
 */
export function chooseModuleFiles(
  module: CrashModule,
  candidates: Iterable<BinaryInput>,
  warn: (error: ObjsmithError) => void = () => {},
): ModuleFiles {
  toText(toFields(module, "the module").name, "the module's name");
  toFunction(warn, "warn");
  if (typeof candidates !== "object" || typeof candidates?.[Symbol.iterator] !== "function") {
    throw wrongArgument("the candidates", "a list of files", candidates);
  }
  const { guard } = damageLog(warn);
  const rejections: ObjsmithError[] = [];
  let program: Binary | undefined;
  let debugFile: Binary | undefined;
  let symbolFile: Binary | undefined;
  const consider = (file: Binary) => {
    if (!hasId(module) && isLinkedFile(file)) return;
    const isNamed = hasNameOf(module, baseName(file.source.name ?? ""));
    // A program can have been renamed, and a core knows enough of it to tell.
    const takesAny = (module.isMain || module.isUnnamed) && module.mismatch;
    // What a log knows of a module's code cannot always be seen in a debug file, and a program can have the id that
    // the input lacks.
    const vouches = program && !hasId(module) && (module.recognizes || identityOf(program).debugId !== undefined);
    const isProgramsOwn = vouches && program && !debugFileMismatch(program, file);
    if (!hasId(module) && !isNamed && !takesAny && !isProgramsOwn && !module.recognizes?.(file)) return;
    const reason = isProgramsOwn ? undefined : moduleMismatch(module, file);
    if (reason !== undefined) {
      // Only Windows' modules have a code id, and a file of another system was not meant for one.
      const mayBeMeant = module.codeId === undefined || ["pe", "pdb", "breakpad"].includes(file.format);
      if (isNamed || (module.isMain && module.recognizes && mayBeMeant)) rejections.push(notUsed(file, reason));
      return;
    }
    const isProgram = hasCode(file);
    if (isProgram) program ??= file;
    if (hasDebugInfo(file)) debugFile ??= file;
    else if (!isProgram || traitsOf(file).details().hasSymbols) symbolFile ??= file;
  };
  const beforeProgram: Binary[] = [];
  for (const candidate of candidates) {
    const file = toBinary(candidate, "a candidate");
    guard(() => consider(file));
    if (program && debugFile) break;
    if (!program && !hasId(module)) beforeProgram.push(file);
  }
  // A debug file of another name can be known only by its program.
  for (const file of beforeProgram) if (program && !debugFile) guard(() => consider(file));
  debugFile ??= symbolFile;
  if (program && debugFile && debugFile !== program && !hasId(module)) {
    const [first, second] = [program, debugFile];
    const reason = guard(() => debugFileMismatch(first, second));
    if (reason !== undefined) {
      warn(notUsed(debugFile, reason));
      debugFile = undefined;
    }
  }
  if (!program || !debugFile) for (const rejection of rejections) warn(rejection);
  return { program, debugFile: debugFile === program ? undefined : debugFile };
}
