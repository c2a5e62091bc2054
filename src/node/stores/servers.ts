// Fetches modules' files from symbol servers into a cache, which is itself a store. Nothing else uses the network.
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Binary } from "../../binary/binary.js";
import { dwarfOf } from "../../binary/dwarf.js";
import { type BinaryInput, formatOf, membersOf, openBinary, toBinary } from "../../binary/open.js";
import { hasDebugInfo } from "../../binary/program.js";
import { traitsOf } from "../../binary/view.js";
import { toCallback, toCount, toFields, toList, wrongArgument } from "../../bytes/arguments.js";
import { damageLog } from "../../bytes/damage.js";
import { ObjsmithError } from "../../bytes/errors.js";
import { type Limits, type OpenOptions, resolveLimits } from "../../bytes/limits.js";
import { SinkWriter } from "../../bytes/sink-writer.js";
import { checkRange, type Source } from "../../bytes/source.js";
import { hasCode, hasIdOf, identityOf } from "../../crash/files.js";
import { makeFolderFor } from "../debug-place.js";
import { withFile } from "../file-source.js";
import { indexFile } from "../index-file.js";
import { type StagedFile, stageFile } from "../replace-file.js";
import { type PathInput, toPath } from "../system-errors.js";
import { isCabinet, openCabinet } from "./cabinet.js";
import { DownloadCache } from "./cache.js";
import { type DownloadLimits, download, ServerDown, shown } from "./download.js";
import { entriesOf, keyOf, type Role, type StoreEntry, type StoreKey, storedPaths } from "./layouts.js";

/** Where to fetch missing files from. A request tells the server a module's name and id. */
export interface SymbolServerOptions extends OpenOptions {
  /** URLs of debuginfod servers, or of Breakpad's or Microsoft's stores. Without any, nothing touches the network. */
  readonly symbolServers?: Iterable<string | URL> | undefined;
  /**
   * Where downloads are kept. The default is `$OBJSMITH_CACHE`, or else `objsmith` in the user's cache folder. Only that
   * last is cleaned, of what has not been used for 30 days.
   */
  readonly cacheDirectory?: PathInput | undefined;
  /** How many milliseconds a server has to begin its reply, and then for each 16 KiB. The default is 8,000. */
  readonly serverTimeout?: number | undefined;
  /** The largest file that is taken, in bytes. The default is 8 GiB. */
  readonly maxDownloadSize?: number | undefined;
  /** Told how many bytes of a file have arrived, and of how many if the server says. */
  readonly onDownload?: ((done: number, total: number, name: string) => void) | undefined;
}

const REQUESTS_AT_ONCE = 4;
/** How servers answer a path that they do not understand, or will not say that they lack. */
const REFUSALS_OF_PATHS = [400, 403, 503];
/** Node takes a longer one for a millisecond. */
const LONGEST_TIMER = 2 ** 31 - 1;
/** From this size on, a debug file takes long enough to read that it is indexed. */
const WORTH_INDEXING = 1 << 22;

/**
 * Fetches a program's debug file into the cache, unless it is there. Returns the folders to add to `debugDirectories`.
 * What goes wrong is passed to `onDamage`; a server that has no such file is no failure.
 *
 * @example
 * const debugDirectories = await fetchDebugFiles(program, { symbolServers: ["https://symbols.example.com"] });
 * const { frames } = symbolizer(program, findDebugFiles(program, { debugDirectories }));
 */
export async function fetchDebugFiles(
  input: BinaryInput,
  options: SymbolServerOptions & { readonly onDamage?: ((error: ObjsmithError) => void) | undefined },
): Promise<string[]> {
  const program = toBinary(input);
  const servers = openServers(options);
  const onDamage = toCallback(options.onDamage, "onDamage") ?? (() => {});
  if (!servers) return [];
  await servers.fetch(keyOf(program), "debug", onDamage);
  return [servers.cache];
}

/** The servers that the options name, or `undefined` if they name none. */
export function openServers(options: SymbolServerOptions): SymbolServers | undefined {
  const urls = toList(toFields(options).symbolServers ?? [], "the symbol servers", toServerUrl);
  return urls.length > 0 ? new SymbolServers(urls, options) : undefined;
}

