/**
 * The app on a port. It is served by node:http: Deno.serve (2.9) does not tell when the client of a request with a
 * body has gone, and breaks off uploads as it shuts down.
 */
import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { getRequestListener } from "@hono/node-server";
import type { Hono } from "hono";
import { SettingError } from "../src/config.ts";
import { UPLOAD_SECONDS } from "../src/jobs/workspace.ts";
import type { Env } from "./context.ts";
import { problemResponse } from "./problems.ts";

/** Longer than load balancers keep an idle connection, so that they are the ones to close it. */
const KEEP_ALIVE_MS = 75_000;

export interface Listener {
  url: string;
  /** Takes no more connections, and resolves once the requests in hand have been answered. */
  close(): Promise<void>;
  /** Breaks off the connections that are left. */
  cutOff(): void;
}

export async function listen(app: Hono<Env>, host: string, port: number, portVariable = "PORT"): Promise<Listener> {
  const address = host.includes(":") ? `[${host}]` : host;
  const answer = getRequestListener(app.fetch, {
    hostname: address,
    overrideGlobalObjects: false,
    errorHandler: (error) => problemResponse({ status: 400, detail: `The request cannot be read: ${error}.` }),
  });
  // The open requests of each connection. node:http does not count one that has sent nothing yet as idle.
  const connections = new Map<Socket, number>();
  let isClosing = false;
  const count = (socket: Socket, change: number): void => {
    if (connections.has(socket)) connections.set(socket, connections.get(socket)! + change);
    if (isClosing && connections.get(socket) === 0) socket.destroySoon();
  };
  const handle: RequestListener = (request, response) => {
    const { socket } = request;
    count(socket, 1);
    response.on("close", () => count(socket, -1));
    answer(request, response);
  };
  const server = createServer(
    { requestTimeout: 1000 * UPLOAD_SECONDS, keepAliveTimeout: KEEP_ALIVE_MS, noDelay: true },
    handle,
  );
  server.on("connection", (socket) => connections.set(socket.on("close", () => connections.delete(socket)), 0));
  // A client that waits for "100 Continue" is told so only once its body is wanted.
  server.on("checkContinue", handle);
  await once(server.listen(port, host), "listening").catch((error) => {
    throw new SettingError(`HOST=${host} and ${portVariable}=${port} cannot be listened on: ${error.message}`);
  });
  return {
    url: `http://${address}:${(server.address() as AddressInfo).port}`,
    async close(): Promise<void> {
      isClosing = true;
      const closed = new Promise((resolve) => server.close(resolve));
      for (const socket of connections.keys()) count(socket, 0);
      await closed;
    },
    cutOff: () => connections.forEach((_, socket) => socket.destroy()),
  };
}
