// The real programs that symbolizing is checked and measured on, and the peers that it is compared with.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { go } from "./go-toolchain.js";
import { seededRandom } from "./random.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const cache = join(root, ".cache/dwarf");
const readelf = (...args: string[]) => execFileSync("readelf", args, { encoding: "utf8", stdio: "pipe" });

export const PYTHON = "/usr/bin/python3.11d";
export const LIBC = "/usr/lib/x86_64-linux-gnu/libc.so.6";
export const LIBSTDCXX = "/usr/lib/x86_64-linux-gnu/debug/libstdc++.so.6";

/** The separate debug file of the C library. */
export function libcDebugFile(): string {
  const [, first, rest] = /Build ID: (\w\w)(\w+)/.exec(readelf("-n", LIBC)) ?? [];
  return `/usr/lib/debug/.build-id/${first}/${rest}.debug`;
}

/** The debug file of Ceph's block device library: 137 MB of compressed C++ DWARF. */
export function largeDebugFile(): string {
  const files = execFileSync("dpkg-query", ["--listfiles", "librbd1-dbg"], { encoding: "utf8" }).split("\n");
  const debugFiles = files.filter((path) => path.endsWith(".debug"));
  return debugFiles.sort((left, right) => statSync(right).size - statSync(left).size)[0] as string;
}

function buildWithGo(name: string, source: string): string {
  const output = join(cache, name);
  if (existsSync(output)) return output;
  mkdirSync(cache, { recursive: true });
  go("1.19", ["build", "-o", `${output}.${process.pid}`, source], cache);
  renameSync(`${output}.${process.pid}`, output);
  return output;
}

/** Go's compiler, built anew because the installed one has no DWARF. */
export const goCompiler = () => buildWithGo("compile", "cmd/compile");

/** A program that walks every entry with Go's `debug/dwarf`. */
export const goWalker = () => buildWithGo("walk", join(root, "bench/peers/walk/main.go"));

/** A symbolizer on gimli, built from Debian's crates. It has DWARF, so it also serves as the Rust program. */
export function gimli(profile: "release" | "debug" = "release"): string {
  const folder = join(cache, "gimli");
  const output = join(folder, "target", profile, "gimli-addr2line");
  if (existsSync(output)) return output;
  // Cargo writes a lock file beside the sources.
  cpSync(join(root, "bench/peers/gimli"), folder, { recursive: true });
  const settings = ['source.crates-io.replace-with="debian"', 'source.debian.directory="/usr/share/cargo/registry"'];
  const args = ["build", "--offline", ...settings.flatMap((setting) => ["--config", setting])];
  if (profile === "release") args.push("--release");
  const env = { ...process.env, RUSTC: "/usr/bin/rustc", CARGO_HOME: join(cache, "cargo") };
  execFileSync("/usr/bin/cargo", args, { cwd: folder, env, stdio: "pipe" });
  return output;
}

/** Lines of addresses, drawn evenly from all of an ELF file's `.text`. */
export function seededAddresses(path: string, count: number): string {
  const [, start = "", size = ""] = / \.text +\w+ +(\w+) \w+ (\w+)/.exec(readelf("-SW", path)) ?? [];
  const random = seededRandom(1);
  const draw = () => Number.parseInt(start, 16) + random(Number.parseInt(size, 16));
  return Array.from({ length: count }, () => `0x${draw().toString(16)}\n`).join("");
}
