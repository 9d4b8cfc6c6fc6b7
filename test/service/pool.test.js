import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { startEngine } from "../../engine/backend/start.ts";
import { readConfig } from "../../src/config.ts";
import { encodeHead } from "../../src/jobs/compute/messages.ts";
import { pack, unpack } from "../../src/jobs/compute/pipe.ts";
import { readFrames } from "../../src/jobs/pool/child.ts";
import { PieceQueue } from "../../src/jobs/pool/piece-queue.ts";
import { nextForSpare, startable } from "../../src/jobs/pool/schedule.ts";
import { problemOf } from "../../src/jobs/problem.ts";
import { Runner } from "../../src/jobs/runner.ts";
import { createLog } from "../../src/log.ts";
import { ENDLESS, MEDIUM, SHORT } from "../support/jobs.js";
import { prepare, readReply, request, workspace } from "../support/requests.js";
import { eventually, killIfAlive } from "../support/server.js";

async function startRunner(env) {
  await Deno.mkdir(workspace.jobsDirectory, { recursive: true });
  const runner = new Runner(readConfig({ PATCHCUBE_BACKEND: "wasm", ...env }), workspace, createLog("silent"));
  await runner.pool.ready;
  return Object.assign(runner, { [Symbol.asyncDispose]: () => runner.pool.close() });
}

/** A job with its states so far. */
async function launch(runner, asked) {
  const job = await prepare(asked);
  const stop = new AbortController();
  const states = [];
  const fractions = [];
  const onChange = (state, fraction) => {
    if (states.at(-1) !== state) states.push(state);
    fractions.push(fraction);
  };
  const ending = runner.run(job, { signal: stop.signal, onChange });
  return { states, fractions, ending, stop, bytes: async () => readReply(job, (await ending).reply).bytes };
}

/** Calls back with each message that the pool sends to a process. */
function overhear({ pool }, listener) {
  for (const { child } of pool.processes) {
    const { send } = child;
    child.send = (message, payload) => {
      send(message, payload);
      listener(message, child);
    };
  }
}

Deno.test("a detached job that finds the disk full waits and runs again, and a plain one is told so", async () => {
  await using runner = await startRunner({ PATCHCUBE_WORKERS: "1" });
  const { pool } = runner;
  const run = pool.run.bind(pool);
  const full = { state: "failed", problem: problemOf(new Error("No space left on device (os error 28)")) };
  const failOnce = () => pool.run = () => (pool.run = run) && Promise.resolve(full);
  const job = await prepare(SHORT);
  const states = [];
  failOnce();
  assert.equal((await runner.run(job)).problem.status, 503);
  failOnce();
  const ending = await runner.run({ ...job, detached: true }, { onChange: (state) => states.push(state) });
  assert.deepEqual([...new Set(states), ending.state], ["queued", "running", "succeeded"]);
});

Deno.test("jobs that start together, as after a restart, reach the pool in order, unless their files are gone", async () => {
  await using runner = await startRunner({ PATCHCUBE_WORKERS: "1" });
  const jobs = [];
  while (jobs.length < 100) jobs.push(await prepare(SHORT));
  await workspace.remove(jobs[0].id);
  const arrivals = [];
  runner.pool.run = ({ id }) => arrivals.push(id) && Promise.resolve({ state: "cancelled" });
  const [{ problem }] = await Promise.all(jobs.map((job) => runner.run(job)));
  assert.deepEqual([problem.status, arrivals], [410, jobs.slice(1).map(({ id }) => id)]);
});

Deno.test("a job that crashed too often fails, unless it had stored its model by then", async () => {
  await using runner = await startRunner({ PATCHCUBE_WORKERS: "1" });
  const job = await prepare({ ...ENDLESS, options: { iterations: 1 } });
  assert.match((await runner.run(job, {}, 3)).problem.detail, /started 3 times/);
  const { reply } = await runner.run(job, {}, 2);
  assert.partialDeepStrictEqual(await runner.run(job, {}, 3), { state: "succeeded", reply: { path: reply.path } });
});

Deno.test("one image is spread over idle processes, and a helper's death does not change it", async () => {
  await startEngine({ backend: "wasm" });
  const { bytes: alone } = await request(MEDIUM);
  await using runner = await startRunner({ PATCHCUBE_WORKERS: "2" });
  let results = 0;
  let isDeadly = false;
  let deaths = 0;
  overhear(runner, ({ type }, child) => {
    if (type === "result") results++;
    if (type === "piece" && isDeadly && ++deaths) child.kill();
  });
  assert.deepEqual(await (await launch(runner, MEDIUM)).bytes(), alone);
  assert.ok(results > 0);
  isDeadly = true;
  const disturbed = await launch(runner, MEDIUM);
  assert.deepEqual(await disturbed.bytes(), alone);
  assert.deepEqual([deaths, disturbed.states], [1, ["running"]]);
});

