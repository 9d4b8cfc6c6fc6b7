/** Disks that are full or damaged, clients that never finish, and Redis as it is rented. */
import assert from "node:assert/strict";
import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { readConfig } from "../../src/config.ts";
import { openJobDatabase } from "../../src/jobs/embedded/database.ts";
import { EmbeddedQueue } from "../../src/jobs/embedded/queue.ts";
import { newJobId } from "../../src/jobs/job.ts";
import { problemOf } from "../../src/jobs/problem.ts";
import { Attempt } from "../../src/jobs/redis/attempt.ts";
import { Board } from "../../src/jobs/redis/board.ts";
import { Connections } from "../../src/jobs/redis/connections.ts";
import { RedisQueue } from "../../src/jobs/redis/queue.ts";
import { Workspace } from "../../src/jobs/workspace.ts";
import { createLog } from "../../src/log.ts";
import { assertProblem, detach, jsonOf, reach, send } from "../support/http.js";
import { ENDLESS, SHORT } from "../support/jobs.js";
import { freePort, needingRedis, startEndpoint, startRedis } from "../support/redis.js";
import { eventually, scratchFolder, startServer } from "../support/server.js";
import { csv } from "../support/uploads.js";

const log = createLog("silent");
const FAILED = { state: "failed", problem: { status: 413, detail: "Too long." } };

function newWorkspace(folder = scratchFolder()) {
  return new Workspace(folder, `${folder}/jobs`);
}

async function newJob(workspace) {
  const job = { id: newJobId(), uploads: [], detached: true };
  await workspace.create(job.id);
  return job;
}

/** Each job runs until it is stopped, or until the test calls its entry in `started` with an ending. */
function handRunner() {
  const started = [];
  const run = (_, { signal }) =>
    new Promise((resolve) => {
      if (signal.aborted) return resolve({ state: "cancelled" });
      signal.addEventListener("abort", () => resolve({ state: "cancelled" }));
      started.push(resolve);
    });
  return { started, run };
}

Deno.test("the embedded queue says only what its disk has taken", async () => {
  const workspace = newWorkspace();
  const runner = handRunner();
  const database = await openJobDatabase(workspace, 60);
  const start = () => new EmbeddedQueue(database, readConfig({}), workspace, runner, log);
  const refuseWrites = (is) => database.sqlite.exec(`PRAGMA query_only = ${is}`);
  const queue = start();
  const [failing, unwanted] = [await newJob(workspace), await newJob(workspace)];
  await queue.add(failing);
  await queue.add(unwanted);

  refuseWrites(true);
  await assert.rejects(queue.cancel(unwanted.id), /was not cancelled/);
  await assert.rejects(queue.add(await newJob(workspace)), /was not accepted/);
  runner.started[0](FAILED);
  await new Promise((resolve) => setTimeout(resolve));
  assert.deepEqual(await queue.depth(), { queued: 2, running: 0 });
  refuseWrites(false);
  await eventually(async () => (await queue.find(failing.id)).state === "failed");

  // The wish to cancel is stored, and the ending is not.
  const cancelling = queue.cancel(unwanted.id);
  refuseWrites(true);
  await Promise.all([queue.close(), cancelling]);
  refuseWrites(false);
  const next = start();
  await next.close();
  assert.deepEqual([(await next.find(unwanted.id)).state, runner.started.length], ["cancelled", 2]);
  database.close();
});

Deno.test("an emptied or damaged job database stops the start, and costs no result", async () => {
  const workspace = newWorkspace();
  const { id } = await newJob(workspace);
  for (const content of ["", "no database".repeat(99)]) {
    writeFileSync(`${workspace.dataDirectory}/jobs.sqlite`, content);
    for (const _ of ["first start", "second start"]) {
      await assert.rejects(openJobDatabase(workspace, 60), /jobs\.sqlite.*Restore it from a backup/);
    }
  }
  assert.ok(existsSync(workspace.pathOf(id)));
});

Deno.test("a disk's errors reach callers without the server's paths", () => {
  const problems = ["Read-only file system (os error 30)", "Permission denied (os error 13)", "I/O error (os error 5)"]
    .map((reason) => problemOf(new Error(`${reason}: mkdir '/srv/data'`)));
  assert.deepEqual(problems.map(({ status }) => status), [503, 503, 500]);
  assert.doesNotMatch(JSON.stringify(problems), /srv/);
});

