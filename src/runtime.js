/** How Deno is started. Plain JavaScript, since the launcher in bin/ runs on Node before anything is compiled. */
import { existsSync } from "node:fs";
import { delimiter, dirname, join, resolve, sep } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import envPaths from "env-paths";

/** This file lies one folder below the package's root, in src/ and in the bundle alike. */
const ROOT = resolve(fileURLToPath(new URL("..", import.meta.url)));

/** A checkout runs its source. An installed package has only the bundle. */
const SOURCE = join(ROOT, "src", "main.ts");
const MAIN = existsSync(SOURCE) ? SOURCE : join(ROOT, "dist", "main.js");

/** Holds the package and its dependencies, wherever the package manager has put those. */
const CODE = ROOT.includes(`${sep}node_modules${sep}`)
  ? join(ROOT.split(`${sep}node_modules${sep}`)[0], "node_modules")
  : ROOT;

export const DEFAULT_HOST = "127.0.0.1";
export const DEFAULT_PORT = 8000;

/** @param {Record<string, string | undefined>} env */
export function dataDirectory(env) {
  return resolve(env.PATCHCUBE_DATA_DIR || envPaths("patchcube", { suffix: "" }).data);
}

/**
 * The paths of ffmpeg and of the ffprobe beside it. The launcher looks on the PATH, which a server may not read, and
 * passes on what it found in PATCHCUBE_FFMPEG.
 *
 * @param {Record<string, string | undefined>} env
 * @returns {{ ffmpeg: string, ffprobe: string } | undefined}
 */
export function findFfmpeg({ PATCHCUBE_FFMPEG: setting, PATH = "" }) {
  const suffix = process.platform === "win32" ? ".exe" : "";
  const pairOf = (ffmpeg) => ({ ffmpeg: resolve(ffmpeg), ffprobe: resolve(dirname(ffmpeg), `ffprobe${suffix}`) });
  if (setting && setting !== "auto") return setting === "off" ? undefined : pairOf(setting);
  return PATH.split(delimiter).filter(Boolean).map((folder) => pairOf(join(folder, `ffmpeg${suffix}`)))
    .find((pair) => Object.values(pair).every((path) => existsSync(path)));
}

/**
 * The arguments of `deno` that run patchcube with these permissions. `true` grants a kind of permission whole.
 *
 * @param {{ read?: string[] | true, write?: string[] | true, net?: string[], run?: string[] | true, ffi?: true }} grants
 * @returns {string[]}
 */
export function denoArguments({ read = [], ...others }) {
  const grants = { read: read === true || [CODE, ...read], env: true, sys: true, ...others };
  const flags = Object.entries(grants).flatMap(([kind, scope]) => {
    if (!Array.isArray(scope)) return [`--allow-${kind}`];
    return scope.length === 0 ? [] : [`--allow-${kind}=${scope.map((item) => item.replaceAll(",", ",,")).join(",")}`];
  });
  // A young generation of the usual size costs each process about 30 MB more.
  return ["run", "--quiet", "--no-prompt", "--no-lock", "--no-config", "--node-modules-dir=manual"]
    .concat("--v8-flags=--expose-gc,--max-semi-space-size=4", flags, MAIN);
}

/** The environment for Deno and the native libraries under it. */
export function nativeEnvironment() {
  return {
    DENO_NO_UPDATE_CHECK: "1",
    // ONNX Runtime would report its use to its makers, from native code that Deno's permissions do not reach.
    ORT_DISABLE_TELEMETRY: "1",
    // OpenBLAS would start a thread and a buffer for each core, in each process.
    OPENBLAS_NUM_THREADS: "1",
    // Large arrays get huge pages. Touching them in small ones took much of a large request's time.
    GLIBC_TUNABLES: process.env.GLIBC_TUNABLES ?? "glibc.malloc.hugetlb=1",
    // Probing OpenGL loads libEGL, whose clean-up of a thread races with the process's exit and can crash it.
    DENO_WEBGPU_BACKEND: process.env.DENO_WEBGPU_BACKEND ?? "vulkan,metal,dx12",
    // Outside a desktop session, Mesa's device-selection layer only prints a complaint about XDG_RUNTIME_DIR.
    ...(process.env.XDG_RUNTIME_DIR ? {} : { NODEVICE_SELECT: "1" }),
  };
}
