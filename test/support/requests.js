/** Requests that take the service's own way, from checking options to storing a model, but within this process. */
import { Buffer } from "node:buffer";
import { readConfig } from "../../src/config.ts";
import { perform } from "../../src/jobs/compute/perform.ts";
import { newJobId } from "../../src/jobs/job.ts";
import { jobOf, planJob } from "../../src/jobs/plan.ts";
import { uploadPath, Workspace } from "../../src/jobs/workspace.ts";

const folder = Deno.makeTempDirSync({ prefix: "patchcube-requests-" });
addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));

export const workspace = new Workspace(folder, `${folder}/jobs`);
export const { limits } = readConfig({});
let trained = 0;

/** Each field with its bytes. A file may be bytes, text, a promise, or a function of the scale that gives one. */
export async function filesOf({ input, side = {} }, scale = 1) {
  const files = [];
  for (const [field, source] of Object.entries({ ...(input !== undefined && { data: input }), ...side })) {
    const made = await (typeof source === "function" ? source(scale) : source);
    for (const file of [made].flat()) files.push([field, Buffer.from(await file)]);
  }
  return files;
}

export function parametersOf({ method, options = {} }) {
  const given = Object.entries({ method, ...options }).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([name, value]) => [name, String(value)]));
}

/**
 * A job that is ready to run. `model` is a stored model's name, or a training request that is run first. `name` is
 * what `train` stores.
 */
export async function prepare(asked, scale = 1) {
  const { task } = asked, id = newJobId(), parameters = parametersOf(asked);
  const model = typeof asked.model === "object" ? await train(asked.model) : asked.model;
  const isInPath = task === "update" || task === "atoms";
  if (model !== undefined && !isInPath) parameters.model = model;
  const name = task === "train" ? asked.name ?? `model-${trained++}` : isInPath ? model : undefined;
  const files = await filesOf(asked, scale);
  const plan = await planJob({ task, name, parameters, fields: files.map(([field]) => field) }, workspace.models);
  await workspace.create(id);
  const uploads = files.map(([field, bytes], index) => {
    Deno.writeFileSync(workspace.pathOf(id, uploadPath(index)), bytes);
    return { field, name: field === "data" ? "input" : field, path: uploadPath(index), bytes: bytes.length };
  });
  return jobOf(plan, { id, uploads, detached: false });
}

export function readReply(job, { status, contentType, report, path }) {
  const bytes = Buffer.from(Deno.readFileSync(workspace.pathOf(job.id, path)));
  return {
    status,
    contentType,
    bytes,
    report,
    json: contentType === "application/json" ? JSON.parse(bytes) : undefined,
  };
}

export async function runJob(job, progress = () => {}) {
  return readReply(job, await perform(job, { workspace, limits, progress }));
}

/** Gives `{ status, contentType, bytes, json, report }`, or throws the Refusal. Start the engine first. */
export async function request(asked, scale = 1) {
  return await runJob(await prepare(asked, scale), asked.progress);
}

/** Gives the stored model's name. */
export async function train(asked) {
  return (await request({ ...asked, task: "train" })).json.name;
}
