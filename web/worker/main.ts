// The worker: it answers the page's requests about one file, so that the page never waits on a read.
import { ObjsmithError, printable } from "objsmith";
import type { Question, Reply, Requests, Selection } from "../protocol.js";
import { chooseSubject } from "./arrival.js";
import { CrashFiles } from "./crash-files.js";
import { fileMap } from "./file-map.js";
import { ProgressReporter } from "./progress.js";
import { once } from "./reading.js";
import { boxAt, sizeTree } from "./sizes.js";
import { split } from "./split.js";
import { Subject } from "./subject.js";
import { goSummary, summarize } from "./summary.js";
import { tablePager } from "./tables.js";
import { traceCrash, traceText } from "./trace.js";

const reply = (message: Reply) => postMessage(message);

let requests: Requests;
let currentId = 0;

function serve(selection: Selection): Requests {
  const subject = new Subject(selection, new ProgressReporter((progress) => reply({ id: currentId, progress })));
  const crashFiles = new CrashFiles(subject);
  const trees = { file: once(() => sizeTree(subject, "file")), memory: once(() => sizeTree(subject, "memory")) };
  return {
    choose: (arrival) => chooseSubject(subject, arrival),
    members: () => ({
      names: subject.members()?.map(({ name }) => printable(name)) ?? [],
      hasOverview: subject.isArchive(),
    }),
    summary: () => summarize(subject),
    go: () => goSummary(subject.binary()),
    map: () => fileMap(subject.binary()),
    sizes: async ({ measure, path }) => boxAt(await trees[measure](), path),
    table: tablePager(subject, crashFiles),
    backtrace: (hints) => traceCrash(subject, crashFiles, hints),
    symbolize: (query) => traceText(subject, query),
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
      error: printable(error instanceof ObjsmithError ? error.message : `internal error, please report it: ${error}`),
    });
  }
});
