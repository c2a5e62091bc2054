import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium, firefox } from "playwright-core";

/** Starts the Chromium on the PATH, headless, without the services that it would run in the background. */
export function launchChromium(): Promise<Browser> {
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ];
  return chromium.launch({ executablePath: programNamed("chromium"), args });
}

/** Starts a stock Firefox, which Playwright drives by WebDriver BiDi. With no names resolved, it calls nobody. */
export function launchFirefox(): Promise<Browser> {
  return firefox.launch({
    channel: "moz-firefox",
    executablePath: programNamed("firefox-esr"),
    firefoxUserPrefs: { "network.dns.disabled": true },
  });
}

function programNamed(name: string): string {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const found = folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
  if (!found) throw new Error(`cannot find ${name} (scripts/install-tools.sh installs it)`);
  return found;
}
