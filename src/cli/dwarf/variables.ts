import type { Command } from "commander";
import { ObjsmithError } from "objsmith";
import {
  Attribute,
  type DwarfEntry,
  type DwarfScope,
  formatExpression,
  formatType,
  locationAt,
  scopesAt,
  Tag,
  typeOf,
} from "objsmith/dwarf";
import { addExamples } from "../help.js";
import { hex, printTable } from "../terminal/table.js";
import { parseAddress } from "./address.js";
import { hexBytes } from "./attribute-text.js";
import { type LocationContext, locationText, OPTIMIZED_OUT } from "./location-text.js";
import { lookAtDwarf } from "./look.js";
import { registerNamer } from "./registers.js";

interface Row {
  readonly name: string | undefined;
  readonly kind: "parameter" | "variable";
  readonly type: string;
  readonly location: string;
  readonly expression: string | undefined;
  readonly function: string | undefined;
  readonly inlined: boolean;
  readonly line: number | undefined;
  readonly offset: number;
}

/** Adds `dwarf variables`. */
export function addVariables(parent: Command): void {
  const command: Command = parent
    .command("variables")
    .description("the parameters and variables in scope at an address, and where each one is")
    .argument("<address>", "in hexadecimal, as the file is linked", (text: string) => {
      return parseAddress(text) ?? command.error(`error: "${text}" is not an address in hexadecimal`);
    });
  lookAtDwarf(
    addExamples(command, "dwarf variables 0x1149 ./server"),
    ({ binary, dwarf, isCode, onDamage, fromUnits }) => {
      const address: bigint = command.processedArgs[0];
      const scopes = isCode(address) ? scopesAt(dwarf, address, { onDamage }) : [];
      if (scopes.length === 0) {
        // Going through the units warns of any split file that is missing, which may be the cause.
        Array.from(fromUnits(() => []));
        throw new ObjsmithError("invalid-argument", `no function with debug information covers ${hex(address)}`);
      }
      const rows = rowsOf(scopes, address, registerNamer(binary.arch));
      return {
        json: () => ({ address, variables: rows }),
        text: () =>
          printTable<Row>(
            [
              {
                title: "Function",
                cell: (row) => `${row.function ?? "?"}${row.inlined ? " (inlined)" : ""}`,
                style: "dim",
              },
              { title: "Kind", cell: ({ kind }) => kind, style: "dim" },
              { title: "Name", cell: ({ name }) => name ?? "" },
              { title: "Type", cell: ({ type }) => type },
              { title: "Location", cell: ({ location }) => location },
            ],
            rows,
            "No variables.",
          ),
      };
    },
  );
}

/** The variables from the innermost scope outwards, so that one comes before any that it hides. */
function* rowsOf(scopes: readonly DwarfScope[], address: bigint, registerName: (register: number) => string) {
  let owner = scopes.at(-1)?.entry as DwarfEntry;
  const frameBase = locationAt(owner, address, Attribute.DW_AT_frame_base);
  const owners = scopes.toReversed().map(({ entry }) => {
    if (entry.tag === Tag.DW_TAG_inlined_subroutine) owner = entry;
    return owner;
  });
  for (const { variables } of scopes) {
    const fn = owners.pop() as DwarfEntry;
    for (const entry of variables) yield rowOf(entry, fn, address, { unit: entry.unit, frameBase, registerName });
  }
}

function rowOf(entry: DwarfEntry, fn: DwarfEntry, address: bigint, context: LocationContext): Row {
  // An inlined function's static variable has its location only in the abstract entry.
  const holder = entry.holderOf(Attribute.DW_AT_location) ?? entry;
  const { unit } = holder;
  const expression = locationAt(holder, address);
  return {
    name: nameOf(entry),
    kind: entry.tag === Tag.DW_TAG_formal_parameter ? "parameter" : "variable",
    type: formatType(typeOf(entry)),
    location: expression ? locationText(expression, { ...context, unit }) : (constantText(entry) ?? OPTIMIZED_OUT),
    expression: expression && formatExpression(expression, unit, context.registerName),
    function: nameOf(fn),
    inlined: fn.tag === Tag.DW_TAG_inlined_subroutine,
    line: entry.holderOf(Attribute.DW_AT_decl_line)?.number(Attribute.DW_AT_decl_line),
    offset: entry.offset,
  };
}

function nameOf(entry: DwarfEntry): string | undefined {
  return entry.holderOf(Attribute.DW_AT_name)?.string(Attribute.DW_AT_name);
}

function constantText(entry: DwarfEntry): string | undefined {
  const constant = entry.holderOf(Attribute.DW_AT_const_value)?.attribute(Attribute.DW_AT_const_value);
  if (!constant) return undefined;
  const { value } = constant;
  return `= ${value instanceof Uint8Array ? `<${hexBytes(value, " ")}>` : typeof value === "string" ? `"${value}"` : value}`;
}
