/** A real redis-server on a free loopback port. */
import { Redis } from "ioredis";
import { eventually, scratchFolder } from "./server.js";

export const hasRedis = await Promise.try(() => new Deno.Command("redis-server", { args: ["--version"] }).output())
  .then(({ success }) => success, () => false);

function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** `stop` is a SIGKILL, and `start` brings it back with what it had written. */
export async function startRedis() {
  const port = freePort(), url = `redis://localhost:${port}`;
  const args = ["--bind", "127.0.0.1", "--port", `${port}`, "--dir", scratchFolder(), "--appendonly", "yes"];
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
  await start();
  return { url, start, stop, [Symbol.asyncDispose]: stop };
}
