/** An object store and receiver of callbacks, on a free loopback port. */
import { Buffer } from "node:buffer";

/**
 * `answers` maps a path to its bytes, or to a function from the count of earlier calls to a Response. `calls(path)`
 * gives what a path has been sent.
 */
export function startStore(answers = {}) {
  const seen = [];
  const calls = (path) => seen.filter((call) => call.path === path);
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname: path, search } = new URL(request.url);
    const { method, headers } = request;
    const earlier = calls(path).length;
    seen.push({ method, path, search, headers: Object.fromEntries(headers), body: Buffer.from(await request.bytes()) });
    const answer = answers[path];
    if (typeof answer === "function") return answer(earlier);
    return new Response(answer, { status: answer || method !== "GET" ? 200 : 404 });
  });
  return { url: `http://127.0.0.1:${server.addr.port}`, seen, calls, [Symbol.asyncDispose]: () => server.shutdown() };
}

export const status = (code, body) => new Response(body, { status: code });
