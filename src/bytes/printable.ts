import { toText } from "./arguments.js";

// Controls, the marks that reorder text, and the lone surrogates that stand for bytes which are not UTF-8.
// The class is written by what it leaves out, since naming Unicode properties would slow every start.
const unprintable = /[^ -~\u00a0-\u061b\u061d-\u200d\u2010-\u2027\u202f-\u2065\u206a-\ud7ff\ue000-\u{10ffff}]/gu;
const plainAscii = /^[ -~]*$/;

/** Escapes whatever in a name from a file could drive a terminal, or could not be seen on one. */
export function printable(text: string): string {
  if (plainAscii.test(toText(text, "the text"))) return text;
  return text.replace(unprintable, (character) => {
    const code = character.charCodeAt(0);
    const isByte = code < 0x80 || (code >= 0xdc80 && code <= 0xdcff);
    return isByte ? `\\x${(code & 0xff).toString(16).padStart(2, "0")}` : `\\u${code.toString(16).padStart(4, "0")}`;
  });
}
