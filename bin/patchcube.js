#!/usr/bin/env node
/** Starts Deno with the permissions that the subcommand needs, and passes signals on, which npm's wrapper does not. */
import { spawn } from "node:child_process";
import { lookup } from "node:dns/promises";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import process from "node:process";
import { dataDirectory, DEFAULT_HOST, denoArguments, findFfmpeg, nativeEnvironment } from "../src/runtime.js";

const { env } = process;
const words = process.argv.slice(2);
// Gives the binary's path, also where npm skipped install scripts.
const deno = createRequire(import.meta.url)("deno/install_api.cjs").runInstall();

/** The host of a URL as a permission. A malformed setting grants nothing, and is reported by name once Deno runs. */
function hostOf(url) {
  const host = URL.canParse(url) ? new URL(url).hostname : "";
  return /^([\w.-]+|\[[\da-f:.]+\])$/i.test(host) ? [host] : [];
}

/** The hosts and ports that jobs may fetch from and send to. */
function allowedOrigins() {
  return (env.PATCHCUBE_ALLOWED_ORIGINS ?? "").split(",").flatMap((origin) =>
    hostOf(origin).map((host) => {
      const { port, protocol } = new URL(origin);
      return `${host}:${port || (protocol === "https:" ? 443 : 80)}`;
    })
  );
}

/** To listen on a name, Deno needs the right to look it up and the right to its address. */
async function addressesOf(host) {
  const found = await lookup(host, { all: true }).catch(() => []);
  return [host, ...found.map(({ address }) => address)]
    .flatMap((name) => hostOf(`http://${name.includes(":") ? `[${name}]` : name}`));
}

async function grants() {
  // Deno refuses a limited right to run programs while the loader's variables are set, as they are in GPU containers.
  const run = Object.keys(env).some((name) => /^(LD|DYLD)_/.test(name)) || [deno];
  if (words[0] !== "serve" && words[0] !== "worker") return { read: true, write: true, run, net: allowedOrigins() };
  const listening = words[0] === "serve" || env.PATCHCUBE_HEALTH_PORT
    ? await addressesOf(env.HOST || DEFAULT_HOST)
    : [];
  const data = [dataDirectory(env)];
  const net = [...listening, ...hostOf(env.PATCHCUBE_REDIS_URL ?? ""), ...allowedOrigins()];
  return { read: data, write: data, run, net };
}

/** Debian 12's OpenBLAS does not know AMD's processors with AVX-512, and would use kernels that are half as fast. */
function blasKernels() {
  const cpu = existsSync("/proc/cpuinfo") ? readFileSync("/proc/cpuinfo", "utf8") : "";
  const hasAll = ["AuthenticAMD", "avx512f", "avx512cd", "avx512bw", "avx512dq", "avx512vl"].every((word) =>
    cpu.includes(word)
  );
  return hasAll ? { OPENBLAS_CORETYPE: "SkylakeX" } : {};
}

function ffmpegSetting() {
  const programs = findFfmpeg(env);
  const absent = Object.values(programs ?? {}).find((path) => !existsSync(path));
  if (!absent) return { PATCHCUBE_FFMPEG: programs?.ffmpeg ?? "off" };
  console.error(`patchcube: PATCHCUBE_FFMPEG must be auto, off or the path of ffmpeg; there is no "${absent}".`);
  process.exit(2);
}

const child = spawn(deno, [...denoArguments(await grants()), ...words], {
  stdio: "inherit",
  env: {
    ...blasKernels(),
    ...env,
    ...nativeEnvironment(),
    ...ffmpegSetting(),
    PATCHCUBE_LAUNCHER_PID: String(process.pid),
  },
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => child.kill(signal));
child.on("error", (error) => {
  console.error(`patchcube: Deno could not be started: ${error.message}`);
  process.exit(1);
});
child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