Deno.test("a server whose files are meddled with, and whose clients never finish", async (test) => {
  await using server = await startServer({ PATCHCUBE_DRAIN_SECONDS: 0.5 });
  const workspace = newWorkspace(server.dataDirectory);

  await test.step("a missing result, what is no file among the models, and a disk that takes nothing", async () => {
    const job = await detach(server, SHORT);
    await reach(server, job, "succeeded");
    const folder = workspace.pathOf(job.split("/").at(-1));
    for (const name of readdirSync(folder)) writeFileSync(`${folder}/${name}`, "");
    await assertProblem(server.fetch(`${job}/result`), 404, /result is not in the data directory/);
    rmSync(workspace.jobsDirectory, { recursive: true });
    await assertProblem(server.fetch(`${job}/result`), 404, /result is not in the data directory/);
    writeFileSync(workspace.jobsDirectory, "");
    assert.equal((await server.fetch("/readyz")).status, 503);
    rmSync(workspace.jobsDirectory);
    await jsonOf(server.fetch("/readyz"));

    const odd = `${server.dataDirectory}/models/odd.safetensors`;
    const link = (target) => () => symlinkSync(target, odd);
    for (const make of [() => mkdirSync(odd, { recursive: true }), link("nowhere"), link(odd)]) {
      make();
      assert.match((await jsonOf(server.fetch("/v1/models"))).models[0].error, /not a file/);
      await assertProblem(server.fetch("/v1/models/odd/file"), 422, /not a file/);
      assert.equal((await server.fetch("/v1/models/odd", { method: "DELETE" })).status, 204);
    }
  });

  await test.step("SIGTERM closes idle connections first, and at the deadline keeps the running job", async () => {
    const connect = () => Deno.connect({ hostname: "127.0.0.1", port: Number(new URL(server.url).port) });
    using idle = await connect();
    using stalled = await connect();
    const head = "POST /v1/denoise HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n";
    await stalled.write(new TextEncoder().encode(head));
    await reach(server, await detach(server, ENDLESS), "running");
    const waiting = send(server, ENDLESS);
    await eventually(async () => /state="queued"\} 1/.test(await (await server.fetch("/metrics")).text()));
    const stopped = server.stop();
    assert.equal(await Promise.race([idle.read(new Uint8Array(1)), waiting]), null);
    await assertProblem(waiting, 504, /shutting down.*may or may not have changed/);
    assert.equal(await stopped, 0);
    const database = await openJobDatabase(workspace, 60);
    assert.deepEqual(database.unfinished().map(({ attempts }) => attempts), [0]);
    database.close();
  });
});

async function connectTo(url) {
  const connections = new Connections(url, log);
  await connections.start().catch((error) => {
    connections.close();
    throw error;
  });
  return Object.assign(connections, { [Symbol.dispose]: connections.close });
}

