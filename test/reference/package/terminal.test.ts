// The commands in real shells, on a real terminal and in a real browser.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { launchChromium } from "../../support/browser.js";
import { scratch } from "../../support/files.js";
import { cliPath, objsmith, run } from "../../support/process.js";
import { sample } from "./installed.js";

const at = scratch();
const options = {
  cwd: at(),
  env: { PATH: `${at("bin")}:${process.env.PATH}`, HOME: at(), TERM: "xterm", NO_COLOR: "1" },
};

beforeAll(() => {
  mkdirSync(at("bin"));
  symlinkSync(cliPath, at("bin/objsmith"));
  writeFileSync(at("server.so"), "");
});

/** Types a line and a tab into an interactive shell, then runs the line with `echo` before it. */
function typeInto(shell, setup, line) {
  const script = `
    zmodload zsh/zpty
    zpty shell ${shell}
    zpty -w shell '${setup}; echo "rea"dy'
    zpty -r shell seen '*ready*'
    zpty -w shell "$1"$'\\t\\001''echo "li"ne: '$'\\005'' "en"d'
    zpty -r shell seen '*line: *end*'
    print -r -- "$seen"`;
  return /line: (.*) end/.exec(run("zsh", ["-fc", script, "zsh", line], { ...options, timeout: 60_000 }))[1];
}

const completers = {
  bash: (line) => typeInto("bash --norc", "source <(objsmith completion bash)", line),
  zsh: (line) =>
    typeInto("zsh -f", "bindkey -e; autoload compinit; compinit -uD; source <(objsmith completion zsh)", line),
  fish(line) {
    const found = run("fish", ["-c", "objsmith completion fish | source; complete -C $argv[1]", line], options);
    return line.replace(/\S*$/, found.trim().split("\t")[0]);
  },
};

describe.each(Object.keys(completers))("%s", (shell) => {
  test.each([
    ["objsmith dwarf fun", "objsmith dwarf functions"],
    ["objsmith-strip --strip-un", "objsmith-strip --strip-unneeded"],
    ["objsmith strip --trailing-bytes=k", "objsmith strip --trailing-bytes=keep"],
    ["objsmith info ser", "objsmith info server.so"],
  ])("completes %s", (line, whole) => expect(completers[shell](line)).toBe(whole));
});

test.each([
  ["sections", 80],
  ["segments", 80],
  ["symbols", 60],
  ["info", 50],
])("%s fits a terminal of %i columns, with every word that a pipe gets", (command, width) => {
  const line = `stty cols ${width}; objsmith ${command} ${sample}`;
  const shown = run("script", ["-qec", line, "/dev/null"], options).replaceAll("\r", "");
  expect(shown.split("\n").filter(({ length }) => length > width)).toEqual([]);
  expect(shown.split(/\s+/)).toEqual(objsmith([command, sample]).split(/\s+/));
});

test("explore FILE writes a page that opens on the file, with its debug file", async () => {
  objsmith(["split", sample, "-o", at("a <b>")]);
  objsmith(["explore", at("a <b>"), "-o", at("page.html")]);
  const browser = await launchChromium();
  try {
    const page = await browser.newPage();
    await page.goto(pathToFileURL(at("page.html")).href);
    const buildId = /Build ID: (\w+)/.exec(run("readelf", ["-n", sample]))[1];
    for (const text of [buildId, "a <b>.debug"]) {
      await expect.poll(() => page.locator("body").innerText(), { timeout: 30_000 }).toContain(text);
    }
  } finally {
    await browser.close();
  }
});