interface Server {
  readonly url: URL;
  isDown: boolean;
  /** The statuses that it has been warned of for. */
  readonly refusals: Set<number>;
}

type Warn = (error: ObjsmithError) => void;

/** Some servers, and what one run has learned of them. */
export class SymbolServers {
  readonly cache: string;
  readonly #cache: DownloadCache;
  readonly #servers: readonly Server[];
  readonly #limits: Limits;
  readonly #bounds: DownloadLimits;
  readonly #onDownload: SymbolServerOptions["onDownload"];
  readonly #waiting: (() => void)[] = [];
  #freeTurns = REQUESTS_AT_ONCE;

  constructor(urls: readonly URL[], options: SymbolServerOptions) {
    const { cacheDirectory, serverTimeout = 8000, maxDownloadSize = 2 ** 33, onDownload } = options;
    this.#cache = new DownloadCache(cacheDirectory === undefined ? undefined : toPath(cacheDirectory, "the cache"));
    this.cache = this.#cache.folder;
    this.#servers = urls.map((url) => ({ url, isDown: false, refusals: new Set() }));
    this.#limits = resolveLimits(options);
    this.#bounds = {
      timeout: Math.min(toCount(serverTimeout, "the server timeout"), LONGEST_TIMER),
      maxBytes: toCount(maxDownloadSize, "the largest download"),
    };
    this.#onDownload = toCallback(onDownload, "onDownload");
  }

  /** Brings one of a module's files into the cache, with the dwz file that it needs. Gives its path if it is there now. */
  async fetch(key: StoreKey, role: Role, warn: Warn): Promise<string | undefined> {
    const cached = storedPaths([this.cache], key, role).find((path) => existsSync(path));
    const path = cached ?? (await this.#inTurn(() => this.#fromAnyServer(key, role, warn)));
    if (path === undefined || role === "program") return path;
    const { guard } = damageLog(undefined);
    const id = guard(() => withFile(path, (source) => dwarfOf(openBinary(source))?.supplementaryLink()?.id));
    if (id !== undefined) {
      const shared = { name: "", buildId: id };
      const isCached = storedPaths([this.cache], shared, "debug").some((other) => existsSync(other));
      if (!isCached) await this.#inTurn(() => this.#fromAnyServer(shared, "debug", warn));
    }
    if (!cached && statSync(path).size >= WORTH_INDEXING) await this.#index(path);
    return path;
  }

  async #fromAnyServer(key: StoreKey, role: Role, warn: Warn): Promise<string | undefined> {
    // No server is known to serve gdb's layout and not debuginfod's.
    const entries = entriesOf(key, role).filter(({ layout }) => layout !== "build-id");
    for (const server of this.#servers) {
      const statuses = new Set<number>();
      for (const entry of entries) {
        if (server.isDown) break;
        const status = await this.#ask(server, entry, key, role, warn);
        if (status === 200) return this.#cachePath(entry);
        if (status !== undefined) statuses.add(status);
      }
      // debuginfod refuses the paths of other layouts, so that is no news from a server that also says 404.
      if (statuses.delete(404)) for (const status of REFUSALS_OF_PATHS) statuses.delete(status);
      for (const status of statuses) {
        if (!server.refusals.has(status))
          warn(new ObjsmithError("io", `the server answered ${status}`, { file: shown(server.url) }));
        server.refusals.add(status);
      }
    }
    return undefined;
  }

  /** Gives the reply's status, where 200 means that the file is good and kept, or `undefined` after a warning. */
  async #ask(server: Server, entry: StoreEntry, key: StoreKey, role: Role, warn: Warn): Promise<number | undefined> {
    const url = new URL(server.url);
    url.pathname = `${url.pathname.replace(/\/$/, "")}/${entry.parts.map(encodeURIComponent).join("/")}`;
    if (this.#cache.isMissed(url)) return 404;
    const target = this.#cachePath(entry);
    const staged: StagedFile[] = [];
    const stage = () => {
      makeFolderFor(target);
      staged.unshift(stageFile(target, {}));
      return (staged[0] as StagedFile).sink;
    };
    const withLatest = <Result>(use: (source: Source) => Result) => withFile(staged[0]?.temporaryPath as string, use);
    try {
      const status = await download(url, stage, this.#bounds, (done, total) =>
        this.#onDownload?.(done, total, key.name),
      );
      if (status === 404) this.#cache.rememberMiss(url);
      if (status !== 200) return status;
      withLatest((source) => isCabinet(source) && this.#unpack(source, new SinkWriter(stage())));
      withLatest((source) => checkDownload(source, key, role, this.#limits));
      await staged[0]?.seal();
      await staged[0]?.commit();
      this.#cache.clean();
      return status;
    } catch (error) {
      if (!(error instanceof ObjsmithError)) throw error;
      if (!(error instanceof ServerDown))
        warn(new ObjsmithError(error.code, `not kept: ${error.reason}`, { file: shown(url) }));
      else if (!server.isDown)
        warn(new ObjsmithError("io", `${error.reason}; it is not asked again`, { file: shown(server.url) }));
      server.isDown ||= error instanceof ServerDown;
      return undefined;
    } finally {
      for (const file of staged) file.discard();
    }
  }

  /** A cabinet is kept as the file that was in it. */
  #cachePath({ layout, parts }: StoreEntry): string {
    return join(this.cache, ...(layout === "microsoft" ? [...parts.slice(0, -1), parts[0] as string] : parts));
  }

  #unpack(cabinet: Source, writer: SinkWriter): void {
    const { size, blocks } = openCabinet(cabinet);
    const { maxBytes } = this.#bounds;
    if (size > maxBytes) throw new ObjsmithError("limit", `the file is larger than ${maxBytes} bytes`);
    for (const block of blocks()) writer.write(block);
    writer.finish();
  }

  /** Without an index the debug file answers, and then tells of whatever kept it from being indexed. */
  async #index(path: string): Promise<void> {
    try {
      await indexFile(path, { limits: this.#limits, debugDirectories: [this.cache] });
    } catch (error) {
      if (!(error instanceof ObjsmithError)) throw error;
    }
  }

  async #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.#freeTurns > 0) this.#freeTurns--;
    else await new Promise<void>((start) => this.#waiting.push(start));
    try {
      return await work();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#freeTurns++;
    }
  }
}

/** Throws unless a file is whole, and is the one that was asked for. Servers send error pages with the status 200. */
function checkDownload(source: Source, key: StoreKey, role: Role, limits: Limits): void {
  const slices = (formatOf(source) === "macho" && membersOf(source)) || [{ source }];
  const isWanted = (file: Binary) => {
    const identity = identityOf(file);
    const codeId = traitsOf(file).codeId?.();
    const hasOnlyCodeId = identity.debugId === undefined && codeId !== undefined;
    return hasOnlyCodeId ? codeId.toLowerCase() === key.codeId?.toLowerCase() : hasIdOf(key, identity);
  };
  const file = slices.map((slice) => openBinary(slice.source, { limits })).find(isWanted);
  const wrong = (reason: string) => new ObjsmithError("wrong-format", reason);
  if (!file) throw wrong("it is from another build");
  for (const { name, offset, fileSize } of file.sections())
    if (fileSize > 0) checkRange(file.source, offset, fileSize, name);
  traitsOf(file).checkWhole?.();
  if (role === "program" && !hasCode(file)) throw wrong("it holds no code");
  // What dwz moves to a shared file may be only strings.
  const isUseful = () => hasDebugInfo(file) || file.debugSection(".debug_str") || traitsOf(file).details().hasSymbols;
  if (role === "debug" && !isUseful()) throw wrong("it holds no debug information");
}

function toServerUrl(value: unknown, what: string): URL {
  const url = URL.canParse(String(value)) ? new URL(String(value)) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw wrongArgument(what, "an http or https URL", value, "a folder is given as a debug directory");
}
