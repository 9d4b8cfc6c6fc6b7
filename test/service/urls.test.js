/** `source`, `destination`, `callback` and `Idempotency-Key`, on each queue. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { statSync } from "node:fs";
import { createServer } from "node:net";
import { Webhook } from "standardwebhooks";
import { readConfig } from "../../src/config.ts";
import { exchange, RemoteFailure, retrySecondsOf } from "../../src/jobs/remote/exchange.ts";
import { allowedUrl, separateUrls } from "../../src/jobs/remote/urls.ts";
import { assertProblem, bytesOf, detach, jsonOf, ok, reach, send } from "../support/http.js";
import { ENDLESS, SHORT } from "../support/jobs.js";
import { needingRedis, startRedis } from "../support/redis.js";
import { eventually, scratchFolder, startServer } from "../support/server.js";
import { startStore, status } from "../support/store.js";

const SECRET = `whsec_${btoa("a secret of thirty-two bytes....")}`;
const QUERY = "?signature=private";
const MOST_BYTES = 100_000;

const image = await SHORT.input;

Deno.test("a URL is allowed by its whole origin, and no refusal repeats its query", () => {
  const { allowedOrigins } = readConfig({ PATCHCUBE_ALLOWED_ORIGINS: "https://Store.example:443/, http://[::1]:9000" });
  for (const url of ["https://store.example/a", "HTTPS://STORE.example:443", "http://[::1]:9000/a"]) {
    assert.ok(allowedUrl("It", url, allowedOrigins));
  }
  const others = ["http://store.example", "https://store.example:444", "https://store.example.other.example"]
    .concat("https://store.example@other.example", "https://a:b@store.example", "blob:https://store.example/a", "a");
  for (const url of others) {
    assert.throws(() => allowedUrl("It", url + QUERY, allowedOrigins), ({ message }) => !message.includes("private"));
  }
  const unencoded = { "source": "https://store.example/a?X-Amz-Date=1", "X-Amz-Signature": "private" };
  assert.throws(() => separateUrls(unencoded, allowedOrigins), /Percent-encode/);
});

Deno.test("a transfer ends, whatever stands in for a reply", async () => {
  for (const answer of ["", "no HTTP\r\n", "HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n"]) {
    const server = createServer((socket) => socket.once("data", () => socket.end(answer))).listen(0, "127.0.0.1");
    await once(server, "listening");
    const url = new URL(`http://127.0.0.1:${server.address().port}`);
    await assert.rejects(exchange(url, { method: "GET", signal: new AbortController().signal }), RemoteFailure);
    await once(server.close(), "close");
  }
});

Deno.test("Retry-After is read as seconds or as a date", () => {
  const date = "Mon, 01 Jan 2024 00:00:00 GMT";
  const asked = ["7", "Mon, 01 Jan 2024 00:01:00 GMT", "Sun, 31 Dec 2023 00:00:00 GMT", "-1", "soon", undefined];
  assert.deepEqual(asked.map((text) => retrySecondsOf({ headers: { date, "retry-after": text } })), [
    7,
    60,
    0,
    0,
    0,
    0,
  ]);
});

const later = (seconds) => new Response(null, { status: 429, headers: { "Retry-After": `${seconds}` } });

/** The limit is above the 16 jobs that a worker holds for one store. */
async function tryOutage(settings) {
  const limit = 18;
  await using down = startStore({ "/a": () => later(600) });
  await using up = startStore({ "/in.png": image });
  await using server = await startServer({
    ...settings,
    PATCHCUBE_ALLOWED_ORIGINS: `${down.url},${up.url}`,
    PATCHCUBE_MAX_QUEUE: limit,
  });
  const post = (options, body) =>
    server.fetch(`/v1/denoise?${new URLSearchParams({ sigma: 20, ...options })}`, {
      method: "POST",
      body,
      headers: { Prefer: "respond-async" },
    });
  const start = async (...request) => (await ok(post(...request))).headers.get("Location");
  const stuck = [];
  while (stuck.length < limit) stuck.push(await start({ source: `${down.url}/a`, destination: `${up.url}/out` }));
  await assertProblem(post({ source: `${down.url}/a` }), 503, new RegExp(`queue for ${down.url} is full`));
  await assertProblem(post({ destination: `${down.url}/a` }, image), 503, /queue for/);
  for (const job of [await start({}, image), await start({ source: `${up.url}/in.png` })]) {
    await reach(server, job, "succeeded");
  }
  await jsonOf(server.fetch(stuck.at(-1), { method: "DELETE" }));
  await reach(server, stuck.at(-1), "cancelled");
  await start({ source: `${down.url}/a` });
}

