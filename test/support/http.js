/** Requests in the form of test/examples, sent over HTTP. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { TASK_DESCRIPTIONS } from "../../src/methods/describe.ts";
import { filesOf, parametersOf } from "./requests.js";
import { eventually } from "./server.js";

let trained = 0;

/** Trains the model that it needs, makes its files, and gives a function that sends it. */
export async function prepareSending(server, asked, scale = 1) {
  const { verb, path } = TASK_DESCRIPTIONS[asked.task], isNamed = path.includes("{name}");
  const model = typeof asked.model === "object"
    ? (await ok(send(server, { ...asked.model, task: "train" })).then((reply) => reply.json())).name
    : asked.model;
  const query = new URLSearchParams({ ...parametersOf(asked), ...(model && !isNamed && { model }) });
  const files = await filesOf(asked, scale), form = new FormData();
  for (const [field, bytes] of files) form.append(field, new Blob([bytes]), field);
  return (init) => {
    const name = asked.task === "train" ? asked.name ?? `sent-${trained++}` : model;
    const body = files.length === 1 ? files[0][1] : form;
    return server.fetch(`${path.replace("{name}", name)}?${query}`, { method: verb, body, ...init });
  };
}

export async function send(server, asked, init) {
  return await (await prepareSending(server, asked))(init);
}

export async function ok(sent) {
  const response = await sent;
  if (!response.ok) assert.fail(`${response.url} answered ${response.status}: ${await response.text()}`);
  return response;
}

export const bytesOf = async (sent) => Buffer.from(await (await ok(sent)).arrayBuffer());
export const jsonOf = async (sent) => await (await ok(sent)).json();

export async function assertProblem(sent, status, pattern) {
  const response = await sent, problem = await response.json();
  assert.equal(response.status, status, problem.detail);
  assert.equal(response.headers.get("Content-Type"), "application/problem+json");
  assert.equal(problem.status, status);
  assert.match(problem.detail, pattern);
  return response;
}

/** Gives the job's path. */
export async function detach(server, asked) {
  const response = await send(server, asked, { headers: { Prefer: "respond-async" } });
  assert.equal(response.status, 202, await response.text());
  return response.headers.get("Location");
}

export function reach(server, job, ...states) {
  return eventually(async () => {
    const status = await jsonOf(server.fetch(job));
    if (states.includes(status.state)) return status;
    assert.ok(["queued", "running"].includes(status.state), `the job ended as ${JSON.stringify(status)}`);
  }, `${job} to be ${states}`);
}
