// The worker: it answers the page's requests about one file, so that the page never waits on a read.
import { ObjsmithError } from "objsmith";
import type { Question, Reply, Requests, Selection } from "../protocol.js";
import { fileMap } from "./file-map.js";
import { logSymbolizer } from "./logs/symbolize.js";
import { once } from "./once.js";
import { ProgressReporter } from "./progress.js";
import { boxAt, sizeTree } from "./sizes.js";
import { split } from "./split.js";
import { Subject } from "./subject.js";
import { contentsOf, goSummary, summarize } from "./summary.js";
import { tablePager } from "./tables.js";
import { shown } from "./text.js";

const reply = (message: Reply) => postMessage(message);

let requests: Requests;
let currentId = 0;

function serve(selection: Selection): Requests {
  const subject = new Subject(selection, new ProgressReporter((progress) => reply({ id: currentId, progress })));
  const tree = once(() => sizeTree(subject));
  return {
    members: () => subject.members()?.map(({ name }) => shown(name)) ?? [],
    summary: () => summarize(subject.binary()),
    go: () => goSummary(subject.binary()),
    contents: () => contentsOf(subject.binary()),
    checkDebugFile: (file) => void subject.openDebugFile(file),
    map: () => fileMap(subject.binary()),
    sizes: (path) => boxAt(tree(), path),
    table: tablePager(subject),
    symbolize: logSymbolizer(subject),
    split: () => split(subject),
  };
}

addEventListener("message", async ({ data }: MessageEvent<Question>) => {
  if ("selection" in data) {
    requests = serve(data.selection);
    return;
  }
  const { id, name, argument } = data;
  currentId = id;
  try {
    reply({ id, value: await requests[name](argument as never) });
  } catch (error) {
    reply({
      id,
      error: shown(error instanceof ObjsmithError ? error.message : `internal error, please report it: ${error}`),
    });
  }
});