Deno.test("a store's outage fills only its own share of the embedded queue", () => tryOutage({}));

Deno.test("a store's outage fills only its own share of Redis", needingRedis("outages on Redis"), async () => {
  await using redis = await startRedis();
  await tryOutage({ PATCHCUBE_REDIS_URL: redis.url });
});

async function tryUrls(test, settings) {
  let isListening = false;
  const cutShort = () => ReadableStream.from([image.subarray(0, 99)]);
  await using other = startStore({ "/in.png": image });
  await using store = startStore({
    "/in.png": image,
    "/flaky.png": (earlier) =>
      new Response(earlier ? image : cutShort(), { headers: { "Content-Length": `${image.length}` } }),
    "/moved": () => Response.redirect(`${store.url}/in.png`),
    "/away": () => Response.redirect(`${other.url}/in.png${QUERY}`, 307),
    "/circle": () => Response.redirect(`${store.url}/circle`),
    "/denied": () => status(403, "<Error><Code>AccessDenied</Code><Given>private</Given></Error>"),
    "/down": () => status(503),
    "/closed": () => later(3600),
    "/huge": () => new Response(ReadableStream.from([new Uint8Array(MOST_BYTES), new Uint8Array(1)])),
    "/out.png": (earlier) => earlier ? status(200) : status(400, "<Error><Code>RequestTimeout</Code></Error>"),
    "/done": () => isListening ? status(204) : later(4),
  });
  Object.assign(settings, {
    PATCHCUBE_ALLOWED_ORIGINS: store.url,
    PATCHCUBE_WEBHOOK_SECRET: SECRET,
    PATCHCUBE_MAX_BODY_BYTES: MOST_BYTES,
  });
  await using server = await startServer(settings);
  const at = (path) => store.url + path + QUERY;
  const post = (options, init) =>
    server.fetch(`/v1/denoise?${new URLSearchParams({ sigma: 20, ...options })}`, { method: "POST", ...init });
  const refuses = (options, code, pattern, init) =>
    assertProblem(post(options, init), code, new RegExp(`^(?!.*private).*${pattern.source}`));
  const expected = await bytesOf(send(server, SHORT));

  await test.step("a source gives what an upload gives, also after a redirect or a broken download", async () => {
    for (const path of ["/in.png", "/moved", "/flaky.png"]) {
      assert.deepEqual(await bytesOf(post({ source: at(path) })), expected);
    }
    assert.equal(store.calls("/in.png")[0].search, QUERY);
    const body = new FormData();
    body.set("source", `${at("/in.png")}&token=${"a".repeat(8000)}`);
    assert.deepEqual(await bytesOf(post({}, { body })), expected);
  });

  await test.step("a URL that is misplaced or not encoded keeps its query secret", async () => {
    await refuses({ model: `http://a/b${QUERY}` }, 400, /received "http:..a.b\?…"/, { body: image });
    const query = `source=${at("/in.png")}&sig=private1&destination=${at("/out.png")}&sig=private2`;
    await assertProblem(server.fetch(`/v1/denoise?${query}`, { method: "POST" }), 400, /"sig" is given twice\.$/);
  });

  await test.step("other origins are never called, and the store's faults are told apart", async () => {
    await Promise.all([
      refuses({ source: at("/down") }, 502, /answered 503. Tries: 3/),
      refuses({ source: at("/closed") }, 502, /wait of 3600 s. Tries: 1/),
      refuses({ source: at("/denied") }, 422, /answered 403 \(AccessDenied\)/),
      refuses({ source: at("/circle") }, 422, /redirects more than/),
      refuses({ source: at("/huge") }, 413, /PATCHCUBE_MAX_BODY_BYTES/),
      refuses({ source: at("/in.png") }, 400, /given twice/, { body: image }),
      refuses({ source: at("/away") }, 400, /redirects.*PATCHCUBE_ALLOWED_ORIGINS/),
      refuses({ destination: at("/away") }, 400, /redirects.*PATCHCUBE_ALLOWED_ORIGINS/, { body: image }),
      ...["source", "destination", "callback"].map((option) =>
        refuses({ [option]: `${other.url}/in.png${QUERY}` }, 400, /PATCHCUBE_ALLOWED_ORIGINS/)
      ),
    ]);
    assert.deepEqual(other.seen, []);
  });

  await test.step("a result goes to its destination whole, with its length and type", async () => {
    const receipt = await jsonOf(post({ destination: at("/out.png") }, { body: image }));
    assert.partialDeepStrictEqual(receipt, { destination: `${store.url}/out.png`, report: { sigma: 20 } });
    const headers = {
      "content-type": "image/png",
      "content-length": `${expected.length}`,
      "x-ms-blob-type": "BlockBlob",
    };
    assert.partialDeepStrictEqual(store.calls("/out.png")[1], { method: "PUT", body: expected, headers });
  });

  const training = { task: "train", name: "kept", method: "svd", input: new TextEncoder().encode("1,2\n2,5\n3,5\n") };
  await test.step("a failed delivery does not hide that the model was stored", async () => {
    const sent = send(server, { ...training, name: "undelivered", options: { destination: at("/denied") } });
    await assertProblem(sent, 422, /model undelivered was stored/);
  });

  const keyed = (key) => ({ headers: { "Prefer": "respond-async", "Idempotency-Key": key } });
  const jobOf = async (sent) => (await ok(sent)).headers.get("Location");
  let keyedJob;
  await test.step("a key gives one job, however and whenever its request is repeated", async () => {
    const jobs = await Promise.all([1, 2, 3].map(() => jobOf(send(server, training, keyed("a")))));
    [keyedJob] = jobs;
    await reach(server, keyedJob, "succeeded");
    assert.deepEqual(jobs, [keyedJob, keyedJob, await jobOf(send(server, training, keyed("a")))]);
    assert.equal((await send(server, training, { headers: { "Idempotency-Key": "a" } })).status, 201);
    await assertProblem(send(server, training, keyed("b")), 409, /exists/);
    for (const change of [{ name: "other" }, { options: { rank: 1 } }, { input: training.input.with(0, 50) }]) {
      await assertProblem(send(server, { ...training, ...change }, keyed("a")), 422, /Idempotency-Key/);
    }
  });

  await test.step("jobs whose store is down hold up no others", async () => {
    const stuck = [];
    for (const key of "xyz") stuck.push(await jobOf(post({ source: at("/down") }, keyed(key))));
    await reach(server, await detach(server, SHORT), "succeeded");
    for (const job of stuck) {
      assert.equal((await jsonOf(server.fetch(job))).state, "queued");
      await jsonOf(server.fetch(job, { method: "DELETE" }));
      await reach(server, job, "cancelled");
    }
  });

  await test.step("a cancelled job calls back", async () => {
    const job = await detach(server, { ...ENDLESS, options: { ...ENDLESS.options, callback: at("/cancelled") } });
    await jsonOf(server.fetch(job, { method: "DELETE" }));
    const [{ body }] = await eventually(() => store.calls("/cancelled").length > 0 && store.calls("/cancelled"));
    assert.equal(JSON.parse(body).state, "cancelled");
  });

  await test.step("an owed callback and a key survive SIGKILL, and no query is ever shown", async () => {
    const job = await jobOf(post({ source: at("/in.png"), destination: at("/out.png"), callback: at("/done") }));
    await eventually(() =>
      server.lines.some(({ msg, retry_seconds }) => msg === "a callback failed" && retry_seconds === 4)
    );
    const state = await jsonOf(server.fetch(job));
    await server.kill();
    isListening = true;
    await using again = await startServer(settings);
    const { body, headers } = await eventually(() => store.calls("/done")[1]);
    assert.deepEqual(new Webhook(SECRET).verify(body, headers), state);
    assert.equal(headers["webhook-id"], store.calls("/done")[0].headers["webhook-id"]);
    assert.equal(await jobOf(send(again, training, keyed("a"))), keyedJob);
    assert.doesNotMatch(JSON.stringify([server.lines, again.lines, state]), /private/);
  });
}

Deno.test("URLs and keys on the embedded queue", async (test) => {
  const folder = scratchFolder();
  await tryUrls(test, { PATCHCUBE_DATA_DIR: folder });
  for (const file of ["jobs.sqlite", "jobs.sqlite-wal"]) assert.equal(statSync(`${folder}/${file}`).mode & 0o77, 0);
});

Deno.test("URLs and keys on Redis", needingRedis("URLs on Redis"), async (test) => {
  await using redis = await startRedis();
  await tryUrls(test, { PATCHCUBE_REDIS_URL: redis.url, PATCHCUBE_DATA_DIR: scratchFolder() });
});
