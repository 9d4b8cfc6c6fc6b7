import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CLIENT_TYPES, clientTypes } from "../../scripts/client-types.ts";
import { Patchcube, ProblemError, UnreachableError } from "../../src/client/mod.ts";
import { skipWithout } from "../support/backends.js";
import { ENDLESS, noisyPng } from "../support/jobs.js";
import { eventually, scratchFolder, startServer } from "../support/server.js";
import { startStore } from "../support/store.js";

const CLIENT = new URL("../../src/client/mod.ts", import.meta.url).href;
const MANUAL = readFileSync(new URL("../../docs/calling.md", import.meta.url), "utf8");

async function run(program, args, cwd) {
  const { success, stdout, stderr } = await new Deno.Command(program, { args, cwd, env: { NO_PROXY: "*" } }).output();
  return { success, output: new TextDecoder().decode(stdout), errors: new TextDecoder().decode(stderr) };
}

Deno.test("the client's types are current, and refuse what the server would", async () => {
  assert.ok(readFileSync(CLIENT_TYPES, "utf8") === clientTypes(), "run `npm run docs`");
  const file = join(scratchFolder(), "calls.ts");
  const refused = ['"denoise", image, { sigam: 2 }', '"denoise", { mask: image }', '"train", image, { method: "svd" }'];
  const lines = [
    `import { Patchcube } from "${CLIENT}";`,
    'const client = new Patchcube(""), image = new Uint8Array();',
    'client.run("inpaint", { image, mask: image }, { method: "tgv", max_iterations: 5 });',
    ...refused.map((call) => `// @ts-expect-error\nclient.run(${call});`),
  ];
  writeFileSync(file, lines.join("\n"));
  const { success, errors } = await run(Deno.execPath(), ["check", "--no-config", file]);
  assert.ok(success, errors);
});

Deno.test("the client against a server", async (test) => {
  await using store = startStore();
  await using server = await startServer({ PATCHCUBE_API_KEYS: "key", PATCHCUBE_ALLOWED_ORIGINS: store.url });
  const client = new Patchcube(server.url, { key: "key" });
  const photo = await noisyPng(24);
  const expected = await (await client.run("denoise", photo, { sigma: 20 })).file.bytes();

  await test.step("a job gives what a plain request gives, under the file's name", async () => {
    const states = [];
    const onProgress = ({ state }) => states.push(state);
    const { file, report } = await client.run("denoise", new File([photo], "a.png"), { sigma: 20 }, { onProgress });
    assert.deepEqual(await file.bytes(), expected);
    assert.deepEqual([file.name, file.type, report.sigma, states.at(-1)], ["a.png", "image/png", 20, "succeeded"]);
  });

  await test.step("URLs travel in the body, where no proxy logs them", async () => {
    const called = [];
    const watched = new Patchcube(server.url, {
      key: "key",
      fetch: (url, init) => called.push(url) && fetch(url, init),
    });
    await watched.run("denoise", photo, { sigma: 20, destination: `${store.url}/out` });
    assert.deepEqual(new Uint8Array(store.calls("/out")[0].body), expected);
    await assert.rejects(watched.run("denoise", undefined, { source: `${store.url}/none` }), { message: /404/ });
    assert.deepEqual(called.map((url) => new URL(url).search), ["?sigma=20", ""]);
  });

  await test.step("refusals and failed jobs are typed", async () => {
    await assert.rejects(new Patchcube(server.url).models(), { name: "ProblemError", status: 401 });
    await assert.rejects(client.run("denoise", new Uint8Array(9), {}, { onProgress() {} }), { status: 415 });
  });

  await test.step("aborting cancels the job", async () => {
    const stop = new AbortController();
    const onProgress = ({ id }) => stop.abort(id);
    const options = { name: "endless", method: ENDLESS.method, ...ENDLESS.options };
    const id = await client.run("train", photo, options, { signal: stop.signal, onProgress }).catch((reason) => reason);
    assert.equal((await client.follow(id)).state, "cancelled");
  });

  await test.step("an error in onProgress cancels the job", async () => {
    const options = { name: "endless", method: ENDLESS.method, ...ENDLESS.options };
    const throwing = ({ id }) => {
      throw new ProblemError({ detail: id });
    };
    for (const onProgress of [throwing, ({ id }) => Promise.reject(new Error(id))]) {
      const { message: id } = await client.run("train", photo, options, { onProgress }).catch((error) => error);
      await eventually(async () => (await client.job(id)).state === "cancelled", "the job to be cancelled");
    }
  });

  await test.step("a name that would lead to another route is refused", async () => {
    for (const call of ["model", "exportModel", "deleteModel", "job", "result", "cancel", "follow"]) {
      for (const name of ["", ".", "..", undefined]) await assert.rejects(client[call](name), TypeError);
    }
  });

  await test.step("models are trained, copied and deleted", async () => {
    const table = new Blob(["1,2\n2,5\n3,5\n"]);
    const card = await (await client.run("train", table, { name: "one", method: "svd", rank: 1 })).json();
    await client.run("train", await client.exportModel("one"), { name: "two" });
    await client.deleteModel("one");
    assert.deepEqual(await client.models(), [{ ...card, name: "two" }]);
  });
});

