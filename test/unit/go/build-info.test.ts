import { ByteWriter } from "objsmith";
import { readGoBuildInfo } from "objsmith/go";
import { expect, test } from "vitest";
import { splitName } from "../../../src/go/function-name.js";
import { range } from "../../support/go-assembler.js";

/** Reads a block in the inline form that starts `offset` bytes into unnamed data. */
function read(text: string, offset = 0, cut = 0) {
  const out = new ByteWriter();
  out.offset = offset;
  out.bytes(Uint8Array.of(0xff, ...Buffer.from(" Go buildinf:"), 8, 2, ...Array(16).fill(0)));
  const marker = Buffer.alloc(16, 0xf9);
  for (const bytes of [Buffer.from("go1.26.4-X:nodwarf5"), Buffer.concat([marker, Buffer.from(text), marker])]) {
    out.uleb(bytes.length);
    out.bytes(bytes);
  }
  const data = range("data", 0x1000, out.toBytes().subarray(0, out.size - cut), true);
  return readGoBuildInfo({ bits: 64, endian: "little", ranges: [data], keepsSectionNames: false });
}

test.each([0, 0xfff0, 0x10000, 0x54320])("the block is found %i bytes into the data", (offset) => {
  expect(read("path\tapp\n", offset)).toMatchObject({ goVersion: "go1.26.4-X:nodwarf5", path: "app", main: undefined });
});

test("the magic text at an address that is not aligned is only text", () => {
  expect(read("path\tapp\n", 8)).toBeUndefined();
});

test.each([
  ["a=b=c", "a", "b=c"],
  ["GOFLAGS=", "GOFLAGS", ""],
  ['"a=b"=`raw \\n`', "a=b", "raw \\n"],
  ['k="\\t\\"\\\\\\a\\x41\\101\\u00e9\\U0001f600\\xc3\\xa9"', "k", '\t"\\\x07AAé😀é'],
])("the setting %s is unquoted", (line, key, value) => {
  expect(read(`future\tline\nbuild\t${line}\n`).settings).toEqual([{ key, value }]);
});

test.each(['build\tk="open', "build\t=v", "build\tkey", 'build\tk="\\q"', "dep\tonly", "=>\ta\tb\tc"])(
  "the line %j is malformed",
  (line) => expect(() => read(`${line}\n`)).toThrow("line 1 of Go's build info"),
);

test("a block that is cut short is an error, not an empty answer", () => {
  expect(() => read("path\tapp\n", 0, 5)).toThrow("runs past the end");
});

test.each([
  ["net/http.(*Server).Serve", "net/http", "(*Server)", "Serve"],
  ["example.com/a.Map[go.shape.struct { x/y.T }]", "example.com/a", undefined, "Map[go.shape.struct { x/y.T }]"],
  ["a.(*Box[b/c.T]).Get", "a", "(*Box[b/c.T])", "Get"],
  ["type:.eq.main.T", undefined, "eq.main", "T"],
  ["gogo", undefined, undefined, "gogo"],
])("the name %s is split", (name, pkg, receiver, baseName) => {
  expect(splitName(name, /^(go|type):/)).toEqual({ package: pkg, receiver, baseName });
});
