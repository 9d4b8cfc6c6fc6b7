/** One job from its uploads to its reply: formats, then the method, then formats again, then the model store. */
import { deviceTraffic } from "../../../engine/backend/traffic.ts";
import type { Progress } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Limits } from "../../config.ts";
import { openInput } from "../../formats/input.ts";
import { writeAnswer } from "../../formats/output.ts";
import type { FileOptions, Input } from "../../formats/types.ts";
import { stopFfmpeg } from "../../formats/video/ffmpeg.ts";
import { chooseEntry, entriesOf, trainingAdvice } from "../../methods/choose.ts";
import { storedColumnNames } from "../../methods/columns.ts";
import { parseFileOptions } from "../../methods/file-options.ts";
import type { Call, Model, Task } from "../../methods/method.ts";
import { reimportNetwork } from "../../methods/onnx/stored.ts";
import { quote } from "../../formats/refusals.ts";
import { MAIN_FIELDS, parseOptions } from "../../methods/validate.ts";
import { cardOf, damaged, decodeModel, formatOfModel, nonFiniteTensor } from "../../models/file.ts";
import { type Job, JOB_FORMAT, type Reply } from "../job.ts";
import { checkImportOptions, mayReplace } from "../plan.ts";
import { newReplyPath, type Workspace } from "../workspace.ts";

export interface Surroundings {
  workspace: Workspace;
  limits: Limits;
  progress: Progress;
}

interface Product {
  reply: Reply;
  model?: Model;
}

const MOST_WARNINGS = 20;

export async function perform(job: Job, surroundings: Surroundings): Promise<Reply> {
  if (job.format > JOB_FORMAT) throw new Error("The job was queued by a newer patchcube than this worker.");
  const { workspace } = surroundings;
  const { target } = job;
  if (target === undefined) {
    const { reply } = await produce(job, surroundings);
    if (job.detached) await workspace.flush(job.id, [reply.path]);
    return reply;
  }
  // An update builds on the stored model, so it holds the lock throughout. Training needs it only to store.
  const trained = job.task === "update" || await workspace.committedReply(job)
    ? undefined
    : await produce(job, surroundings);
  return await workspace.models.withLock(target, async () => {
    const committed = await workspace.committedReply(job);
    if (committed) return committed;
    if (job.task !== "update" && !mayReplace(job.parameters)) await workspace.models.requireUnused(target);
    const { reply, model } = trained ?? await produce(job, surroundings);
    if (!model) throw new Error(`The method ${job.method} gave no model to store.`);
    const spoilt = nonFiniteTensor(model);
    if (spoilt) {
      throw new Refusal("content", `Learning from this data left NaN or infinity in ${spoilt}; nothing was stored.`);
    }
    await workspace.commit(job, target, model, reply);
    return reply;
  });
}

function produce(job: Job, surroundings: Surroundings): Promise<Product> {
  if (job.task === "import") return importModel(job, surroundings);
  if (job.task === "atoms") return drawModel(job, surroundings);
  return runMethod(job, job.task, surroundings).finally(stopFfmpeg);
}

function inputOf(
  job: Job,
  fields: string[],
  { workspace, limits }: Surroundings,
  warn?: Call<unknown>["warn"],
  options?: FileOptions,
): Input {
  const files = job.uploads.filter(({ field }) => fields.includes(field))
    .map(({ name, path }) => ({ name, path: workspace.pathOf(job.id, path) }));
  return openInput(files, { pixels: limits.pixels }, warn, options);
}

