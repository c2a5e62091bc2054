import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** Starts a server on loopback for the current test. `requests` lists the paths that it was asked for. */
export async function serve(handle) {
  const requests: string[] = [];
  const server = createServer((request, reply) => {
    requests.push(request.url);
    handle(request, reply);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", () => resolve(undefined)));
  const close = () => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  };
  onTestFinished(() => close().then(() => {}));
  return { url: `http://127.0.0.1:${server.address().port}`, requests, close };
}

/** A handler that serves a folder's files as they are. */
export const staticFolder = (folder) => (request, reply) => {
  const path = join(folder, decodeURIComponent(request.url));
  if (!existsSync(path)) return reply.writeHead(404).end();
  const bytes = readFileSync(path);
  return reply.writeHead(200, { "content-length": bytes.length }).end(bytes);
};
