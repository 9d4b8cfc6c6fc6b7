/**
 * The app on a port. It is served by node:http: Deno.serve (2.9) does not tell when the client of a request with a
 * body has gone, and breaks off uploads as it shuts down.
 */
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import type { Hono } from "hono";
import { SettingError } from "../src/config.ts";
import { UPLOAD_SECONDS } from "../src/jobs/workspace.ts";
import type { Env } from "./context.ts";
import { problemResponse } from "./problems.ts";

/** Longer than load balancers keep an idle connection, so that they are the ones to close it. */
const KEEP_ALIVE_MS = 75_000;
const IDLE_CHECK_MS = 100;

export interface Listener {
  url: string;
  /** Takes no more connections, and resolves once the requests in hand have been answered. */
  close(): Promise<void>;
}

export async function listen(app: Hono<Env>, host: string, port: number): Promise<Listener> {
  const address = host.includes(":") ? `[${host}]` : host;
  const handle = getRequestListener(app.fetch, {
    hostname: address,
    overrideGlobalObjects: false,
    errorHandler: (error) => problemResponse({ status: 400, detail: `The request cannot be read: ${error}.` }),
  });
  const server = createServer(
    { requestTimeout: 1000 * UPLOAD_SECONDS, keepAliveTimeout: KEEP_ALIVE_MS, noDelay: true },
    handle,
  );
  // A client that waits for "100 Continue" is told so only once its body is wanted.
  server.on("checkContinue", handle);
  await once(server.listen(port, host), "listening").catch((error) => {
    throw new SettingError(`HOST=${host} and PORT=${port} cannot be listened on: ${error.message}`);
  });
  return {
    url: `http://${address}:${(server.address() as AddressInfo).port}`,
    async close(): Promise<void> {
      const closer = setInterval(() => server.closeIdleConnections(), IDLE_CHECK_MS);
      await new Promise((resolve) => server.close(resolve));
      clearInterval(closer);
    },
  };
}