Deno.test("the manual's programs run", async () => {
  await using server = await startServer();
  const programs = { js: [Deno.execPath(), "run", "-A", "--no-config"] };
  for (const python of ["python3", "/usr/bin/python3"]) {
    if ((await run(python, ["-c", "import requests"]).catch(() => ({}))).success) programs.python ??= [python];
  }
  if (!programs.python) skipWithout("Python's requests", "the manual's Python");
  for (const [language, [program, ...args]] of Object.entries(programs)) {
    const folder = scratchFolder();
    const code = MANUAL.split(`\`\`\`${language}\n`)[1].split("```")[0];
    writeFileSync(join(folder, "noisy.jpg"), await noisyPng(24));
    writeFileSync(
      join(folder, "main.js"),
      code.replace("http://localhost:8000", server.url).replace("patchcube/client", CLIENT),
    );
    const { output, errors } = await run(program, [...args, "main.js"], folder);
    assert.equal(output.trim(), "auto", errors);
    assert.equal(readFileSync(join(folder, "clean.jpg")).toString("latin1", 1, 4), "PNG");
  }
});

Deno.test("the client tries again after a 503 or a broken stream, and never repeats what may have been done", async () => {
  const event = (state) => new Response(`data: ${JSON.stringify({ state })}\n\n`);
  const busy = new Response("{}", { status: 503, headers: { "Content-Type": "application/problem+json" } });
  const replies = [busy, Response.json({}), event("running"), event("failed")];
  const brokenOff = () => new Response(new ReadableStream({ pull: (body) => body.error(new TypeError()) }));
  replies.push(new Response("<html>", { status: 504 }), brokenOff(), brokenOff(), new Response("whole"));
  const client = new Patchcube("http://localhost", { fetch: () => Promise.resolve(replies.shift()) });
  const causes = [];
  const onRetry = (error) => causes.push(error.constructor);
  await client.run("factorize", new Uint8Array(1), {}, { onRetry });
  assert.equal((await client.follow("id", { onRetry })).state, "failed");
  await assert.rejects(client.run("factorize", new Uint8Array(1), {}, { onRetry }), { status: 504 });
  await assert.rejects(client.run("factorize", new Uint8Array(1), {}, { onRetry }), UnreachableError);
  assert.equal(await (await client.exportModel("a", { onRetry })).text(), "whole");
  assert.deepEqual(causes, [ProblemError, UnreachableError, UnreachableError]);
});

Deno.test("a proxy's 503 is tried again only where repeating does no harm", async () => {
  await using proxy = startStore({
    "/v1/models/a/update": (earlier) => new Response("{}", { status: earlier < 3 ? 503 : 202 }),
  });
  const client = new Patchcube(proxy.url);
  await assert.rejects(client.run("update", new Uint8Array(1), { name: "a" }), { status: 503 });
  await assert.rejects(client.request("v1/models/a/update", { method: "post" }), { status: 503 });
  assert.equal(proxy.seen.length, 2);
  await client.submit("update", new Uint8Array(1), { name: "a" }, { idempotencyKey: "k" });
  assert.equal(proxy.seen.length, 4);
});
