// The folder that downloads are kept in: where it is, which requests have lately found nothing, and its cleaning.
import { lstatSync, readdirSync, rmdirSync, statSync, unlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { damageLog } from "../../bytes/damage.js";
import { builtin } from "../../compression/node-builtin.js";
import { makeFolderFor } from "../debug-place.js";
import { ignoringSystemErrors } from "../system-errors.js";

const MISSES = "misses";
const MISS_MILLISECONDS = 600_000;
const UNUSED_MILLISECONDS = 30 * 24 * 3_600_000;

/** A cache, which is also a store. */
export class DownloadCache {
  readonly folder: string;
  #needsCleaning: boolean;

  constructor(given: string | undefined) {
    const named = given ?? (process.env.OBJSMITH_CACHE || undefined);
    this.folder = resolve(named ?? usualFolder());
    // A folder that was named may hold files that are nowhere else.
    this.#needsCleaning = named === undefined;
  }

  /** Whether a URL answered 404 a short while ago. */
  isMissed(url: URL): boolean {
    const time = ignoringSystemErrors(() => statSync(this.#missPath(url), { throwIfNoEntry: false })?.mtimeMs);
    return time !== undefined && Math.abs(Date.now() - time) < MISS_MILLISECONDS;
  }

  rememberMiss(url: URL): void {
    const path = this.#missPath(url);
    damageLog(undefined).guard(() => makeFolderFor(path));
    ignoringSystemErrors(() => writeFileSync(path, ""));
  }

  /** Deletes what has long been unused, once in a run. */
  clean(): void {
    if (this.#needsCleaning) removeUnused(this.folder, Date.now() - UNUSED_MILLISECONDS);
    this.#needsCleaning = false;
  }

  #missPath({ href }: URL): string {
    return join(this.folder, MISSES, builtin("node:crypto").createHash("sha256").update(href).digest("hex"));
  }
}

function usualFolder(): string {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  const usual = process.platform === "darwin" ? "Library/Caches" : ".cache";
  const own = XDG_CACHE_HOME || (process.platform === "win32" && LOCALAPPDATA);
  return join(own || join(builtin("node:os").homedir(), usual), "objsmith");
}

/** It follows no link, and leaves a folder that another run may just have made for a download. */
function removeUnused(folder: string, before: number): void {
  for (const name of ignoringSystemErrors(() => readdirSync(folder)) ?? []) {
    const path = join(folder, name);
    ignoringSystemErrors(() => {
      const status = lstatSync(path);
      if (status.isFile() && Math.max(status.atimeMs, status.mtimeMs) < before) unlinkSync(path);
      if (!status.isDirectory()) return;
      removeUnused(path, before);
      // This fails unless it is empty.
      if (status.mtimeMs < before) rmdirSync(path);
    });
  }
}
