// Compares what we read with what llvm-dwarfdump prints: `-v --debug-info` for entries, `--debug-line` for rows.
import { constantName } from "objsmith";
import { Attribute, BaseTypeEncoding, Form, Language, Tag } from "objsmith/dwarf";

const MAX_DIFFERENCES = 10;

/** The entries of a dump, given as lines. An attribute's text includes the lines that continue it. */
async function* dumpedEntries(lines) {
  let entry: { offset: number; depth: number; tag: string; attributes: string[][] } | undefined;
  for await (const line of lines) {
    const opening = /^(0x[0-9a-f]+): ( *)(DW_TAG_\w+)/.exec(line);
    const attribute = /^ +(DW_AT_\w+) \[(DW_FORM_\w+)\]\t\((.*)/.exec(line);
    if (opening) {
      if (entry) yield entry;
      entry = { offset: Number(opening[1]), depth: opening[2].length / 2, tag: opening[3], attributes: [] };
    } else if (attribute) entry.attributes.push(attribute.slice(1));
    else if (/^ +\[0x/.test(line)) entry.attributes.at(-1)[2] += line;
  }
  if (entry) yield entry;
}

function* ourEntries(units) {
  for (const unit of units) {
    for (const cursor = unit.cursor(); cursor.next(); ) yield { entry: cursor.entry(), depth: cursor.depth };
  }
}

/** LLVM has no names for a few of the vendors' constants, and spells Go's prefix in capitals. */
function isNamed(family, value, name) {
  if (name.includes("_unknown_")) return name.endsWith(`_${value.toString(16)}`);
  return constantName(family, value) === name.replace("_GO_", "_go_");
}

function unescaped(text) {
  const characters = { n: "\n", t: "\t" };
  const latin1 = text.replace(/\\(\d{3}|.)/g, (_, code) =>
    code.length === 3 ? String.fromCharCode(Number.parseInt(code, 8)) : (characters[code] ?? code),
  );
  return Buffer.from(latin1, "latin1").toString();
}

function rangesAgree(entry, text) {
  const pairs = [...text.matchAll(/\[(0x\w+), (0x\w+)\)/g)].map(([, start, end]) => [BigInt(start), BigInt(end)]);
  const ours = entry.ranges().map(({ start, end }) => [start, end]);
  return String(ours) === String(pairs.filter(([start, end]) => start < end));
}

function constantAgrees(entry, { name, value }, text) {
  if (name === Attribute.DW_AT_language) return text === `${constantName(Language, Number(value))})`;
  if (name === Attribute.DW_AT_encoding) return text === `${constantName(BaseTypeEncoding, Number(value))})`;
  if (text.startsWith('"')) return text === `"${entry.unit.lineTable().file(Number(value)).path}")`;
  // Other enumerations are printed by names that we do not have, and 16 bytes are printed as stored.
  const number = /^(-?\d+|0x[0-9a-f]+)\)$/.exec(text)?.[1];
  return number === undefined ? /^(DW_|[0-9a-f]{2} )/.test(text) : BigInt(number) === value;
}

function valueAgrees(entry, attribute, text) {
  const { name, kind, value } = attribute;
  const number = BigInt(/(?:= |=> \{)(0x[0-9a-f]+)/.exec(text)?.[1] ?? /^0x[0-9a-f]+/.exec(text)?.[0] ?? -1);
  if (kind === "string") return unescaped(/"(.*)"\)$/.exec(text)[1]) === value;
  if (kind === "flag") return value === (text !== "0x00)");
  if (kind === "constant") return constantAgrees(entry, attribute, text);
  // Expressions have tests of their own.
  if (kind === "block" || kind === "expression") return /^(DW_OP|<|\))/.test(text);
  return BigInt(value) === number && (name !== Attribute.DW_AT_ranges || rangesAgree(entry, text));
}

function differenceOf({ entry, depth }, dumped) {
  const attributes = entry.attributes();
  const shape = [entry.offset, depth, attributes.length].join();
  if (shape !== [dumped.offset, dumped.depth, dumped.attributes.length].join()) return `ours is ${shape}`;
  if (!isNamed(Tag, entry.tag, dumped.tag)) return `ours is ${constantName(Tag, entry.tag)}`;
  for (const [index, ours] of attributes.entries()) {
    const [name, form, text] = dumped.attributes[index];
    if (isNamed(Attribute, ours.name, name) && isNamed(Form, ours.form, form) && valueAgrees(entry, ours, text))
      continue;
    return `${name} ${form} is ${text}, and ours ${constantName(Attribute, ours.name)} ${ours.value}`;
  }
}

/** Counts the entries of a dump, and lists the first that differ from those of `units`. */
export async function compareEntries(units, lines) {
  const ours = ourEntries(units);
  const differences: string[] = [];
  let count = 0;
  for await (const dumped of dumpedEntries(lines)) {
    count++;
    const { value } = ours.next();
    const difference = value ? differenceOf(value, dumped) : "we do not have it";
    if (difference && differences.length < MAX_DIFFERENCES) {
      differences.push(`${dumped.tag} at 0x${dumped.offset.toString(16)}: ${difference}`);
    }
  }
  if (!ours.next().done) differences.push("we have more entries");
  return { count, differences };
}

/** The rows in a dump of line tables. */
export function dumpedRows(text) {
  return (text.match(/^0x[0-9a-f]+ +\d.*/gm) ?? []).map((row) => {
    const [address, ...rest] = row.trim().split(/ +/);
    return [BigInt(address), ...rest].join(" ");
  });
}

/** The rows of a line table, spelled as `dumpedRows` spells them. */
export function ourRows(table) {
  return Array.from(table.rows(), (row) => {
    const marks = [
      row.isStatement && "is_stmt",
      row.basicBlock && "basic_block",
      row.prologueEnd && "prologue_end",
      row.epilogueBegin && "epilogue_begin",
      row.endSequence && "end_sequence",
    ];
    const { address, line, column, file, isa, discriminator, operationIndex } = row;
    return [address, line, column, file, isa, discriminator, operationIndex, ...marks.filter(Boolean)].join(" ");
  });
}
