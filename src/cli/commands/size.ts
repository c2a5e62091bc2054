import { type Command, InvalidArgumentError } from "commander";
import {
  type Binary,
  type Demangler,
  ObjsmithError,
  printable,
  type SectionShare,
  type SizeTotals,
  type SymbolShare,
  sizesBySection,
  sizesBySymbol,
  sizeTotals,
} from "objsmith";
import { findDebugFiles, loadDemangler } from "objsmith/node";
import { addAlternatives, speak } from "../edit/flags.js";
import { addExamples, version } from "../help.js";
import { lookAtFiles, type Report } from "../look/files.js";
import { print } from "../terminal/output.js";
import { type Column, printHeading, printTable } from "../terminal/table.js";

interface Flags {
  readonly format?: "berkeley" | "sysv" | "gnu";
  readonly radix?: 8 | 10 | 16;
  readonly totals?: true;
  readonly common?: true;
  readonly by?: "section" | "symbol";
  readonly demangle?: true;
  readonly json?: true;
}

type Sums = Pick<SizeTotals, "text" | "data" | "bss">;

/** The widths that GNU's tables have. */
const BERKELEY_WIDTH = 7;
const GNU_WIDTH = 10;

/** Sets up `objsmith size`. */
export function configure(command: Command): void {
  command.description("Show how large each file's code and data are, as GNU's size does, or by section or symbol.");
  addAlternatives(command, "format", [
    ["-B", "berkeley", "a line for each file, with read-only data as text (the default)"],
    ["-G", "gnu", "the same, with read-only data as data"],
    ["-A", "sysv", "a line for each section"],
  ]);
  command.option("--format <name>", "one of those by name: berkeley, gnu or sysv", parseFormat);
  addAlternatives(command, "radix", [
    ["-d", 10, "numbers in decimal (the default)"],
    ["-o", 8, "in octal"],
    ["-x", 16, "in hexadecimal"],
  ]);
  command
    .option("--radix <base>", "one of those by number: 8, 10 or 16", parseRadix)
    .option("-t, --totals", "end with the sums over all files")
    .option("--common", "count an object's common symbols as bss")
    .option("-f", "changes nothing, as in GNU's size")
    .addOption(
      command.createOption("--by <part>", "what each takes of the file and of memory").choices(["section", "symbol"]),
    )
    .option("-C, --demangle", "with --by symbol, show C++ and Rust names as they are in the source")
    .version(`objsmith size ${version()}, compatible with GNU size`, "-V, --version", "print the version");
  speak(command, {
    isGnu: true,
    aliases: { "-v": "-V", "-H": "-h", "-?": "-h" },
    refusals: { "a file's format is told by its content": ["--target"] },
  });
  addExamples(command, "size firmware.elf", "size --by symbol -C server");

  const table = new SumsTable(() => command.opts<Flags>());
  lookAtFiles(command, (binary, { path, member }) => reportOn(binary, path, member, command.opts<Flags>(), table), {
    selfNaming: true,
    defaultFile: "a.out",
  });
  command.hook("postAction", () => table.finish());
}

/** GNU goes by the first letter. */
function parseFormat(text: string): Flags["format"] {
  const format = (["berkeley", "sysv", "gnu"] as const).find((name) => name[0] === text[0]?.toLowerCase());
  if (!format) throw new InvalidArgumentError("The formats are berkeley, sysv and gnu.");
  return format;
}

function parseRadix(text: string): Flags["radix"] {
  const radix = ([8, 10, 16] as const).find((base) => base === Number(text));
  if (!radix) throw new InvalidArgumentError("The bases are 8, 10 and 16.");
  return radix;
}

function reportOn(binary: Binary, path: string, member: string | undefined, flags: Flags, table: SumsTable): Report {
  if (binary.format === "breakpad") {
    throw new ObjsmithError(
      "wrong-format",
      "a Breakpad symbol file does not say how large its module is; give the module",
      { file: binary.source.name },
    );
  }
  const totals = sizeTotals(binary, { constants: flags.format === "gnu" ? "data" : "text" });
  const common = flags.common ? totals.common() : undefined;
  const sums = { text: totals.text, data: totals.data, bss: totals.bss + (common ?? 0) };
  const demangle = flags.demangle ? loadDemangler() : (name: string) => name;
  const name = printable(member ?? path);
  const archive = member === undefined ? "" : ` (ex ${printable(path)})`;
  return {
    json: () => ({ ...sums, ...sharesAsJson(binary, flags, demangle) }),
    text() {
      if (flags.by) {
        printHeading(`${member ?? path}${archive}:`);
        printShares(flags.by === "symbol" ? symbolShares(binary) : sizesBySection(binary), demangle);
      } else if (flags.format === "sysv") {
        print(`${name}  ${archive}:\n`);
        const commons = common === undefined ? [] : [{ name: "*COM*", address: 0n, size: common }];
        printSections([...totals.sections, ...commons], flags);
      } else {
        table.add(sums, name + archive);
      }
    },
  };
}

