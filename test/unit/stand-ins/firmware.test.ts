// The expected files are GNU objcopy's, and LLVM's are the same.
import {
  firmwareFormatOf,
  firmwareOf,
  objectOfBytes,
  readFirmware,
  renderFirmware,
  stripSectionHeaders,
} from "objsmith/elf";
import { expect, test } from "vitest";
import { fixture } from "../../support/files.js";
import { edited, reopen } from "../editing/models.js";

const built = (name) => fixture(`firmware/${name}`);
const textOf = (name) => Buffer.from(built(name)).toString("latin1");
const part = (name, address, bytes) => ({ name, address, content: Uint8Array.from(bytes) });
const formats = { binary: "bin", ihex: "hex", srec: "srec" };

test.each(["low", "high"].flatMap((base) => Object.keys(formats).map((format) => [base, format])))(
  "%s firmware as %s, read whole or in any pieces",
  (base, format) => {
    const name = `${base}.${formats[format]}`;
    const output = renderFirmware(built(`${base}.elf`), { format, name });
    const expected = built(name);
    expect([output.toBytes(), output.warnings]).toEqual([expected, []]);
    for (let offset = 0; offset + 47 <= expected.length; offset += 13) {
      expect(output.read(offset, 47)).toEqual(expected.subarray(offset, offset + 47));
    }
  },
);

test.each(["binary", "ihex"])("%s with its gaps filled and its end padded", (format) => {
  const output = renderFirmware(built("high.elf"), { format, gapFill: 0xff, padTo: 0x080100c0 });
  expect(output.toBytes()).toEqual(built(`filled.${formats[format]}`));
});

test("a file with no sections goes by its segments", async () => {
  const bare = await edited(built("high.elf"), stripSectionHeaders);
  expect(renderFirmware(bare, { format: "binary" }).toBytes()).toEqual(built("high.bin"));
});

test("a stray section is named, and the huge image is neither read nor held", () => {
  const { entry, parts } = firmwareOf(built("high.elf"));
  const stray = { name: ".stray", address: 0x20000000n, content: { size: 4, read: () => expect.unreachable() } };
  const firmware = { entry, parts: [...parts, stray] };
  const output = renderFirmware(firmware, { format: "binary" });
  expect(output.size).toBe(0x20000004 - 0x0800fff8);
  expect(output.warnings).toEqual([
    expect.stringMatching(/huge: \.eeprom ends at 0x8010083 and \.stray is at 0x20000000/),
  ]);
  expect(renderFirmware(firmware, { format: "ihex" }).warnings).toEqual([]);
});

test("an image that is empty, or whose parts overlap, comes with a warning", () => {
  const warningsOf = (parts) => renderFirmware({ entry: 0n, parts }, { format: "binary" }).warnings;
  expect(warningsOf([part(".empty", 8n, [])])).toEqual([expect.stringMatching(/is empty/)]);
  expect(warningsOf([part(".a", 0n, [1, 2]), part(".b", 1n, [3])])).toEqual([".a and .b overlap at 0x1"]);
});

test("addresses have 32 bits in text, with or without their sign extended, and an image has a bound", () => {
  const render = (format, ...addresses) =>
    renderFirmware({ entry: 0n, parts: addresses.map((address) => part(".a", address, [1, 2])) }, { format });
  expect(render("ihex", 0xffffffff80000000n).toBytes()).toEqual(render("ihex", 0x80000000n).toBytes());
  for (const format of ["ihex", "srec"])
    expect(() => render(format, 0xffffffffn)).toThrow(/\.a, at 0xffffffff, lies beyond/);
  expect(() => render("binary", 0n, 1n << 60n)).toThrow(expect.objectContaining({ code: "limit" }));
});

test.each([
  ["as written", (text) => text],
  [
    "with Unix lines, in lower case",
    (text) => text.replaceAll("\r", "").replace(/[A-F]/g, (digit) => digit.toLowerCase()),
  ],
  ["as old and new editors save them", (text) => `\uFEFF${text.replaceAll("\n", "")}\x1a`],
])("both text formats are read back %s", (_, respell) => {
  for (const format of ["ihex", "srec"]) {
    const bytes = Buffer.from(respell(textOf(`high.${formats[format]}`)));
    const firmware = readFirmware(bytes);
    expect([firmwareFormatOf(bytes), firmware.entry]).toEqual([format, 0x8010021n]);
    expect(renderFirmware(firmware, { format: "binary" }).toBytes()).toEqual(built("high.bin"));
  }
});

