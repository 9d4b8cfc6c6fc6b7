/** The real service, started through the launcher on a free loopback port. */
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const LAUNCHER = fileURLToPath(new URL("../../bin/patchcube.js", import.meta.url));

const folder = Deno.makeTempDirSync({ prefix: "patchcube-servers-" });
addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));

export const scratchFolder = () => Deno.makeTempDirSync({ dir: folder });

/** The machine's own settings must not reach a test. */
export function environment(settings) {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => !/^(PATCHCUBE_|HOST$|PORT$)/.test(name));
  const defaults = { PORT: 0, PATCHCUBE_WORKERS: 1, PATCHCUBE_BACKEND: "wasm", PATCHCUBE_DATA_DIR: scratchFolder() };
  return Object.fromEntries([
    ...inherited,
    ...Object.entries({ ...defaults, ...settings }).map(([k, v]) => [k, `${v}`]),
  ]);
}

/** Asks until the answer is truthy. The deadline only ends a test that hangs. */
export async function eventually(ask, what = "a condition") {
  for (const deadline = Date.now() + 90_000; Date.now() < deadline; await sleep(50)) {
    const answer = await ask();
    if (answer) return answer;
  }
  assert.fail(`gave up waiting for ${what}`);
}

/** The processes that `pid` has started. */
export function childrenOf(pid) {
  const { stdout } = new Deno.Command("ps", { args: ["-A", "-o", "pid=,ppid="] }).outputSync();
  const rows = new TextDecoder().decode(stdout).trim().split("\n").map((row) => row.trim().split(/\s+/).map(Number));
  return rows.filter(([, parent]) => parent === pid).map(([child]) => child);
}

export function killIfAlive(pid) {
  try {
    Deno.kill(pid, "SIGKILL");
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
}

/**
 * Gives `{ url, pid, dataDirectory, lines, fetch(path, init), stop(), kill() }`, and is disposable with `await using`.
 * `command` may be "worker".
 */
export async function startServer(settings = {}, command = "serve", launcher = LAUNCHER) {
  const env = environment(settings), lines = [], started = Promise.withResolvers();
  const process = new Deno.Command("node", { args: [launcher, command], env, clearEnv: true, stdout: "piped" }).spawn();
  const exited = (async () => {
    let rest = "";
    for await (const text of process.stdout.pipeThrough(new TextDecoderStream())) {
      const parts = (rest + text).split("\n");
      rest = parts.pop();
      for (const line of parts.map((part) => JSON.parse(part))) {
        lines.push(line);
        if (line.msg === "listening" || line.msg === "working") started.resolve(line);
      }
    }
    started.reject(new Error(`patchcube ${command} did not start`));
    return (await process.status).code;
  })();
  const { url, pid } = await started.promise;
  let isUp = true;
  exited.then(() => isUp = false);

  /** SIGKILL for the server and its compute processes. */
  const kill = () => {
    if (isUp) [pid, ...childrenOf(pid)].forEach(killIfAlive);
    return exited;
  };
  return {
    url,
    pid,
    launcherPid: process.pid,
    lines,
    exited,
    dataDirectory: env.PATCHCUBE_DATA_DIR,
    fetch: (path, init) => fetch(url + path, init),
    /** SIGTERM for the launcher. Gives the exit status. */
    stop() {
      if (isUp) process.kill("SIGTERM");
      return exited;
    },
    kill,
    [Symbol.asyncDispose]: async () => void await kill(),
  };
}
