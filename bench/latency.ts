/** Time from request to reply, and the peaks of the server's and the compute processes' memory, summed. */
import { familiesIn } from "../test/support/examples.js";
import { bytesOf, prepareSending } from "../test/support/http.js";
import { childrenOf, startServer } from "../test/support/server.js";
import type { Case, IsWanted, Row, Rows } from "./types.ts";

const ROUNDS = 3;
/** Work that takes longer is timed once: warming up is then a small part of it. */
const LONG_SECONDS = 5;

export const columns = ["family", "case", "seconds", "peak MB", "seconds ×10", "peak MB ×10"];

function peakMegabytes({ launcherPid, pid }: { launcherPid: number; pid: number }): number {
  const peakOf = (process: number) =>
    Number(/VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync(`/proc/${process}/status`))![1]);
  return Math.round([launcherPid, pid, ...childrenOf(pid)].reduce((sum, process) => sum + peakOf(process), 0) / 1024);
}

/** On a new server, so that the peak is this case's own. */
async function measureCase(asked: Case, scale: number): Promise<Row> {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) =>
    /^PATCHCUBE_(BACKEND|BLAS|WORKERS)$/.test(name)
  );
  await using server = await startServer({
    PATCHCUBE_WORKERS: "",
    PATCHCUBE_BACKEND: "",
    ...Object.fromEntries(inherited),
  });
  // A request's name is that of the model it trains, and a case's is only its title.
  const send = await prepareSending(server, { ...asked, name: undefined }, scale);
  const time = async () => {
    const started = performance.now();
    await bytesOf(send());
    return (performance.now() - started) / 1000;
  };
  const first = await time(), times = first > LONG_SECONDS ? [first] : [];
  while (first <= LONG_SECONDS && times.length < ROUNDS) times.push(await time());
  return [times.sort((a, b) => a - b)[times.length >> 1].toFixed(2), peakMegabytes(server)];
}

export async function* measure(isWanted: IsWanted): Rows {
  const families: Record<string, { cases: Case[] }> = await familiesIn(new URL("cases/", import.meta.url));
  for (const [family, { cases }] of Object.entries(families)) {
    for (const asked of isWanted(family) ? cases : []) {
      const atScale = (scale: number) =>
        measureCase(asked, scale).catch((error) => [error.message.replace(/^\S+ /, ""), ""]);
      yield [family, asked.name, ...await atScale(1), ...await atScale(10)];
    }
  }
}