test.each([
  [(text) => text.replace("1111", "1112"), /line 2 has a wrong checksum/],
  [(text) => text.replace("1111", "11zz"), /line 2 is not a record/],
  [(text) => text.replace(/(1111.*)(..\r)/, "$100$2"), /line 2 is not as long as it says/],
  [(text) => text.replace(/.*\r\n$/, ""), /no closing record/],
  [(text) => text + text, /several files joined/],
])("damaged records are refused: %#", (damage, cause) => {
  for (const name of ["high.hex", "high.srec"])
    expect(() => readFirmware(Buffer.from(damage(textOf(name))))).toThrow(cause);
});

test("bytes become an object with objcopy's three symbols", async () => {
  const object = await reopen(
    objectOfBytes(Uint8Array.of(1, 2, 3), "é/a.txt", { bits: 32, endian: "big", machine: 8 }),
  );
  expect(Array.from(object.symbols(), ({ name, value, sectionIndex }) => [name, value, sectionIndex]).slice(1)).toEqual(
    [
      ["_binary____a_txt_start", 0n, 1],
      ["_binary____a_txt_end", 3n, 1],
      ["_binary____a_txt_size", 3n, undefined],
    ],
  );
  expect(object.section(".data").bytes()).toEqual(Uint8Array.of(1, 2, 3));
});

test("words are reversed and then parted into lanes, as in the examples of GNU's manual, in any pieces", () => {
  const firmware = { parts: [part("rom", 0, Buffer.from("12345678"))] };
  const image = (options) => {
    const output = renderFirmware(firmware, { format: "binary", ...options });
    return String.fromCharCode(...Array.from({ length: output.size }, (_, offset) => output.read(offset, 1)[0]));
  };
  const lane = (start) => ({ breadth: 4, start, width: 2 });
  expect([2, 4].map((reverseBytes) => image({ reverseBytes }))).toEqual(["21436587", "43218765"]);
  expect([0, 2].map((start) => image({ lane: lane(start) }))).toEqual(["1256", "3478"]);
  expect(image({ reverseBytes: 4, lane: lane(0) })).toBe("4387");
});

test("the lanes of parts that start anywhere are the lanes of their image", () => {
  const parts = [part("a", 8, [1, 2, 3, 4, 5]), part("b", 19, [6, 7, 8, 9, 10])];
  const lane = (start) => [
    ...renderFirmware({ parts }, { format: "binary", lane: { breadth: 2, start, width: 1 } }).toBytes(),
  ];
  expect([lane(0), lane(1)]).toEqual([
    [1, 3, 5, 0, 0, 0, 7, 9],
    [2, 4, 0, 0, 0, 6, 8, 10],
  ]);
});

test("Verilog's addresses count words, which must be whole", () => {
  const textAt = (address) =>
    Buffer.from(
      renderFirmware(
        { parts: [part("a", address, [1, 2, 3, 4, 5])] },
        { format: "verilog", wordSize: 4, endian: "little" },
      ).toBytes(),
    ).toString();
  expect(textAt(0x40)).toBe("@00000010\r\n04030201 05\r\n");
  expect(() => textAt(0x42)).toThrow(/does not start on a word/);
});

test("gaps and ranges without end are a limit, and a base that is stated anew parts nothing", () => {
  const limit = expect.objectContaining({ code: "limit" });
  const far = [part("a", 0, [1]), part("b", 2 ** 31, [2])];
  expect(() => renderFirmware({ parts: far }, { format: "ihex", gapFill: 0 })).toThrow(limit);
  expect(() => readFirmware(Buffer.from(":0100000001FE\n".repeat(50_001)))).toThrow(limit);
  const base = ":020000040800F2\n";
  expect(readFirmware(Buffer.from(`${base}:0100000001FE\n${base}:0100010001FD\n:00000001FF\n`)).parts).toHaveLength(1);
});
