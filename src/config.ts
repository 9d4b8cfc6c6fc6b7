/** The settings, read from the environment once and checked before anything starts. */
import { isIP } from "node:net";
import { z } from "zod";
import { nearestHint } from "./methods/nearest.ts";
import { real, whole } from "./methods/options.ts";
import { dataDirectory, DEFAULT_HOST, DEFAULT_PORT } from "./runtime.js";

export interface Limits {
  bodyBytes: number;
  pixels: number;
  outputPixels: number;
  queue: number;
  jobSeconds: number;
}

export interface Config {
  host: string;
  port: number;
  dataDirectory: string;
  backend: "auto" | "webgpu" | "wasm";
  blas: string;
  apiKeys: string[];
  allowsAnyone: boolean;
  redisUrl?: string;
  allowedOrigins: string[];
  webhookSecret?: string;
  workers: number;
  /** Where a worker answers health checks and metrics. */
  healthPort?: number;
  drainSeconds: number;
  keepJobsSeconds: number;
  logLevel: string;
  limits: Limits;
}

/** A setting that stops the start. Its message names the variable. */
export class SettingError extends Error {}

const OUTPUT_PIXELS_PER_INPUT_PIXEL = 4;
/** Timers end at 2³¹ ms. */
const LONGEST_TIMER_SECONDS = 2_000_000;
const SECRETS = ["PATCHCUBE_API_KEYS", "PATCHCUBE_REDIS_URL", "PATCHCUBE_WEBHOOK_SECRET", "PATCHCUBE_ALLOWED_ORIGINS"];

const list = z.string().transform((text) => text.split(",").map((item) => item.trim()).filter(Boolean));

const keys = list
  .pipe(z.array(z.string().regex(/^[!-~]+$/, "a key is printable ASCII without spaces")).min(1, "it holds no key"));

/** A path would suggest a limit that is not kept. */
const origins = list.pipe(z.array(
  z.string().refine(
    (text) => /^https?:\/\/([\w.-]+|\[[\da-f:.]+\])(:\d+)?\/?$/i.test(text) && URL.canParse(text),
    "an origin is http:// or https://, a host and perhaps a port, with no path or wildcard",
  ).transform((text) => new URL(text).origin),
));

const webhookSecret = z.string().trim().refine(
  (text) => z.base64().min(4).safeParse(text.replace(/^whsec_/, "")).success,
  "expected whsec_ and then a key in base64",
);

function isRedisUrl(text: string): boolean {
  try {
    const { protocol, username, password, hostname, pathname, hash } = new URL(text);
    decodeURIComponent(`${username}:${password}`);
    return /^rediss?:$/.test(protocol) && hostname !== "" && /^\/?\d*$/.test(pathname) && hash === "";
  } catch {
    return false;
  }
}

const redisUrl = z.string().trim().refine(
  isRedisUrl,
  "expected redis://user:password@host:port or rediss://…, with any % / ? # in the password percent-encoded (% is %25)",
);

