// Apart from the decoder, so that code which only reads never pulls in the WebAssembly encoder.

let encoder: Promise<typeof import("@bokuweb/zstd-wasm")> | undefined;

/** Compresses `bytes` into one zstd frame. */
export async function zstdFrame(bytes: Uint8Array): Promise<Uint8Array> {
  encoder ??= import("@bokuweb/zstd-wasm").then(async (module) => {
    await module.init();
    return module;
  });
  return (await encoder).compress(bytes);
}
