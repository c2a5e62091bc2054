import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { cached, measure, objsmith, type Suite, timeRatio } from "../measure.js";

/** Dumping a process with 2 GiB in use. */
export const suite: Suite = async function* () {
  const [program, core] = [cached("waiter"), cached("core")];
  execFileSync("gcc", ["-O1", "-pthread", "test/fixtures/cores/waiter.c", "-o", program]);
  const child = spawn(program, ["2048"], { stdio: ["ignore", "pipe", "inherit"] });
  const prepare = () => {
    for (const path of [core, `${core}.${child.pid}`]) rmSync(path, { force: true });
  };
  try {
    await once(child.stdout, "data");
    const [ours, gcore] = measure(
      [
        { command: objsmith("core", "dump", `${child.pid}`, "-o", core), prepare },
        { command: ["gcore", "-o", core, `${child.pid}`], prepare },
      ],
      5,
    );
    yield timeRatio("core dump of a process with 2 GiB in use, against gcore", ours, gcore, 1.2);
    yield {
      name: "core dump of a process with 2 GiB in use, resident",
      value: ours.megabytes,
      unit: "MB",
      target: 120,
    };
  } finally {
    child.kill("SIGKILL");
    prepare();
  }
};
