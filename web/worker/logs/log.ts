// What is taken from a pasted list or crash log, whatever its form.

/** An address, in as many of its three forms as the log gives. */
export interface Mention {
  /** The words of the log that give it. */
  readonly label: string;
  /** The base name of the program or library that it is in. */
  readonly module?: string | undefined;
  /** Where it was in the running process. */
  readonly address?: bigint | undefined;
  /** How far into its module it is. */
  readonly offset?: bigint | undefined;
  readonly symbol?: { readonly name: string; readonly offset: bigint } | undefined;
  /** Whether the log's form makes it a return address. `undefined` in a plain list, which does not say. */
  readonly returns?: boolean | undefined;
}

/** Something that a log says about a program or library. */
export interface ModuleFact {
  readonly module: string;
  readonly loadAddress?: bigint | undefined;
  /** Spelled as `Binary.buildId` spells it. */
  readonly buildId?: string | undefined;
}

/** The addresses of a log in order, and what it says about their modules. */
export interface Log {
  readonly mentions: readonly Mention[];
  readonly facts: readonly ModuleFact[];
}

/** Reads hexadecimal, with or without `0x`. */
export function parseHex(digits = ""): bigint | undefined {
  return /^(0x)?[\da-f]{1,16}$/i.test(digits) ? BigInt(`0x${digits.replace(/^0x/i, "")}`) : undefined;
}

/** Spells a UUID or build id without dashes, in lower case. */
export function plainId(id: string): string {
  return id.replaceAll("-", "").toLowerCase();
}
