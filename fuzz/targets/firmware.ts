import { memorySource, type Source } from "objsmith";
import { readFirmware, renderFirmware } from "objsmith/elf";
import { fixtures } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** Intel HEX and S-records. What is read must come back the same after it has been written. */
export const firmware: Target = {
  name: "firmware",
  share: 10,
  samples: () =>
    fixtures("firmware")
      .filter(({ name }) => /\.(hex|srec)$/.test(name))
      .map(({ name, bytes }) => ({ name, files: [bytes], drive })),
};

function drive(probe: Probe, damaged: Source): void {
  const original = readFirmware(probe.random(4) > 0 ? withTrueChecksums(damaged) : damaged);
  const written = renderFirmware(original, { format: probe.pick(["ihex", "srec"] as const) });
  const copy = readFirmware(written);
  const [before, after] = [original, copy].map(({ parts }) =>
    parts.reduce((sum, { content }) => sum + content.size, 0),
  );
  if (before !== after || copy.entry !== original.entry) throw new Error("the firmware changed on its way");
}

/** Otherwise hardly any damage would get past the first check of its line. */
function withTrueChecksums(source: Source): Source {
  const text = Buffer.from(source.read(0, source.size)).toString("latin1");
  const mended = text.replace(/^(:|S\d)((?:[\dA-F]{2})+)[\dA-F]{2}$/gm, (_, mark: string, digits: string) => {
    const sum = Buffer.from(digits, "hex").reduce((total, byte) => total + byte, 0);
    return mark + digits + Buffer.of(mark === ":" ? -sum : ~sum).toString("hex");
  });
  return memorySource(Buffer.from(mended, "latin1"));
}
