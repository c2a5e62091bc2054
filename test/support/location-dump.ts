// Compares the locations that we read with those that llvm-dwarfdump prints.
import { Attribute, formatExpression, locationsOf } from "objsmith/dwarf";

/** Takes out what only one of us prints: the names of registers and of types, and leading zeros. */
function normalize(expression) {
  return expression
    .replace(/ "[^"]*"/g, "")
    .replace(/(DW_OP_b?regx|regval_type) (?:0x[0-9a-f]+|[A-Z]\w*)/g, "$1")
    .replace(/(DW_OP_b?reg\d+) [A-Z]\w*(?=[+-])/g, "$1 ")
    .replace(/(DW_OP_reg\d+) [A-Z]\w*/g, "$1")
    .replace(/ \((0x[0-9a-f]+)\)/g, " $1")
    .replace(/0x0+(?=[0-9a-f])/g, "0x");
}

/** The locations in the output of `llvm-dwarfdump --debug-info`, but for ranges that cover nothing. */
function dumpedLocations(dump) {
  const lines = [];
  let entry = 0;
  let isLocation = false;
  for (const line of dump.split("\n")) {
    if (line.startsWith("0x")) entry = Number.parseInt(line, 16);
    if (line.includes(" DW_AT_")) isLocation = line.includes("DW_AT_location");
    const [, start, end, text] =
      /^\s+(?:\[(\w+), (\w+)\)(?: "[^"]*")?: |DW_AT_location\s+\()((?:DW_OP|<decoding).*)$/.exec(line) ?? [];
    if (!isLocation || text === undefined || (start !== undefined && BigInt(start) >= BigInt(end))) continue;
    const isLast = text.split(")").length > text.split("(").length;
    const range = start === undefined ? "" : `${BigInt(start)} ${BigInt(end)}`;
    lines.push(`${entry} ${range}: ${normalize(isLast ? text.slice(0, -1) : text)}`);
  }
  return lines;
}

/** The locations in a unit, but for empty ranges and empty expressions. */
function readLocations(unit) {
  const lines = [];
  // LLVM gives a type by its offset in the section, and a constant's bytes as numbers.
  const inSection = (_, operation, offset) => `${operation} 0x${(Number(offset) + unit.offset).toString(16)}`;
  for (const cursor = unit.cursor(); cursor.next(); ) {
    for (const { range, expression } of locationsOf(cursor.entry(), Attribute.DW_AT_location)) {
      if ((range && range.start === range.end) || expression.length === 0) continue;
      const text = normalize(formatExpression(expression, unit))
        .replace(/(regval_type|convert|reinterpret|const_type|deref_type 0x\w+) (0x[1-9a-f]\w*)/g, inSection)
        .replace(/implicit_value((?: \w\w)+)/g, (_, bytes) => {
          return `implicit_value 0x${(bytes.length / 3).toString(16)}${normalize(bytes.replaceAll(" ", " 0x"))}`;
        });
      const hex = Buffer.from(expression).toString("hex");
      lines.push({ line: `${cursor.offset} ${range ? `${range.start} ${range.end}` : ""}: ${text}`, hex });
    }
  }
  return lines;
}

/** How many locations the dump of these units has, and those on which we differ. */
export function compareLocations(dump, units) {
  const theirs = dumpedLocations(dump);
  const ours = units.flatMap(readLocations);
  const agree = (text, { line, hex }) => {
    // LLVM lacks several typed and GNU operations, and gives the bytes from the first of them on.
    const [decoded, rest] = text.split("<decoding error>");
    return rest === undefined ? text === line : line.startsWith(decoded) && hex.includes(rest.replace(/[ )]/g, ""));
  };
  const differences = Array.from({ length: Math.max(theirs.length, ours.length) }, (_, index) => [
    theirs[index],
    ours[index],
  ])
    .filter(([text, read]) => !text || !read || !agree(text, read))
    .slice(0, 5);
  return { count: theirs.length, differences };
}
