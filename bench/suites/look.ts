import { emptyNode, measure, objsmith, type Suite, timeRatio } from "../measure.js";

/** The commands that look at a file, on the `node` executable. */
export const suite: Suite = function* () {
  const node = process.execPath;
  const [info, empty] = measure([{ command: objsmith("info", node) }, emptyNode], 31);
  yield timeRatio("`info` on node, against an empty Node script", info, empty, 1.7);
  const [symbols, nm] = measure([{ command: objsmith("symbols", node) }, { command: ["nm", "-p", node] }]);
  yield timeRatio("`symbols` on node, against `nm -p`", symbols, nm, 1.5);
};
