import type { Command } from "commander";
import {
  type DwarfType,
  findTypes,
  formatType,
  type LayoutRow,
  layoutOf,
  similarTypeNames,
  underlyingType,
} from "objsmith/dwarf";
import { addExamples } from "../help.js";
import { toJson } from "../terminal/json.js";
import { print } from "../terminal/output.js";
import { printHeading, printTable } from "../terminal/table.js";
import { type DwarfSubject, lookAtDwarf } from "./look.js";

/** What is shown of one type. Behind a typedef, the rows and enumerators are those of the type that it stands for. */
interface Description {
  readonly kind: DwarfType["kind"];
  readonly declaration: string;
  readonly size: number | undefined;
  readonly layout: readonly LayoutRow[] | undefined;
  readonly enumerators: readonly { name: string | undefined; value: string | undefined }[] | undefined;
}

/** Adds `dwarf type`. */
export function addType(parent: Command): void {
  const command = parent
    .command("type")
    .summary("a type's size and layout")
    .description("Print a type's declaration and size, and a struct's layout with its holes.")
    .argument("<name>", 'such as "stat", "struct stat" or "std::string"');
  lookAtDwarf(addExamples(command, 'dwarf type "struct stat" ./server'), (subject) => {
    const types = describeAll(subject, command.processedArgs[0]);
    return {
      json: () => ({ types: types.map((type) => ({ ...type, layout: type.layout?.map(rowJson) })) }),
      text() {
        for (const [index, type] of types.entries()) {
          if (index > 0) print("\n");
          printDescription(type);
        }
      },
    };
  });
}

/** Each different type with this name, once, however many units repeat it. */
function describeAll({ dwarf, onDamage, notFound }: DwarfSubject, name: string): Description[] {
  const distinct = new Map<string, Description>();
  for (const type of findTypes(dwarf, name, { onDamage })) {
    const description = describe(type);
    distinct.set(toJson(description), description);
  }
  if (distinct.size > 0) return withoutAliases([...distinct.values()]);
  // The search above has reported any damage.
  const similar = similarTypeNames(dwarf, name, { onDamage() {} }).map((other) => `"${other}"`);
  const hint = similar.length > 0 ? `; did you mean ${similar.join(" or ")}?` : "";
  throw notFound(`it defines no type named "${name}"${hint}`);
}

/** A typedef with its struct's own name, as Go writes for every struct, would only repeat the layout. */
function withoutAliases(types: readonly Description[]): Description[] {
  const bodyOf = ({ size, layout, enumerators }: Description) => toJson([size, layout, enumerators]);
  const defined = types.filter(({ kind, layout, enumerators }) => kind !== "typedef" && (layout ?? enumerators));
  const bodies = new Set(defined.map(bodyOf));
  return types.filter((type) => type.kind !== "typedef" || !bodies.has(bodyOf(type)));
}

function describe(type: DwarfType): Description {
  const actual = underlyingType(type);
  const text = formatType(type);
  const keyword = "isDeclaration" in type && !text.startsWith(`${type.kind} `) ? `${type.kind} ` : "";
  return {
    kind: type.kind,
    declaration: type.kind === "typedef" ? `typedef ${formatType(type.target(), text)}` : keyword + text,
    size: type.size(),
    layout: layoutOf(actual),
    enumerators:
      actual.kind === "enum" && !actual.isDeclaration
        ? actual.enumerators().map(({ name, value }) => ({ name, value: value?.toString() }))
        : undefined,
  };
}

function rowJson({ kind, name, declaration, depth, bitOffset, bitSize, variant }: LayoutRow) {
  const offset = bitOffset === undefined ? undefined : Math.floor(bitOffset / 8);
  const size = bitSize === undefined || bitSize % 8 > 0 ? undefined : bitSize / 8;
  return { kind, name, declaration, depth, offset, size, bitOffset, bitSize, variant: variant?.toString() };
}

function printDescription({ declaration, size, layout, enumerators }: Description): void {
  const unused = (layout ?? []).filter(({ kind, depth }) => depth === 0 && (kind === "hole" || kind === "padding"));
  const unusedBits = unused.reduce((total, { bitSize = 0 }) => total + bitSize, 0);
  const waste = unusedBits > 0 ? `, ${amountText(unusedBits)} unused` : "";
  printHeading(`${declaration}: ${size === undefined ? "size unknown" : amountText(size * 8)}${waste}`);
  if (layout) {
    printTable<LayoutRow>(
      [
        { title: "Offset", cell: ({ bitOffset }) => bitsText(bitOffset), align: "right" },
        { title: "Size", cell: ({ bitSize }) => bitsText(bitSize), align: "right" },
        { title: "Member", cell: (row) => "  ".repeat(row.depth) + rowText(row) },
      ],
      layout,
      "No members.",
    );
  }
  if (enumerators) {
    printTable<(typeof enumerators)[number]>(
      [
        { title: "Value", cell: ({ value }) => value ?? "?", align: "right" },
        { title: "Name", cell: ({ name }) => name ?? "" },
      ],
      enumerators,
      "No enumerators.",
    );
  }
}

function rowText({ kind, declaration, variant }: LayoutRow): string {
  if (kind === "hole" || kind === "padding") return `(${kind})`;
  if (kind === "base") return `${declaration} (base class)`;
  return variant === undefined ? `${declaration}` : `${declaration} (variant ${variant})`;
}

/** Bytes, and after a colon any bits that are left over. */
function bitsText(bits: number | undefined): string {
  if (bits === undefined) return "?";
  return `${Math.floor(bits / 8)}${bits % 8 === 0 ? "" : `:${bits % 8}`}`;
}

function amountText(bits: number): string {
  const count = (number: number, unit: string) => `${number} ${unit}${number === 1 ? "" : "s"}`;
  const bytes = count(Math.floor(bits / 8), "byte");
  return bits % 8 === 0 ? bytes : `${bits < 8 ? "" : `${bytes} and `}${count(bits % 8, "bit")}`;
}
