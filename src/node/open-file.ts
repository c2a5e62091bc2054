import type { Binary } from "../binary/binary.js";
import { openBinary } from "../binary/open.js";
import { type Closeable, closeable, fileSource } from "./file-source.js";
import type { PathInput } from "./system-errors.js";

/**
 * Opens the file at `path`, whatever its format, reading only its headers. It stays open until it is closed.
 *
 * @example
 * const server = openFile("server");
 * console.log(server.format, server.arch, server.buildId());
 * server.close();
 */
export function openFile(path: PathInput, options?: Parameters<typeof openBinary>[1]): Binary & Closeable {
  const source = fileSource(path);
  try {
    return closeable(openBinary(source, options), source.close);
  } catch (error) {
    source.close();
    throw error;
  }
}