function formatNumber(value: number | bigint, { radix = 10 }: Flags): string {
  return { 8: "0", 10: "", 16: "0x" }[radix] + value.toString(radix);
}

/** The table that has a line for each file, under one heading. */
class SumsTable {
  readonly #flags: () => Flags;
  #totals: Sums | undefined;

  constructor(flags: () => Flags) {
    this.#flags = flags;
  }

  add(sums: Sums, name: string): void {
    if (!this.#totals) this.#printTitles();
    const { text = 0, data = 0, bss = 0 } = this.#totals ?? {};
    this.#totals = { text: text + sums.text, data: data + sums.data, bss: bss + sums.bss };
    this.#printSums(sums, name);
  }

  finish(): void {
    if (this.#totals && this.#flags().totals) this.#printSums(this.#totals, "(TOTALS)");
  }

  #printTitles(): void {
    const { format, radix } = this.#flags();
    const sumTitles = format === "gnu" ? ["total"] : [radix === 8 ? "oct" : "dec", "hex"];
    this.#printLine(["text", "data", "bss", ...sumTitles], "filename");
  }

  #printSums({ text, data, bss }: Sums, name: string): void {
    const flags = this.#flags();
    const sum = text + data + bss;
    const sumCells =
      flags.format === "gnu"
        ? [formatNumber(sum, flags)]
        : [sum.toString(flags.radix === 8 ? 8 : 10), sum.toString(16)];
    this.#printLine([...[text, data, bss].map((size) => formatNumber(size, flags)), ...sumCells], name);
  }

  #printLine(cells: readonly string[], name: string): void {
    const [width, separator] = this.#flags().format === "gnu" ? [GNU_WIDTH, " "] : [BERKELEY_WIDTH, "\t"];
    print(`${[...cells.map((cell) => cell.padStart(width)), name].join(separator)}\n`);
  }
}

function printSections(sections: SizeTotals["sections"], flags: Flags): void {
  const rows = sections.map(({ name, size, address }) => ({
    name: printable(name),
    size: formatNumber(size, flags),
    address: formatNumber(address, flags),
  }));
  const total = formatNumber(
    sections.reduce((sum, { size }) => sum + size, 0),
    flags,
  );
  const nameWidth = rows.reduce((most, { name }) => Math.max(most, name.length), 0);
  const sizeWidth = Math.max(total.length, "size".length);
  const addressWidth = rows.reduce((most, { address }) => Math.max(most, address.length), "addr".length);
  for (const { name, size, address } of [{ name: "section", size: "size", address: "addr" }, ...rows]) {
    print(`${name.padEnd(nameWidth)}   ${size.padStart(sizeWidth)}   ${address.padStart(addressWidth)}\n`);
  }
  print(`${"Total".padEnd(nameWidth)}   ${total.padStart(sizeWidth)}\n\n\n`);
}

/** A stripped program's symbols are in its debug file. */
function symbolShares(binary: Binary): SymbolShare[] {
  const files = findDebugFiles(binary, { useIndex: false });
  try {
    return sizesBySymbol(binary, files);
  } finally {
    files.close();
  }
}

function wholeOf(shares: readonly SectionShare[]): { fileSize: number; memorySize: number } {
  return {
    fileSize: shares.reduce((sum, { fileSize }) => sum + fileSize, 0),
    memorySize: shares.reduce((sum, { memorySize }) => sum + memorySize, 0),
  };
}

function printShares(shares: readonly (SectionShare & Partial<SymbolShare>)[], demangle: Demangler): void {
  type Row = Pick<SectionShare, "name" | "fileSize" | "memorySize"> & Partial<SymbolShare>;
  const whole = wholeOf(shares);
  const columnsOf = (title: string, key: "fileSize" | "memorySize"): Column<Row>[] => [
    { title, align: "right", cell: (row) => `${row.isGuessed && row[key] > 0 ? "~" : ""}${row[key]}` },
    { title: "%", align: "right", cell: (row) => ((100 * row[key]) / Math.max(whole[key], 1)).toFixed(1) },
  ];
  printTable<Row>(
    [
      ...columnsOf("File", "fileSize"),
      ...columnsOf("Memory", "memorySize"),
      { title: "Name", cell: ({ name, symbol }) => (symbol ? demangle(name) : name) },
    ],
    [...shares, { ...whole, name: "Total" }],
  );
}

function sharesAsJson(binary: Binary, { by }: Flags, demangle: Demangler) {
  const sections = sizesBySection(binary);
  const symbols = by === "symbol" ? symbolShares(binary) : undefined;
  return {
    ...wholeOf(sections),
    sections: sections.map(({ name, purpose, section, fileSize, memorySize }) => ({
      name,
      purpose,
      address: section?.loaded ? section.address : undefined,
      fileSize,
      memorySize,
    })),
    ...(symbols && {
      symbols: symbols.map(({ name, symbol, section, fileSize, memorySize, isGuessed }) => ({
        name: symbol ? demangle(name) : name,
        section: section?.name,
        address: symbol?.address,
        fileSize,
        memorySize,
        guessed: isGuessed,
      })),
    }),
  };
}
