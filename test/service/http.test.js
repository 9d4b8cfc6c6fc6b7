import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { request as rawRequest } from "node:http";
import { Validator } from "@seriousme/openapi-schema-validator";
import fc from "fast-check";
import { createApp } from "../../routes/app.ts";
import { listen } from "../../routes/listen.ts";
import { reportHeader } from "../../routes/replies.ts";
import { readConfig } from "../../src/config.ts";
import { CATALOG } from "../../src/methods/catalog.ts";
import { assertProblem, bytesOf, detach, jsonOf, ok, reach, send } from "../support/http.js";
import { ENDLESS, SHORT } from "../support/jobs.js";
import { workspace } from "../support/requests.js";
import { childrenOf, eventually, startServer } from "../support/server.js";

const MOST_BYTES = 4_000_000;

function formOf(...parts) {
  const form = new FormData();
  for (const [name, value, filename] of parts) {
    filename ? form.append(name, new Blob([value]), filename) : form.append(name, value);
  }
  return form;
}

/** fetch would not let a test choose its Host. */
const statusWith = (server, headers) =>
  new Promise((resolve, reject) => {
    rawRequest(`${server.url}/v1/models`, { headers }, (reply) => resolve(reply.resume().statusCode)).on(
      "error",
      reject,
    ).end();
  });

