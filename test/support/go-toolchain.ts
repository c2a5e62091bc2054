// Builds the programs in test/fixtures/go with Debian's Go 1.19 and with Go 1.26. Results are kept in .cache/go,
// under a name that changes with their sources.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { zipSync } from "fflate";

export type Release = "1.19" | "1.26";

const root = fileURLToPath(new URL("../..", import.meta.url));
const goRoots = { "1.19": "/usr/lib/go-1.19", "1.26": join(root, ".cache/tools/go-current/bin/go") };
const sources = join(root, "test/fixtures/go");

/** Runs the `go` command of a release, with no network. */
export function go(release: Release, args: string[], cwd?: string, env: Record<string, string> = {}): string {
  const cache = join(root, ".cache/go");
  const settings = { GOTOOLCHAIN: "local", GOPROXY: "off", GOSUMDB: "off", GOFLAGS: "-modcacherw", CGO_ENABLED: "0" };
  const folders = { GOROOT: goRoots[release], GOCACHE: join(cache, "build"), GOPATH: join(cache, "path") };
  return execFileSync(join(goRoots[release], "bin/go"), args, {
    cwd,
    env: { ...process.env, ...settings, ...folders, ...env },
    encoding: "utf8",
    stdio: "pipe",
  });
}

function filesOf(folder: string): Record<string, Uint8Array> {
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).sort();
  const files = names.filter((name) => statSync(join(folder, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, readFileSync(join(folder, name))]));
}

const digest = (value: unknown) => createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 16);

/** A copy of a program's sources, beside a module proxy that serves the one module which needs a checksum. */
function workspace(program: string): string {
  const folder = join(root, ".cache/go", `${program}-${digest(filesOf(join(sources, program)))}`);
  if (existsSync(folder)) return folder;
  const versions = join(folder, "proxy/example.com/published/@v");
  const published = Object.entries(filesOf(join(sources, "probe/published")));
  const archive = Object.fromEntries(published.map(([name, bytes]) => [`example.com/published@v1.2.3/${name}`, bytes]));
  mkdirSync(versions, { recursive: true });
  writeFileSync(join(versions, "v1.2.3.zip"), zipSync(archive));
  writeFileSync(join(versions, "v1.2.3.info"), '{"Version":"v1.2.3"}');
  cpSync(join(sources, "probe/published/go.mod"), join(versions, "v1.2.3.mod"));
  cpSync(join(sources, program), folder, { recursive: true });
  return folder;
}

/** Builds a program for a target such as `linux/amd64`, and returns its path. */
export function buildGo(
  program: string,
  release: Release,
  target = "linux/amd64",
  flags: string[] = [],
  env: Record<string, string> = {},
): string {
  const folder = workspace(program);
  const [GOOS = "", GOARCH = ""] = target.split("/");
  const output = join(folder, `go${release}-${GOOS}-${GOARCH}-${digest([flags, env])}`);
  if (existsSync(output)) return output;
  const partial = `${output}.${process.pid}`;
  const args = ["build", "-mod=mod", "-trimpath", "-buildvcs=false", ...flags, "-o", partial, "."];
  go(release, args, folder, { GOOS, GOARCH, GOPROXY: `file://${folder}/proxy`, ...env });
  renameSync(partial, output);
  return output;
}

/** The program that prints what Go's own packages read. */
export const oracle = () => buildGo("oracle", "1.26");
