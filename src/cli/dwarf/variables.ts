import type { Command } from "commander";
import { registerNamer } from "objsmith";
import {
  Attribute,
  type DwarfEntry,
  type DwarfScope,
  formatExpression,
  formatLocation,
  formatType,
  locationAt,
  nameOf,
  scopesAt,
  Tag,
  typeOf,
  valueAt,
} from "objsmith/dwarf";
import { addExamples } from "../help.js";
import { hex, printTable } from "../terminal/table.js";
import { addressArgument } from "./address.js";
import { lookAtDwarf } from "./look.js";

interface Row {
  readonly name: string | undefined;
  readonly kind: "parameter" | "variable";
  readonly type: string;
  readonly location: string;
  /** What the compiler made a constant, by its type. */
  readonly value: string | undefined;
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
    .summary("the variables at an address")
    .description("Print the parameters and variables in scope at an address, and where each one is.")
    .argument("<address>", "in hexadecimal, as the file is linked", (text: string) => addressArgument(command, text));
  lookAtDwarf(addExamples(command, "dwarf variables 0x1149 ./server"), ({ binary, dwarf, onDamage, notFound }) => {
    const address: bigint = command.processedArgs[0];
    const scopes = scopesAt(dwarf, address, { onDamage });
    if (scopes.length === 0) throw notFound(`no function with debug information covers ${hex(address)}`);
    const rows = rowsOf(scopes, address, binary.arch);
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
  });
}

/** The variables from the innermost scope outwards, so that one comes before any that it hides. */
function* rowsOf(scopes: readonly DwarfScope[], address: bigint, arch: string): Generator<Row> {
  const registerName = registerNamer(arch);
  const frameBase = locationAt(scopes.at(-1)?.entry as DwarfEntry, address, Attribute.DW_AT_frame_base);
  for (const { function: fn, variables } of scopes) {
    for (const entry of variables) {
      // An inlined function's static variable has its location only in the abstract entry.
      const holder = entry.holderOf(Attribute.DW_AT_location) ?? entry;
      const expression = locationAt(holder, address);
      const place = expression && formatLocation(expression, holder.unit, { frameBase, registerName });
      const value = valueAt(entry, address, {}, { arch });
      yield {
        name: nameOf(entry),
        kind: entry.tag === Tag.DW_TAG_formal_parameter ? "parameter" : "variable",
        type: formatType(typeOf(entry)),
        location: locationText(place, value),
        value,
        expression: expression && formatExpression(expression, holder.unit, registerName),
        function: nameOf(fn),
        inlined: fn.tag === Tag.DW_TAG_inlined_subroutine,
        line: entry.holderOf(Attribute.DW_AT_decl_line)?.number(Attribute.DW_AT_decl_line),
        offset: entry.offset,
      };
    }
  }
}

/** A constant is shown by its type. One with unknown parts, which show as `?`, comes after the places of its pieces. */
function locationText(place: string | undefined, value: string | undefined): string {
  if (value === undefined) return place ?? "optimized out";
  return place !== undefined && /\?[,})]/.test(value) ? `${place} (= ${value})` : `= ${value}`;
}
