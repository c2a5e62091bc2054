// An answer as GNU's addr2line prints it.
import type { Frame } from "objsmith";
import { printable } from "../terminal/printable.js";

/** The flags that shape an answer. */
export interface AnswerFlags {
  readonly addresses?: true;
  readonly functions?: true;
  readonly inlines?: true;
  readonly prettyPrint?: true;
  readonly basenames?: true;
}

/** Returns a function that gives the text of an answer. Addresses are printed with `digits` digits. */
export function answerFormatter(
  flags: AnswerFlags,
  digits: number,
): (address: bigint, frames: readonly Frame[]) => string {
  const { addresses, functions, inlines, prettyPrint, basenames } = flags;
  const nameText = remembering((name) => `${printable(name)}${prettyPrint ? " at " : "\n"}`);
  const fileText = remembering((path) => `${printable(basenames ? path.replace(/^.*[\\/]/s, "") : path)}:`);
  const unknown = `${functions ? (prettyPrint ? "?? " : "??\n") : ""}??:0\n`;
  const frameText = ({ function: name, file, line, discriminator }: Frame) => {
    const lineText = line === undefined ? "?" : discriminator ? `${line} (discriminator ${discriminator})` : line;
    return `${functions ? nameText(name || "??") : ""}${fileText(file || "??")}${lineText}\n`;
  };
  return (address, frames) => {
    let text = addresses ? `0x${address.toString(16).padStart(digits, "0")}${prettyPrint ? ": " : "\n"}` : "";
    if (frames.length === 0) return text + unknown;
    for (let index = 0; index < (inlines ? frames.length : 1); index++) {
      text += (index > 0 && prettyPrint ? " (inlined by) " : "") + frameText(frames[index] as Frame);
    }
    return text;
  };
}

/** The same names and paths come up again and again, and there are no more of them than the file holds. */
function remembering(format: (text: string) => string): (text: string) => string {
  const formatted = new Map<string, string>();
  return (text) => {
    let result = formatted.get(text);
    if (result === undefined) {
      result = format(text);
      formatted.set(text, result);
    }
    return result;
  };
}
