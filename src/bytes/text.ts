// Names in binaries are bytes, not text. A byte that is not part of valid UTF-8 becomes the lone
// surrogate U+DC00 + byte, which no valid UTF-8 decodes to, so every name encodes back unchanged.

const ESCAPE_BASE = 0xdc00;
const escapedByte = /([\udc80-\udcff])/u;
const decoder = /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true });
const encoder = /* @__PURE__ */ new TextEncoder();

/** Decodes UTF-8 without losing bytes that are not valid. */
export function decodeText(bytes: Uint8Array): string {
  const text = decoder.decode(bytes);
  return text.includes("\ufffd") ? decodeWithEscapes(bytes) : text;
}

/** Decodes bytes that are all ASCII, so that offsets in the text are offsets in the bytes. Otherwise `undefined`. */
export function decodeAscii(bytes: Uint8Array): string | undefined {
  const text = decoder.decode(bytes);
  return text.length === bytes.length && !text.includes("\ufffd") ? text : undefined;
}

function decodeWithEscapes(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; ) {
    const lead = bytes[at] as number;
    const length = lead < 0xc2 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    const character = lead < 0x80 ? String.fromCharCode(lead) : decoder.decode(bytes.subarray(at, at + length));
    const isRealReplacement = lead === 0xef && bytes[at + 1] === 0xbf && bytes[at + 2] === 0xbd;
    const valid = isRealReplacement || !character.includes("\ufffd");
    text += valid ? character : String.fromCharCode(ESCAPE_BASE + lead);
    at += valid ? length : 1;
  }
  return text;
}

/** The inverse of `decodeText`. */
export function encodeText(text: string): Uint8Array {
  if (!escapedByte.test(text)) return encoder.encode(text);
  const parts = text.split(escapedByte);
  return Uint8Array.from(
    parts.flatMap((part, index) => (index % 2 ? [part.charCodeAt(0) - ESCAPE_BASE] : [...encoder.encode(part)])),
  );
}

/** Decodes a fixed-width field, which ends at its first NUL if it has one. */
export function decodePaddedText(bytes: Uint8Array): string {
  const end = bytes.indexOf(0);
  return decodeText(end < 0 ? bytes : bytes.subarray(0, end));
}

/** Bytes as lower-case hexadecimal digits, the way build ids are written. */
export function hexDigits(bytes: Uint8Array): string {
  let digits = "";
  for (const byte of bytes) digits += byte.toString(16).padStart(2, "0");
  return digits;
}
