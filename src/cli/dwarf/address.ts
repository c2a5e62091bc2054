import type { Command } from "commander";

const hexadecimal = /^(?:0x)?0*([0-9a-f]{1,16})$/i;

/** Reads an address in hexadecimal, in either case and with or without `0x`. */
export function parseAddress(text: string): bigint | undefined {
  const digits = hexadecimal.exec(text.trim())?.[1];
  return digits === undefined ? undefined : BigInt(`0x${digits}`);
}

/** Takes an argument that must be an address. */
export function addressArgument(command: Command, text: string): bigint {
  return parseAddress(text) ?? command.error(`error: "${text}" is not an address in hexadecimal`);
}