Deno.test("one server", async (test) => {
  await using server = await startServer({ PATCHCUBE_MAX_BODY_BYTES: MOST_BYTES, PATCHCUBE_MAX_QUEUE: 2 });
  const image = await SHORT.input;
  const expected = await bytesOf(send(server, SHORT));
  const post = (path, body, headers) => server.fetch(path, { method: "POST", body, headers });
  const metrics = async () => await (await ok(server.fetch("/metrics"))).text();

  await test.step("a raw body and a form give the same reply, with a report", async () => {
    const reply = await ok(post("/v1/denoise", formOf(["image", image, 'a"\u00e9.png'], ["sigma", "20"])));
    const { seconds, ...report } = JSON.parse(reply.headers.get("Patchcube-Report"));
    assert.ok(seconds >= 0);
    assert.partialDeepStrictEqual(report, { method: "auto", backend: "wasm", sigma: 20, warnings: [] });
    assert.match(
      reply.headers.get("Content-Disposition"),
      /^inline; filename="[\w.]+"; filename\*=UTF-8''a[%\d]+%C3%A9\.png$/,
    );
    assert.deepEqual(await bytesOf(reply), expected);
  });

  await test.step("repeated fields are a stack in the order sent", async () => {
    const names = Array.from({ length: 12 }, (_, index) => `frame${12 - index}.png`);
    const archive = await bytesOf(post("/v1/denoise?sigma=20", formOf(...names.map((name) => ["image", image, name]))));
    assert.deepEqual([...new Set(archive.toString("latin1").match(/frame\d+\.png/g))], names);
  });

  await test.step("no part of a form vanishes", async () => {
    const postParts = (...headers) =>
      post(
        "/v1/denoise?sigma=20",
        new Blob([...headers.flatMap((header) => [`--edge\r\n${header}\r\n\r\n`, image, "\r\n"]), "--edge--\r\n"]),
        { "Content-Type": "multipart/form-data; boundary=edge" },
      );
    const named = (name) => `Content-Disposition: form-data; name="image"; filename*=UTF-8''${name}`;
    const archive = await bytesOf(postParts(named("a.png"), named("b%0Ac.png")));
    assert.match(archive.toString("latin1"), /a\.png[^]*b_c\.png/);
    await assertProblem(postParts(named("a.png"), "Content-Type: image/png"), 400, /Content-Disposition/);
  });

  await test.step("bad requests are refused with their cause", async () => {
    await assertProblem(post("/v1/denoise?sigam=3", image), 400, /"sigam".*Did you mean "sigma"/);
    await assertProblem(post("/v1/denoise?sigma=-1", image), 400, /sigma must be at least 0; received "-1"/);
    await assertProblem(post("/v1/denoise?sigma=1", formOf(["image", image, "a"], ["sigma", "2"])), 400, /twice/);
    await assertProblem(post("/v1/denoise", formOf(["imgae", image, "a"])), 400, /"imgae".*Did you mean "image"/);
    await assertProblem(post("/v1/denoise", formOf(["image", "a.png"])), 400, /-F image=@/);
    await assertProblem(post("/v1/denoise", formOf(["sigma", "1"])), 400, /no input/);
    await assertProblem(post("/v1/denoise?format=json", image), 400, /format/);
    await assertProblem(post("/v1/denoise", "<html></html>"), 415, /input/);
    await assertProblem(post("/v1/denois", image), 404, /Did you mean "\/v1\/denoise"/);
    assert.equal((await assertProblem(server.fetch("/v1/denoise"), 405, /takes POST/)).headers.get("Allow"), "POST");
    await assertProblem(server.fetch("/v1/jobs/..%2F..%2Fmodels"), 404, /no job/);
  });

  await test.step("a form that is cut short anywhere gets a 4xx", async () => {
    const whole = new Request("http://localhost", {
      method: "POST",
      body: formOf(["sigma", "20"], ["image", image, "a.png"]),
    });
    const headers = { "Content-Type": whole.headers.get("Content-Type") };
    const bytes = await whole.bytes();
    for (const length of [0, 10, 70, 120, 200, bytes.length - 200, bytes.length - 20]) {
      await assertProblem(post("/v1/denoise", bytes.subarray(0, length), headers), 400, /form cannot be read|no input/);
    }
    await assertProblem(
      post("/v1/denoise", bytes, { "Content-Type": "multipart/form-data" }),
      400,
      /form cannot be read/,
    );
  });

  await test.step("the body's limit holds with and without a declared length", async () => {
    const large = new Uint8Array(3 * MOST_BYTES);
    const form = new Request("http://localhost", { method: "POST", body: formOf(["data", large, "a"]) });
    const formType = { "Content-Type": form.headers.get("Content-Type") };
    for (const [body, headers] of [[large], [new Blob([large]).stream()], [form.body, formType]]) {
      await assertProblem(post("/v1/denoise", body, headers), 413, /limit is 4000000 \(PATCHCUBE_MAX_BODY_BYTES\)/);
    }
  });

  await test.step("foreign pages are refused", async () => {
    const { host, port } = new URL(server.url);
    assert.equal(await statusWith(server, { Origin: "https://evil.example" }), 403);
    assert.equal(await statusWith(server, { Origin: "null" }), 403);
    assert.equal(await statusWith(server, { Origin: "http://127.0.0.1:1" }), 403);
    assert.equal(
      await statusWith(server, { Host: `evil.example:${port}`, Origin: `http://evil.example:${port}` }),
      403,
    );
    assert.equal(await statusWith(server, { Host: `127.0.0.1.evil.example:${port}` }), 403);
    assert.equal(await statusWith(server, { "Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors" }), 403);
    assert.equal(await statusWith(server, { Origin: `http://${host}` }), 200);
    assert.equal(await statusWith(server, { Host: `localhost:${port}` }), 200);
  });

  await test.step("a job's result is the plain reply, and so is its refusal", async () => {
    const job = await detach(server, SHORT);
    assert.match(job, /^\/v1\/jobs\/[\da-f]{32}$/);
    const events = (await (await ok(server.fetch(`${job}/events`))).text()).trim().split("\n\n");
    assert.partialDeepStrictEqual(JSON.parse(/^data: (.*)/m.exec(events.at(-1))[1]), {
      state: "succeeded",
      progress: 1,
    });
    const headers = { "Last-Event-ID": /^id: (.*)/m.exec(events.at(-1))[1] };
    assert.equal((await server.fetch(`${job}/events`, { headers })).status, 204, "an EventSource stops at this");
    assert.deepEqual(await bytesOf(server.fetch(`${job}/result`)), expected);
    const refused = await detach(server, { ...SHORT, input: image.subarray(0, 200) });
    assert.equal((await reach(server, refused, "failed")).error.status, 422);
    await assertProblem(server.fetch(`${refused}/result`), 422, /cut-short/);
  });

  await test.step("models are trained, listed, exported, imported, drawn and deleted", async () => {
    const training = { ...ENDLESS, name: "mine", options: { iterations: 1 } };
    const created = await send(server, training);
    const card = await created.json();
    assert.deepEqual([created.status, created.headers.get("Location")], [201, "/v1/models/mine"]);
    assert.partialDeepStrictEqual(card, { name: "mine", method: "conv-sparse", format_version: 1 });
    await assertProblem(send(server, training), 409, /replace=true/);
    await jsonOf(
      server.fetch("/v1/models/copy", { method: "PUT", body: await bytesOf(server.fetch("/v1/models/mine/file")) }),
    );
    assert.deepEqual(await jsonOf(server.fetch("/v1/models")), { models: [{ ...card, name: "copy" }, card] });
    assert.equal((await bytesOf(server.fetch("/v1/models/mine/atoms.png"))).toString("latin1", 1, 4), "PNG");
    assert.notDeepEqual(await bytesOf(send(server, { ...SHORT, model: "mine" })), expected);
    await assertProblem(send(server, { ...SHORT, model: "mien" }), 404, /Did you mean "mine"/);
    await assertProblem(server.fetch("/v1/models/..%2Fjobs.sqlite/file"), 400, /A model's name/);
  });

  await test.step("a full queue gives 503, and cancelling frees the process and keeps the old model", async () => {
    const before = await bytesOf(server.fetch("/v1/models/mine/file"));
    const retraining = { ...ENDLESS, name: "mine", options: { ...ENDLESS.options, replace: true } };
    const jobs = [await detach(server, retraining)];
    await eventually(async () => /depth\{state="running"\} 1/.test(await metrics()));
    const [busy] = childrenOf(server.pid);
    jobs.push(await detach(server, retraining), await detach(server, retraining));
    assert.ok((await assertProblem(send(server, SHORT), 503, /queue is full/)).headers.has("Retry-After"));
    await assertProblem(server.fetch(`${jobs[0]}/result`), 409, /running/);
    const cancel = (job) => jsonOf(server.fetch(job, { method: "DELETE" }));
    for (const job of jobs.slice(1)) assert.equal((await cancel(job)).state, "cancelled");
    // The reply waits only a short while for a running job's process to end.
    await cancel(jobs[0]);
    await reach(server, jobs[0], "cancelled");
    assert.ok(!childrenOf(server.pid).includes(busy));
    assert.deepEqual(await bytesOf(server.fetch("/v1/models/mine/file")), before);
    assert.equal((await server.fetch("/v1/models/mine", { method: "DELETE" })).status, 204);
    await assertProblem(server.fetch("/v1/models/mine"), 404, /no model/);
  });

  await test.step("work stops when its client leaves", async () => {
    const leave = new AbortController();
    const sent = send(server, ENDLESS, { signal: leave.signal });
    await eventually(async () => /depth\{state="running"\} 1/.test(await metrics()));
    const [busy] = childrenOf(server.pid);
    leave.abort();
    await assert.rejects(sent);
    await eventually(() => !childrenOf(server.pid).includes(busy), "its process to end");
    assert.deepEqual(await bytesOf(send(server, SHORT)), expected);
  });

  await test.step("only detached jobs leave files", async () => {
    const detached = () => server.lines.filter(({ status }) => status === 202).length;
    await eventually(
      () => readdirSync(`${server.dataDirectory}/jobs`).length === detached(),
      "plain requests' files to go",
    );
  });

  await test.step("requests are counted and logged under their id", async () => {
    const reply = await ok(send(server, SHORT, { headers: { "X-Request-Id": "trace-7" } }));
    assert.equal(reply.headers.get("X-Request-Id"), "trace-7");
    const line = await eventually(() => server.lines.find(({ request_id }) => request_id === "trace-7"));
    assert.partialDeepStrictEqual(line, { path: "/v1/denoise", status: 200, task: "denoise", method: "auto" });
    const text = await metrics();
    assert.match(text, /^patchcube_requests_total\{verb="POST",route="\/v1\/denoise",status="413"\} 3$/m);
    assert.match(text, /^patchcube_request_duration_seconds_count\{task="denoise",method="auto"\} [1-9]/m);
    assert.match(text, /^patchcube_resident_memory_bytes\{process="compute"\} [1-9]/m);
  });

  await test.step("it describes itself", async () => {
    assert.partialDeepStrictEqual(await jsonOf(server.fetch("/readyz")), { backend: "wasm", queue: "embedded" });
    assert.equal((await jsonOf(server.fetch("/v1/methods"))).methods.length, CATALOG.length);
  });
});

/** The routes alone, in this process, over a queue that is always empty. */
async function serveRoutes(env) {
  const queue = { requireRoom: () => Promise.resolve(), depth: () => Promise.resolve({ queued: 0, running: 0 }) };
  const app = createApp({ config: readConfig(env), workspace, queue, log: { info() {}, error() {} } });
  const { url, close } = await listen(app, "127.0.0.1", 0);
  return { url, routes: app.routes, fetch: (path, init) => fetch(url + path, init), [Symbol.asyncDispose]: close };
}

Deno.test("with keys, /v1 and /metrics need one", async () => {
  await using app = await serveRoutes({ PATCHCUBE_API_KEYS: "first-key, second-key" });
  const status = async (path, key) =>
    (await app.fetch(path, { headers: key ? { Authorization: `Bearer ${key}` } : {} })).status;
  for (const path of ["/v1/models", "/v1/models/", "/v1/methods", "/%761/models", "/metrics", "/metrics/"]) {
    const statuses = await Promise.all(
      [undefined, "first", "first-key,", "second-key"].map((key) => status(path, key)),
    );
    assert.deepEqual(statuses, [401, 401, 401, 200], path);
  }
  assert.equal(await status("/healthz"), 200);
});

Deno.test("a client that waits to send its body is refused without sending it", async () => {
  await using app = await serveRoutes({});
  const headers = { "Expect": "100-continue", "Content-Length": 1e9 };
  const asking = rawRequest(`${app.url}/v1/denoise?sigam=1`, { method: "POST", headers });
  const first = await new Promise((resolve) => asking.on("continue", resolve).on("response", resolve).flushHeaders());
  asking.destroy();
  assert.equal(first?.statusCode, 400);
});

Deno.test("OpenAPI is valid, and has every route of the API, and no other", async () => {
  await using app = await serveRoutes({});
  const document = await jsonOf(app.fetch("/openapi.json"));
  const validator = new Validator();
  assert.deepEqual(await validator.validate(structuredClone(document)), { valid: true });
  validator.resolveRefs();
  const { paths } = document;
  assert.ok(!paths["/v1/models/{name}/update"].post.parameters.some(({ name }) => name === "model"));
  const described = Object.entries(paths).flatMap(([path, verbs]) =>
    Object.keys(verbs).map((verb) => `${verb} ${path}`)
  );
  const served = app.routes.filter(({ method, path }) =>
    method !== "ALL" && /^\/(v1|healthz|readyz|metrics)/.test(path)
  )
    .map(({ method, path }) => `${method.toLowerCase()} ${path.replace(/:(\w+)/, "{$1}")}`);
  assert.deepEqual(described.sort(), served.sort());
  assert.equal(paths["/v1/denoise"].post.parameters.find(({ name }) => name === "sigma").schema.minimum, 0);
});

Deno.test("a full disk gives 503", { ignore: Deno.build.os !== "linux" }, async () => {
  await using app = await serveRoutes({});
  const { open } = Deno;
  Deno.open = () => open("/dev/full", { write: true });
  try {
    for (const body of [await SHORT.input, formOf(["image", new Uint8Array(1e6), "a.png"])]) {
      await assertProblem(app.fetch("/v1/denoise", { method: "POST", body }), 503, /disk .* is full/);
    }
  } finally {
    Deno.open = open;
  }
});

Deno.test("any report fits in a header", () => {
  const text = fc.string({ unit: "binary", maxLength: 900, size: "max" });
  const check = (note, warnings) => {
    const header = reportHeader({ method: "auto", note, warnings });
    const parsed = JSON.parse(header);
    assert.match(header, /^[ -~]{1,3100}$/);
    assert.equal(parsed.method, "auto");
    assert.ok(parsed.note === note || parsed.omitted.includes("note"));
  };
  fc.assert(fc.property(text, fc.array(text, { maxLength: 3 }), check), { seed: 1, numRuns: 40 });
});
