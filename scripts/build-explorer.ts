// Bundles web/ into one page that needs no other file, and that the browser keeps off the network.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { type BuildOptions, build } from "esbuild";

/** Builds the explorer page at `path`. */
export async function buildExplorer(path: string): Promise<void> {
  const worker = await bundle("web/worker/main.ts");
  const script = await bundle("web/page/main.tsx", { define: { WORKER_CODE: JSON.stringify(worker.text) } });
  const style = await bundle("web/page/styles/index.css");
  if (script.text.includes("<!--")) throw new Error("the script holds <!--, which would change where its element ends");

  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script.text)} 'wasm-unsafe-eval'`,
    `style-src ${hashOf(style.text)}`,
    "worker-src blob:",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
  ];
  const slots: Record<string, string> = {
    policy: policy.join("; "),
    notices: ["objsmith", ...new Set([...script.packages, ...worker.packages])].map(noticeOf).join("\n"),
    style: `<style>${style.text}</style>`,
    script: `<script>${script.text}</script>`,
  };
  const template = readFileSync("web/page.html.in", "utf8");
  writeFileSync(
    path,
    template.replace(/\{(\w+)\}/g, (_, name: string) => slots[name] ?? ""),
  );
}

async function bundle(entry: string, options: BuildOptions = {}): Promise<{ text: string; packages: string[] }> {
  const { outputFiles, metafile } = await build({
    ...options,
    entryPoints: [entry],
    tsconfig: "web/tsconfig.json",
    bundle: true,
    minify: true,
    target: "es2022",
    write: false,
    metafile: true,
    logLevel: "warning",
  });
  const inputs = Object.values(metafile.outputs).flatMap((output) => Object.keys(output.inputs));
  const packages = inputs.flatMap((input) => /node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(input)?.[1] ?? []);
  return { text: outputFiles.map(({ text }) => text).join(""), packages };
}

function hashOf(text: string): string {
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}

function noticeOf(name: string): string {
  const folder = name === "objsmith" ? "." : `node_modules/${name}`;
  const file = readdirSync(folder).find((candidate) => /^LICENSE(-MIT)?$/.test(candidate));
  if (file) return `${name}\n\n${readFileSync(`${folder}/${file}`, "utf8")}`;
  // Some packages ship only the name of their licence.
  const { license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8")) as { license?: string };
  if (!license) throw new Error(`${name} is in the page, but its licence was not found`);
  return `${name}\n\nUnder the licence ${license}.\n`;
}
