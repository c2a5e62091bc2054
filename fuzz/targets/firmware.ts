import { formatOf, memorySource, type Source } from "objsmith";
import {
  editElf,
  fillGaps,
  firmwareOf,
  Machine,
  objectOfFirmware,
  readFirmware,
  renderElf,
  renderFirmware,
} from "objsmith/elf";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** Firmware from ELF, Intel HEX and S-records. What is read must come back the same after it has been written. */
export const firmware: Target = {
  name: "firmware",
  share: 15,
  samples: () =>
    samplesOf(
      fixtures("firmware").filter(({ name, binary }) => /\.(hex|srec)$/.test(name) || binary?.format === "elf"),
      drive,
    ),
};

async function drive(probe: Probe, damaged: Source): Promise<void> {
  const isElf = formatOf(damaged) === "elf";
  if (isElf) await rearrange(probe, damaged);
  const original = isElf
    ? firmwareOf(damaged)
    : readFirmware(probe.random(4) > 0 ? withTrueChecksums(damaged) : damaged);
  const written = renderFirmware(original, { format: probe.pick(["ihex", "srec"] as const) });
  const copy = readFirmware(written);
  const [before, after] = [original, copy].map(({ parts }) =>
    parts.reduce((sum, { content }) => sum + content.size, 0),
  );
  if (before !== after || copy.entry !== original.entry) throw new Error("the firmware changed on its way");
  if (probe.random(4) === 0)
    await renderElf(objectOfFirmware(copy, { bits: 32, endian: "little", machine: Machine.EM_ARM }));
}

/** A damaged address can call for a gap of any size, so only the start of each result is read. */
async function rearrange(probe: Probe, source: Source): Promise<void> {
  const readStart = (output: Source) => output.read(0, Math.min(output.size, 4096));
  const lane = { breadth: 4, start: probe.random(3), width: 1 + probe.random(2) };
  probe.attempt(() => readStart(renderFirmware(source, { format: "binary", lane })));
  probe.attempt(() => readStart(renderFirmware(source, { format: "verilog", wordSize: 2 })));
  probe.attempt(() => readStart(renderFirmware(source, { format: "binary", reverseBytes: 2 })));
  if (probe.random(2) === 0) return;
  const model = editElf(source);
  fillGaps(model, { gapFill: 0xff });
  readStart(await renderElf(model));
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