Deno.test("long jobs do not starve a short one, and a job that keeps crashing fails with a reason", async () => {
  await using runner = await startRunner({ PATCHCUBE_WORKERS: "1" });
  const long = await launch(runner, ENDLESS);
  await eventually(() => long.fractions.at(-1) > 0, "the first job's progress");
  const alike = await launch(runner, ENDLESS);
  const unlike = await launch(runner, { ...ENDLESS, options: { iterations: 999_999 } });
  await eventually(() => unlike.states.length > 0, "the spare process");
  assert.equal((await (await launch(runner, SHORT)).ending).state, "succeeded");
  assert.deepEqual([long.states, alike.states, unlike.states], [["running"], [], ["running", "queued"]]);
  assert.ok(long.fractions.at(-1) < 0.5, "progress comes while it runs");

  for (const { stop } of [alike, unlike]) stop.abort();
  for (const attempt of [1, 2, 3]) {
    await eventually(() => long.states.filter((state) => state === "running").length >= attempt);
    for (const { child } of runner.pool.processes) killIfAlive(child.pid);
  }
  assert.match((await long.ending).problem.detail, /started 3 times.*SIGKILL/);
});

Deno.test("a job is stopped at its time limit", async () => {
  await using runner = await startRunner({ PATCHCUBE_WORKERS: "1", PATCHCUBE_MAX_JOB_SECONDS: "0.3" });
  const [{ child }] = runner.pool.processes;
  const { problem } = await (await launch(runner, ENDLESS)).ending;
  assert.equal(problem.status, 413);
  assert.match(problem.detail, /0.3 s.*PATCHCUBE_MAX_JOB_SECONDS/);
  assert.equal(await child.exited, "SIGKILL");
});

Deno.test("frames survive any cutting into chunks", async () => {
  const frames = fc.array(
    fc.record({ message: fc.record({ text: fc.string({ unit: "grapheme" }) }), bytes: fc.uint8Array() }),
  );
  const check = async (sent, size) => {
    const stream = Buffer.concat(sent.flatMap(({ message, bytes }) => [encodeHead(message, [bytes]), bytes]));
    const heard = [];
    const chunks = Array.from(
      { length: Math.ceil(stream.length / size) },
      (_, at) => stream.subarray(at * size, (at + 1) * size),
    );
    await readFrames(
      ReadableStream.from(chunks),
      ({ message, payload }) => heard.push([message.text, [...Buffer.concat(payload)]]),
    );
    assert.deepEqual(heard, sent.map(({ message, bytes }) => [message.text, [...bytes]]));
  };
  await fc.assert(fc.asyncProperty(frames, fc.integer({ min: 1, max: 80 }), check), { seed: 1, numRuns: 50 });
});

Deno.test("a piece carries only its own view of an array, and arrives in a buffer of its own", () => {
  const packed = pack({ rows: new Float64Array(1e5).fill(2).subarray(7, 10), names: new Map([[1, "a"]]) });
  const { rows, names } = unpack(packed);
  assert.ok(packed.length < 100);
  assert.deepEqual([rows, rows.buffer.byteLength, names], [Float64Array.of(2, 2, 2), 24, new Map([[1, "a"]])]);
});

Deno.test("an owner takes back unstarted pieces, and waits only for those at work", () => {
  const told = [];
  const owner = { send: (message) => told.push(message) };
  const helper = { send() {} };
  const pieces = new PieceQueue(owner, 1);
  pieces.takeTurn(3, 1);
  pieces.share("work", []);
  for (const index of [1, 2]) pieces.offer(index, []);
  assert.equal(pieces.sendNextTo(helper), 1);
  pieces.takeTurn(0, 0);
  pieces.takeTurn(0, 0);
  assert.deepEqual(told.map(({ returned }) => returned), [[], [2]]);
  assert.equal(told[0].wanted, 2);
  pieces.settle(1, []);
  assert.deepEqual(told.at(-1), { type: "turn", wanted: 0, returned: [1] });
});

Deno.test("plain requests go first but not for ever, and writers of a model go in order", () => {
  const waiting = (id, acceptedAt, detached, target) => ({ job: { id, acceptedAt, detached, target } });
  const queue = [
    waiting("old", 0, true),
    waiting("first update", 50_000, true, "a"),
    waiting("second update", 50_001, false, "a"),
    waiting("blocked", 50_002, false, "b"),
    waiting("plain", 60_000, false),
  ];
  assert.deepEqual(startable(queue, [{ target: "b" }]).map(({ job }) => job.id), ["old", "plain", "first update"]);
});

Deno.test("the spare process goes to the job that is least like the long ones", () => {
  const job = (bytes, parameters = {}, method = "ksvd") => ({ method, parameters, uploads: [{ bytes }] });
  const long = { job: job(1000), age: 9000 };
  const [reseeded, retuned, small, other] = [job(900, { seed: 1 }), job(900, { mu: 2 }), job(9), job(900, {}, "tgv")];
  const next = (waiting, ...busy) => nextForSpare(waiting.map((job) => ({ job })), busy, 1)?.job;
  assert.equal(next([reseeded], long), undefined);
  assert.equal(next([reseeded, retuned], long), retuned);
  assert.equal(next([reseeded, retuned, small], long), small);
  assert.equal(next([small], { ...long, age: 500 }), undefined);
  assert.equal(next([small], long, { job: retuned, age: 1000 }), small);
  assert.equal(next([small], long, { job: other, age: 1000 }), undefined);
  assert.equal(next([small], long, { job: other, age: 5000 }), small);
});
