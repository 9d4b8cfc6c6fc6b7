/** What an accepted job survives, in each queue. */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { openJobDatabase } from "../../src/jobs/embedded/database.ts";
import { Workspace } from "../../src/jobs/workspace.ts";
import { assertProblem, bytesOf, detach, jsonOf, reach, send } from "../support/http.js";
import { ENDLESS, MEDIUM, SHORT } from "../support/jobs.js";
import { needingRedis, startRedis } from "../support/redis.js";
import { childrenOf, eventually, killIfAlive, scratchFolder, startServer } from "../support/server.js";
import { npy } from "../support/uploads.js";

const resultOf = (server, job) => reach(server, job, "succeeded").then(() => bytesOf(server.fetch(`${job}/result`)));

Deno.test("the embedded queue", async (test) => {
  // On a busy machine, the request that is to finish would outlast the usual drain.
  const settings = { PATCHCUBE_DATA_DIR: scratchFolder(), PATCHCUBE_DRAIN_SECONDS: 600 };
  await using first = await startServer(settings);
  const expected = await bytesOf(send(first, SHORT));
  const killer = await detach(first, ENDLESS);
  const jobs = [await detach(first, SHORT), await detach(first, SHORT)];
  await reach(first, killer, "running");
  await first.kill();
  const workspace = new Workspace(first.dataDirectory, `${first.dataDirectory}/jobs`);
  const database = await openJobDatabase(workspace, 1);
  database.countAttempt(killer.split("/").at(-1), 2); // as after two more kills
  database.close();
  await using second = await startServer(settings);

  await test.step("jobs survive SIGKILL, but not one that was running at every crash", async () => {
    for (const job of jobs) assert.deepEqual(await resultOf(second, job), expected);
    assert.match((await reach(second, killer, "failed")).error.detail, /started 3 times/);
  });

  await test.step("a second server may not take the same jobs", async () => {
    await assert.rejects(openJobDatabase(workspace, 1), /PATCHCUBE_DATA_DIR.*another server/);
  });

  await test.step("SIGTERM finishes what is running, and keeps what is queued", async () => {
    // The compute processes are paused until the drain has begun, or the first job might end before it.
    const computing = childrenOf(second.pid);
    for (const pid of computing) Deno.kill(pid, "SIGSTOP");
    const plain = send(second, MEDIUM);
    await eventually(async () => /state="running"\} 1/.test(await (await second.fetch("/metrics")).text()));
    const queued = await detach(second, MEDIUM);
    const stopped = second.stop();
    await eventually(() => second.lines.some(({ msg }) => msg === "draining"), "the drain");
    for (const pid of computing) Deno.kill(pid, "SIGCONT");
    const [reply, status] = await Promise.all([bytesOf(plain), stopped]);
    assert.equal(status, 0);
    for (const pid of computing) assert.throws(() => Deno.kill(pid, "SIGCONT"), Deno.errors.NotFound);

    const stored = await openJobDatabase(workspace, 60);
    assert.deepEqual(stored.unfinished().map(({ job }) => `/v1/jobs/${job.id}`), [queued]);
    stored.close();

    await using third = await startServer(settings);
    assert.deepEqual(await resultOf(third, queued), reply);
    await third.stop();

    await using last = await startServer({ ...settings, PATCHCUBE_KEEP_JOBS_SECONDS: 1 });
    await eventually(() => readdirSync(`${settings.PATCHCUBE_DATA_DIR}/jobs`).length === 0, "finished jobs to expire");
    await assertProblem(last.fetch(queued), 404, /kept for 1 s/);
    killIfAlive(last.launcherPid);
    await last.exited;
    assert.equal(last.lines.at(-1).msg, "draining", "a server does not outlive its launcher");
  });
});

Deno.test("the Redis queue", needingRedis("the Redis queue"), async (test) => {
  await using redis = await startRedis();
  const shared = { PATCHCUBE_REDIS_URL: redis.url, PATCHCUBE_DATA_DIR: scratchFolder() };
  await using api = await startServer({ ...shared, PATCHCUBE_WORKERS: 0, PATCHCUBE_MAX_QUEUE: 3 });
  const untilReady = () => eventually(async () => (await api.fetch("/readyz")).ok, "Redis to be reached");
  const cancel = (job) => jsonOf(api.fetch(job, { method: "DELETE" }));
  await untilReady();
  const endless = await detach(api, ENDLESS);
  const short = await detach(api, SHORT);

  await test.step("a full queue gives 503, and a waiting job can be cancelled", async () => {
    const third = await detach(api, SHORT);
    await assertProblem(send(api, SHORT), 503, /queue is full/);
    assert.equal((await cancel(third)).state, "cancelled");
  });

  await using doomed = await startServer(shared, "worker");
  let expected;
  await test.step("a long job holds up neither a short job nor a plain request", async () => {
    expected = await resultOf(api, short);
    assert.deepEqual(await bytesOf(send(api, SHORT)), expected);
    assert.equal((await jsonOf(api.fetch(endless))).state, "running");
    assert.equal((await jsonOf(api.fetch("/readyz"))).backend, "wasm");
  });

  await doomed.kill();
  const orphan = await detach(api, SHORT);
  await test.step("with Redis away, requests get 503 and nothing is lost", async () => {
    await redis.stop();
    for (const sent of [send(api, SHORT), api.fetch(orphan), api.fetch("/readyz")]) {
      await assertProblem(sent, 503, /Redis/);
    }
    await jsonOf(api.fetch("/healthz"));
    await redis.start();
    await untilReady();
    assert.equal((await jsonOf(api.fetch(orphan))).state, "queued");
  });

  const workers = await Promise.all([startServer(shared, "worker"), startServer(shared, "worker")]);
  await using _one = workers[0];
  await using _other = workers[1];
  await test.step("a killed worker's job starts again elsewhere, and can be cancelled there", async () => {
    assert.deepEqual(await resultOf(api, orphan), expected);
    const isTaken = ({ lines }) => lines.some(({ job, attempt }) => endless.endsWith(job) && attempt === 2);
    await eventually(() => workers.some(isTaken), "the job to be taken again");
    await cancel(endless);
    await reach(api, endless, "cancelled");
  });

  await test.step("updates of one model on two workers all take effect", async () => {
    const rows = (seed) => npy([40, 6], Array.from({ length: 240 }, (_, index) => Math.sin(seed + index * index)));
    await jsonOf(
      send(api, { task: "train", name: "stream", method: "online-svd", options: { rank: 2 }, input: rows(0) }),
    );
    await Promise.all(
      [1, 2, 3].map((seed) => bytesOf(send(api, { task: "update", model: "stream", input: rows(seed) }))),
    );
    assert.equal((await jsonOf(api.fetch("/v1/models/stream"))).metrics.rows, 160);
  });

  await test.step("SIGTERM ends workers and the server cleanly", async () => {
    assert.deepEqual(await Promise.all([...workers, api].map((process) => process.stop())), [0, 0, 0]);
  });
});
