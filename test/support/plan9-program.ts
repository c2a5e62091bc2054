import { ByteWriter } from "objsmith";

/** A Plan 9 program, as a.out(6) lays one out. No toolchain at hand makes a small one, or one with paths. */
export function plan9Program(magic: number): Uint8Array {
  const wide = magic === 0x8a97;
  const text = wide ? 0x200028 : 0x1020;
  const symbols = new ByteWriter("big");
  const add = (value: number, type: string, name: string) => {
    symbols.uint(wide ? 8 : 4, value);
    symbols.u8(type.charCodeAt(0) | 0x80);
    symbols.string(name);
  };
  for (const [at, name] of ["/", "sys", "main.c"].entries()) add(at + 1, "f", name);
  add(1, "z", "");
  for (const component of [1, 2, 3, 0]) symbols.u16(component);
  add(text, "T", "main");
  add(wide ? 0x400000 : 0x2000, "d", "count");

  const file = new ByteWriter("big");
  for (const word of [magic, 4, 2, 16, symbols.size, text, 0, 0]) file.u32(word);
  if (wide) file.u64(text);
  file.bytes(Uint8Array.of(1, 2, 3, 4, 5, 6));
  file.bytes(symbols.toBytes());
  return file.toBytes();
}