Deno.test("Redis as it is rented", needingRedis("Redis as it is rented"), async (test) => {
  await using redis = await startRedis();
  await using standby = await startRedis();
  using endpoint = startEndpoint(redis);
  const asUser = (name, password = "w%25rd") => endpoint.url.replace("//", `//${name}:${password}@`);
  const rights = ["on", ">w%rd", "~patchcube:*", "&patchcube:*", "+@all", "-@dangerous"];
  for (const node of [redis, standby]) await node.command("ACL", "SETUSER", "app", ...rights);

  await test.step("what cannot work is said at the start", async () => {
    await using cluster = await startRedis("--cluster-enabled", "yes", "--cluster-port", `${freePort()}`);
    await assert.rejects(connectTo(cluster.url), /PATCHCUBE_REDIS_URL.*cluster mode off/);
    for (const lack of ["resetchannels", "-@blocking", "-@stream", "-@scripting"]) {
      await redis.command("ACL", "SETUSER", "poor", ...rights, lack);
      await assert.rejects(connectTo(asUser("poor")), /PATCHCUBE_REDIS_URL.*&patchcube:\* \+@all/, lack);
    }
    await assert.rejects(connectTo(`${redis.url}/99`), /PATCHCUBE_REDIS_URL.*no database/);
    await assert.rejects(connectTo(asUser("app", "other")), /PATCHCUBE_REDIS_URL.*password/);
    assert.throws(() => readConfig({ PATCHCUBE_REDIS_URL: asUser("app", "w%rd") }), /PATCHCUBE_REDIS_URL.*%25/);
  });

  await test.step("a worker runs with few rights, says when Redis is full or a replica, and follows a failover", async () => {
    const settings = { PATCHCUBE_REDIS_URL: asUser("app"), PATCHCUBE_DATA_DIR: scratchFolder() };
    const both = [{ PATCHCUBE_HEALTH_PORT: 0 }, { PATCHCUBE_WORKERS: 0 }]
      .map((own, index) => startServer({ ...settings, ...own }, index ? "serve" : "worker"));
    await using worker = await both[0];
    await using api = await both[1];
    const faults = [
      [["CONFIG", "SET", "maxmemory", "1"], () => redis.command("CONFIG", "SET", "maxmemory", "0"), /maxmemory/],
      [["REPLICAOF", "127.0.0.1", standby.port], () => endpoint.primary = standby, /replica|cannot be reached/],
    ];
    for (const [cause, remedy, pattern] of faults) {
      await redis.command(...cause);
      await eventually(async () => !(await worker.fetch("/readyz")).ok);
      await assertProblem(worker.fetch("/readyz"), 503, pattern);
      await assertProblem(send(api, SHORT), 503, pattern);
      await remedy();
      for (const node of [worker, api]) await eventually(async () => (await node.fetch("/readyz")).ok);
    }
    await reach(api, await detach(api, SHORT), "succeeded");
    assert.ok(worker.lines.some(({ level, msg }) => level === "warn" && /maxmemory/.test(msg)));
    assert.match(await (await worker.fetch("/metrics")).text(), /^patchcube_busy_processes 0$/m);
    assert.equal((await worker.fetch("/v1/models")).status, 404);
    assert.equal(await worker.stop(), 0);
  });

  await test.step("a job whose queueing got no answer keeps its files, and is not invited twice", async () => {
    await using server = await startServer({ PATCHCUBE_REDIS_URL: endpoint.url });
    const untilReady = () => eventually(async () => (await server.fetch("/readyz")).ok);
    const training = { task: "train", name: "doubted", method: "svd", input: csv([[1, 2], [2, 5], [3, 5]]) };
    const keyed = { headers: { "Idempotency-Key": "a" } };
    await untilReady();
    endpoint.unanswered = "uploads";
    await assertProblem(send(server, training, keyed), 503, /Redis/);
    await untilReady();
    assert.equal((await jsonOf(send(server, training, keyed))).name, "doubted");
    endpoint.unanswered = "uploads";
    await assertProblem(send(server, { ...training, name: "other" }), 504, /may or may not have changed/);
  });

  await test.step("a record whose job was never queued is dropped", async () => {
    using connections = await connectTo(standby.url);
    const board = new Board(connections, 60);
    const queue = new RedisQueue(board, readConfig({}), newWorkspace());
    const id = newJobId();
    await board.open({ id }, { id, state: "queued" });
    assert.deepEqual([await queue.has(id), await queue.find(id)], [false, undefined]);
    await queue.close();
  });

  await test.step("a job whose lock lapsed in an outage is computed once, even if its worker then stops", async () => {
    using connections = await connectTo(standby.url);
    const board = new Board(connections, 60);
    const workspace = newWorkspace();
    const runner = handRunner();
    const job = await newJob(workspace);
    await board.open(job, { id: job.id, state: "queued" });
    const first = new Attempt(job, false, { board, workspace, runner, log });
    await eventually(() => runner.started.length > 0);
    const second = new Attempt(job, true, { board, workspace, runner, log });
    await eventually(() => second.isElsewhere);
    await standby.command("CONFIG", "SET", "maxmemory", "1");
    const drained = [first.drain(), second.drain()];
    runner.started[0](FAILED);
    assert.deepEqual(await Promise.all(drained), [false, false]);
    await standby.command("CONFIG", "SET", "maxmemory", "0");
    assert.ok(await new Attempt(job, true, { board, workspace, runner, log }).outcome);
    assert.deepEqual([(await board.find(job.id)).problem, runner.started.length], [FAILED.problem, 1]);
  });
});
