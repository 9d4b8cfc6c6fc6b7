/** `-o clean/`: a job and a result for each file. */
import { dirname, extname, join, sep } from "node:path";
import { Refusal } from "../../engine/refusal.ts";
import type { Config } from "../config.ts";
import { unlessMissing } from "../files.ts";
import { isDocument, isLitter, uniqueNames, withoutExtension } from "../formats/names.ts";
import { newJobId, type Upload } from "../jobs/job.ts";
import { jobOf } from "../jobs/plan.ts";
import { writesPictures } from "../methods/file-options.ts";
import type { Task } from "../methods/method.ts";
import {
  checkOutputs,
  deliver,
  Failure,
  type Invocation,
  planOf,
  replyOf,
  uploadsFor,
  withRunner,
  withWorkspace,
  writeReport,
} from "./compute.ts";

export async function namesFolder(output: string): Promise<boolean> {
  if (output === "-") return false;
  return output.endsWith("/") || output.endsWith(sep) || Boolean((await unlessMissing(Deno.stat(output)))?.isDirectory);
}

export async function computeEach(config: Config, invocation: Invocation & { task: Task }): Promise<void> {
  const { task, sources, output, report } = invocation;
  // Unless the flags say otherwise, the pages of one file stay in one file.
  const isPlain = writesPictures(task) && !invocation.parameters.format;
  const parameters = { ...isPlain && { container: "same" }, ...invocation.parameters };
  await withWorkspace(config, async (workspace, spoolId) => {
    const plan = await planOf(config, workspace, { ...invocation, parameters });
    if (plan.target !== undefined || plan.urls) {
      const reason = plan.urls ? "a job with URLs has one result" : `${task} makes one model of all its input`;
      throw new Refusal("option", `"${output}" is a folder, and ${reason}. Name a file.`);
    }
    await workspace.create(spoolId);
    const uploads = await uploadsFor(sources, workspace, spoolId);
    await Deno.mkdir(output, { recursive: true });
    await checkOutputs(report);
    const files = await inputsAmong(uploads, task, output);
    const side = uploads.filter(({ field }) => field !== "data");
    const unique = uniqueNames(), reports: Record<string, unknown> = {}, failures: string[] = [];
    await withRunner(config, workspace, plan, uploads, files.length, async (run, stopped) => {
      const waiting = files.values();
      const work = async (): Promise<void> => {
        for (const file of waiting) {
          if (stopped.aborted) return;
          const id = newJobId();
          try {
            await workspace.create(id);
            const reply = replyOf(
              await run(jobOf(plan, { id, uploads: [file, ...side], detached: false })),
              `${file.name}: `,
            );
            const name = unique(withoutExtension(file.name) + extname(reply.filename ?? "result.json"));
            await Deno.mkdir(dirname(join(output, name)), { recursive: true });
            await deliver(await Deno.open(workspace.pathOf(id, reply.path)), join(output, name));
            reports[name] = reply.report;
          } catch (error) {
            failures[files.indexOf(file)] = `\n  ${file.name}: ${(error as Error).message}`;
          } finally {
            await workspace.remove(id);
          }
        }
      };
      await Promise.all(Array.from({ length: Math.max(config.workers, 1) }, work));
      if (stopped.aborted) throw new Failure({ status: 409, detail: "Stopped." });
    });
    await writeReport(report, reports);
    const failed = failures.filter(Boolean);
    if (failed.length === 0) return;
    throw new Failure({ status: 422, detail: `${failed.length} of ${files.length} files failed:${failed.join("")}` });
  });
}

/** An output folder within the input folder holds earlier results, which are no input. */
async function inputsAmong(uploads: Upload[], task: Task, output: string): Promise<Upload[]> {
  const folder = await Deno.realPath(output);
  const all = uploads.filter(({ field, name }) => field === "data" && !isLitter(name));
  const endangered = all.find(({ name, path }) => withoutExtension(path) === withoutExtension(join(folder, name)));
  if (endangered) {
    throw new Refusal(
      "option",
      `The results in "${output}" could overwrite "${endangered.name}". Name another folder.`,
    );
  }
  const isBeside = ({ path }: Upload): boolean => !path.startsWith(folder + sep);
  const fresh = all.some(isBeside) ? all.filter(isBeside) : all;
  const files = fresh.filter(({ name }) => !(writesPictures(task) && isDocument(name)));
  const left = all.find((file) => !files.includes(file));
  if (left) {
    const count = all.length - files.length;
    console.error(
      `patchcube: warning: Left out ${count} document(s) or earlier result(s), such as "${left.name}".`,
    );
  }
  if (files.length === 0) throw new Refusal("content", "The input holds no files to work on.");
  return files;
}
