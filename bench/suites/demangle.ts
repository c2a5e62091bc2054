import { measure, objsmith, type Suite, timeRatio } from "../measure.js";

/** Demangling every name of the `node` executable, from a cold start. */
export const suite: Suite = function* () {
  const node = process.execPath;
  const [symbols, nm] = measure([{ command: objsmith("symbols", "-C", node) }, { command: ["nm", "-p", "-C", node] }]);
  yield timeRatio("`symbols -C` on node, against `nm -p -C`", symbols, nm, 4);
};