async function runMethod(job: Job, task: Task, surroundings: Surroundings): Promise<Product> {
  const { workspace, limits, progress } = surroundings;
  const { parameters } = job;
  const started = performance.now();
  const dispatchedBefore = deviceTraffic.dispatches;
  const model = job.model === undefined ? undefined : await workspace.models.load(job.model);
  const entry = chooseEntry(task, parameters, model && { ...model, name: job.model ?? "" });
  const options = parseOptions(entry, parameters);
  const fileOptions = parseFileOptions(task, parameters);
  const sideFields = job.uploads.map(({ field }) => field).filter((field) => !MAIN_FIELDS.includes(field));
  const warnings = new Set<string>();
  const warn = (message: string): void => void (warnings.size < MOST_WARNINGS && warnings.add(message));
  const input = inputOf(job, MAIN_FIELDS, surroundings, warn, {
    ...fileOptions,
    modelColumns: storedColumnNames(model),
  });
  const outcome = await entry.run({
    options,
    input,
    side: Object.fromEntries(sideFields.map((field) => [field, inputOf(job, [field], surroundings, warn)])),
    model,
    limits,
    progress,
    warn,
  });

  let report: Record<string, unknown> = {};
  const finishReport = (): Record<string, unknown> => {
    const { converged, iterations } = outcome.report ?? {};
    if (converged === false) {
      warnings.add(`The method stopped after ${iterations ?? "its"} iterations without converging.`);
    }
    const seconds = Math.round(performance.now() - started) / 1000;
    const dispatches = deviceTraffic.dispatches - dispatchedBefore;
    const ran = { backend: dispatches > 0 || outcome.report?.provider === "webgpu" ? "webgpu" : "wasm", dispatches };
    const basics = { method: entry.name, ...ran, seconds, model: job.model };
    return report = { ...basics, ...options, ...outcome.report, ...ran, warnings: [...warnings] };
  };
  if (!outcome.answer) {
    if (!outcome.model) throw new Error(`The method ${entry.name} gave no answer.`);
    const reply = await replyWithCard(job, outcome.model, workspace);
    return { reply: { ...reply, report: finishReport() }, model: outcome.model };
  }
  const path = newReplyPath();
  const request = {
    ...fileOptions,
    video: await input.video(),
    format: parameters.format,
    accept: job.accept,
    warn,
    report: finishReport,
  };
  const written = await writeAnswer(outcome.answer, request, workspace.pathOf(job.id, path));
  return { reply: { status: 200, path, ...written, report }, model: outcome.model };
}

async function replyWithCard({ id, task, target = "" }: Job, model: Model, workspace: Workspace): Promise<Reply> {
  const path = newReplyPath();
  await Deno.writeTextFile(workspace.pathOf(id, path), JSON.stringify(cardOf(target, model)));
  const outcome = task === "update" ? { status: 200 } : { status: 201, created: target };
  return { ...outcome, contentType: "application/json", path };
}

async function importModel(job: Job, surroundings: Surroundings): Promise<Product> {
  const path = surroundings.workspace.pathOf(job.id, job.uploads[0].path);
  const format = job.uploads.length === 1 ? await formatOfModel(path) : undefined;
  if (format === "onnx") {
    return await runMethod({ ...job, parameters: { ...job.parameters, method: "onnx" } }, "train", surroundings);
  }
  checkImportOptions(job.parameters);
  if (!format) {
    const pictures = await inputOf(job, MAIN_FIELDS, surroundings).pictures().catch(() => []).finally(stopFfmpeg);
    const advice = trainingAdvice(pictures.some(({ label }) => label !== undefined));
    throw new Refusal(
      "option",
      `Without method, the body must be a model file (safetensors) or an ONNX network, and it is not. ${advice}`,
    );
  }
  const decoded = decodeModel(await Deno.readFile(path));
  const model = decoded.method === "onnx" ? await reimportNetwork(decoded) : decoded;
  if (!entriesOf("train").some(({ name }) => name === model.method)) {
    throw new Refusal(
      "content",
      `The model was trained with ${quote(model.method)}, which this patchcube does not have.`,
    );
  }
  const spoilt = nonFiniteTensor(model);
  if (spoilt) throw damaged(`its tensor ${quote(spoilt)} holds NaN or infinity`);
  return { reply: await replyWithCard(job, model, surroundings.workspace), model };
}

async function drawModel({ id, model = "" }: Job, { workspace }: Surroundings): Promise<Product> {
  // Loaded late: imagescript compiles several codecs as it loads.
  const { drawAtoms } = await import("../../models/atoms.ts");
  const path = newReplyPath();
  await Deno.writeFile(workspace.pathOf(id, path), await drawAtoms(await workspace.models.load(model)));
  return { reply: { status: 200, contentType: "image/png", filename: `${model}-atoms.png`, path } };
}
