// Apart from the decoder, so that code which only reads never pulls in the WebAssembly encoder.
import { unsupported } from "../bytes/errors.js";

/** In a browser the encoder fetches its own module, and waits for ever if that fails. */
const LOAD_MILLISECONDS = 30_000;

let encoder: Promise<typeof import("@bokuweb/zstd-wasm")> | undefined;

/** Compresses `bytes` into one zstd frame. */
export async function zstdFrame(bytes: Uint8Array): Promise<Uint8Array> {
  encoder ??= import("@bokuweb/zstd-wasm").then(async (module) => {
    await module.init();
    return module;
  });
  return (await unlessLate(encoder)).compress(bytes);
}

function unlessLate<Module>(loading: Promise<Module>): Promise<Module> {
  return new Promise((resolve, reject) => {
    const reason = "cannot load the zstd encoder; serve zstd.wasm from @bokuweb/zstd-wasm beside the bundle";
    const timer = setTimeout(() => reject(unsupported(reason)), LOAD_MILLISECONDS);
    loading.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
