// The part of the `WebAssembly` global that we use. TypeScript declares it only along with the DOM.

/** Compiled code, of which any number of instances can be made. */
export type Module = object;

/** An instance's memory. Its buffer is another one after each growth. */
export interface Memory {
  readonly buffer: ArrayBuffer;
}

declare const WebAssembly: {
  Module: new (code: Uint8Array) => Module;
  Instance: new (module: Module, imports: object) => { readonly exports: unknown };
  compile(code: Uint8Array): Promise<Module>;
};

/** A WebAssembly file as it is kept in our source: a zlib stream in base64, and the size that it expands to. */
export interface PackedCode {
  readonly size: number;
  readonly text: string;
}

/** Compiles at once. Browsers may refuse that on a page's own thread. */
export function compileNow(code: Uint8Array): Module {
  return new WebAssembly.Module(code);
}

/** Compiles in the background. */
export function compile(code: Uint8Array): Promise<Module> {
  return WebAssembly.compile(code);
}

/** The exports of a new instance, whose memory nobody else has. */
export function instantiate<Exports>(module: Module, imports: object): Exports {
  return new WebAssembly.Instance(module, imports).exports as Exports;
}
