/** A real redis-server on a free loopback port. */
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { Redis } from "ioredis";
import { skipWithout } from "./backends.js";
import { eventually, scratchFolder } from "./server.js";

export const hasRedis = await Promise.try(() => new Deno.Command("redis-server", { args: ["--version"] }).output())
  .then(({ success }) => success, () => false);

/** The options of a test that needs Redis. */
export function needingRedis(testName) {
  if (!hasRedis) skipWithout("redis-server", testName);
  return { ignore: !hasRedis };
}

export function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** `stop` is a SIGKILL, and `start` brings it back with what it had written. */
export async function startRedis(...settings) {
  const port = freePort();
  const url = `redis://localhost:${port}`;
  const args = ["--bind", "127.0.0.1", "--port", `${port}`, "--dir", scratchFolder(), "--appendonly", "yes"];
  // By default Redis puts off writing while a slow disk is being flushed, and a kill would then lose answered commands.
  args.push("--appendfsync", "no", ...settings);
  let process;
  const answers = async () => {
    const client = new Redis(port, "127.0.0.1", { lazyConnect: true, retryStrategy: null }).on("error", () => {});
    return await client.connect().then(() => client.disconnect() ?? true, () => false);
  };
  const start = async () => {
    process = new Deno.Command("redis-server", { args, stdout: "null" }).spawn();
    await eventually(answers, "Redis to start");
  };
  const stop = async () => {
    process?.kill("SIGKILL");
    await process?.status;
    process = undefined;
  };
  const command = async (...words) => {
    const client = new Redis(port, "127.0.0.1");
    return await client.call(...words).finally(() => client.disconnect());
  };
  await start();
  return { url, port, command, start, stop, [Symbol.asyncDispose]: stop };
}

/**
 * Stands in for a provider's host name: each new connection goes to whichever Redis is `primary` then. The next command
 * that holds the text `unanswered` is carried out, but its connection breaks before the reply.
 */
export function startEndpoint(primary) {
  const port = freePort();
  const endpoint = { primary, url: `redis://127.0.0.1:${port}`, [Symbol.dispose]: () => server.close() };
  const forward = (socket) => {
    const redis = connect(endpoint.primary.port, "127.0.0.1");
    pipeline(socket, redis, socket, () => {});
    socket.on("data", (command) => {
      if (!endpoint.unanswered || !command.includes(endpoint.unanswered)) return;
      endpoint.unanswered = undefined;
      redis.unpipe(socket).once("data", () => socket.destroy()).resume();
    });
  };
  const server = createServer(forward).listen(port, "127.0.0.1");
  return endpoint;
}
