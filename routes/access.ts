/** Who may call: holders of a key where there are keys, and never a foreign web page. */
import { createHash, timingSafeEqual } from "node:crypto";
import type { MiddlewareHandler } from "hono";
import { type Config, isLoopback } from "../src/config.ts";
import { quote } from "../src/formats/refusals.ts";
import { problemResponse } from "./problems.ts";

/** Digests are of one length, so comparing them tells nothing of a key's length either. */
function digest(key: string): Uint8Array {
  return createHash("sha256").update(key).digest();
}

export function requireKey(keys: string[]): MiddlewareHandler {
  const digests = keys.map(digest);
  return async (context, next) => {
    if (keys.length === 0) return await next();
    const offered = /^Bearer +(\S+)$/i.exec(context.req.header("Authorization") ?? "")?.[1];
    const offeredDigest = digest(offered ?? "");
    if (digests.filter((known) => timingSafeEqual(known, offeredDigest)).length > 0) return await next();
    const detail = offered ? "The key is not one of this server's." : "Send a key, as Authorization: Bearer KEY.";
    return problemResponse({ status: 401, detail }, { "WWW-Authenticate": 'Bearer realm="patchcube"' });
  };
}

/**
 * Any page that the user opens can send requests to loopback, or point its own name there. Such a page has no key, so
 * with keys any Host is taken, as a reverse proxy needs.
 */
export function refuseForeignPages({ host, apiKeys }: Config): MiddlewareHandler {
  const checksHost = isLoopback(host) && apiKeys.length === 0;
  return async (context, next) => {
    const addressed = context.req.header("Host") ?? host;
    const origin = context.req.header("Origin");
    const site = context.req.header("Sec-Fetch-Site");
    const refuse = (detail: string): Response => problemResponse({ status: 403, detail });
    if (checksHost && !isLoopback(addressed.replace(/:\d+$/, "")) && addressed !== host) {
      return refuse(`The Host ${quote(addressed)} is not this machine. Set PATCHCUBE_API_KEYS to serve other names.`);
    }
    // A browser's own word holds also behind a proxy that rewrites Host.
    if (origin !== undefined && site !== "same-origin" && URL.parse(origin)?.host !== addressed.toLowerCase()) {
      return refuse(`Pages from the Origin ${quote(origin)} may not call this server.`);
    }
    // Images and scripts are fetched without an Origin.
    if ((site === "cross-site" || site === "same-site") && context.req.header("Sec-Fetch-Mode") !== "navigate") {
      return refuse("Pages from other sites may not call this server.");
    }
    await next();
  };
}