const VARIABLES = z.object({
  HOST: z.string().refine((host) => isIP(host) !== 0 || /^[\w.-]+$/.test(host), "expected an address or a host name")
    .default(DEFAULT_HOST),
  PORT: whole(0, 65535).default(DEFAULT_PORT),
  PATCHCUBE_DATA_DIR: z.string().optional(),
  PATCHCUBE_BACKEND: z.enum(["auto", "webgpu", "wasm"]).default("auto"),
  PATCHCUBE_BLAS: z.string().default("auto"),
  PATCHCUBE_FFMPEG: z.string().default("auto"),
  PATCHCUBE_API_KEYS: keys.default([]),
  PATCHCUBE_AUTH: z.literal("none").optional(),
  PATCHCUBE_REDIS_URL: redisUrl.optional(),
  PATCHCUBE_ALLOWED_ORIGINS: origins.default([]),
  PATCHCUBE_WEBHOOK_SECRET: webhookSecret.optional(),
  PATCHCUBE_HEALTH_PORT: whole(0, 65535).optional(),
  // Within the 30 s that Kubernetes and ECS allow by default.
  PATCHCUBE_DRAIN_SECONDS: real(0, LONGEST_TIMER_SECONDS).default(25),
  // Deno's count of cores heeds the affinity mask and a cgroup's quota.
  PATCHCUBE_WORKERS: whole(0, 1024).default(navigator.hardwareConcurrency),
  PATCHCUBE_KEEP_JOBS_SECONDS: whole(1, 10 * 365 * 86400).default(86400),
  PATCHCUBE_LOG_LEVEL: z.enum(["info", "warn", "error", "silent"]).default("info"),
  PATCHCUBE_MAX_BODY_BYTES: whole(1, 2 ** 50).default(2 ** 31),
  PATCHCUBE_MAX_PIXELS: whole(1, 2 ** 31).default(64_000_000),
  PATCHCUBE_MAX_QUEUE: whole(1, 1_000_000).default(64),
  PATCHCUBE_MAX_JOB_SECONDS: real(0.1, LONGEST_TIMER_SECONDS).default(3600),
});

/** An empty variable counts as unset, as Compose files leave them. */
export function readConfig(env: Record<string, string>): Config {
  const parsed = VARIABLES.safeParse(Object.fromEntries(Object.entries(env).filter(([, value]) => value !== "")));
  if (!parsed.success) {
    const [{ path, message }] = parsed.error.issues;
    const name = String(path[0]);
    const received = SECRETS.includes(name) ? "" : ` It is ${JSON.stringify(env[name])}.`;
    throw new SettingError(`${name} is not valid: ${message}.${received}`);
  }
  const { data } = parsed;
  return {
    host: data.HOST,
    port: data.PORT,
    dataDirectory: dataDirectory(env),
    backend: data.PATCHCUBE_BACKEND,
    blas: data.PATCHCUBE_BLAS,
    apiKeys: data.PATCHCUBE_API_KEYS,
    allowsAnyone: data.PATCHCUBE_AUTH === "none",
    redisUrl: data.PATCHCUBE_REDIS_URL,
    allowedOrigins: data.PATCHCUBE_ALLOWED_ORIGINS,
    webhookSecret: data.PATCHCUBE_WEBHOOK_SECRET,
    healthPort: data.PATCHCUBE_HEALTH_PORT,
    drainSeconds: data.PATCHCUBE_DRAIN_SECONDS,
    workers: data.PATCHCUBE_WORKERS,
    keepJobsSeconds: data.PATCHCUBE_KEEP_JOBS_SECONDS,
    logLevel: data.PATCHCUBE_LOG_LEVEL,
    limits: {
      bodyBytes: data.PATCHCUBE_MAX_BODY_BYTES,
      pixels: data.PATCHCUBE_MAX_PIXELS,
      outputPixels: OUTPUT_PIXELS_PER_INPUT_PIXEL * data.PATCHCUBE_MAX_PIXELS,
      queue: data.PATCHCUBE_MAX_QUEUE,
      jobSeconds: data.PATCHCUBE_MAX_JOB_SECONDS,
    },
  };
}

/** Warnings, not errors: Kubernetes sets variables such as PATCHCUBE_PORT for a service of that name. */
export function misspeltVariables(env: Record<string, string>): string[] {
  const known = Object.keys(VARIABLES.shape);
  return Object.keys(env).filter((name) => name.startsWith("PATCHCUBE_") && !known.includes(name))
    .filter((name) => !/^PATCHCUBE_(PORT|SERVICE_|LAUNCHER_PID)/.test(name))
    .map((name) => `${name} is not a setting.${nearestHint(name, known)}`);
}

export function withoutSecrets(env: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !SECRETS.includes(name)));
}

export function isLoopback(host: string): boolean {
  return /^(localhost\.?|.+\.localhost\.?|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}
