/** A job's ending as an HTTP response. */
import { unlessMissing } from "../src/files.ts";
import type { Ending, Reply } from "../src/jobs/job.ts";
import type { Workspace } from "../src/jobs/workspace.ts";
import type { RequestContext } from "./context.ts";
import { problemResponse } from "./problems.ts";

const CHUNK_BYTES = 2 ** 20;

/** Proxies commonly end at 4 kB for all the headers of a response. */
const LONGEST_REPORT = 3000;

/** JSON in ASCII. While it is too long, its longest value goes, and `omitted` names those. */
export function reportHeader(report: Record<string, unknown>): string {
  const ascii = (value: unknown): string =>
    (JSON.stringify(value) ?? "").replace(
      /[^ -~]/g,
      (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`,
    );
  const kept = { ...report };
  const omitted: string[] = [];
  const byLength = Object.keys(kept).sort((one, other) => ascii(kept[one]).length - ascii(kept[other]).length);
  while (ascii(kept).length > LONGEST_REPORT) {
    const longest = byLength.pop()!;
    const value = kept[longest];
    if (longest === "warnings" && Array.isArray(value) && value.length > 1) {
      kept.warnings = value.slice(0, -1);
      byLength.push(longest);
    } else delete kept[longest];
    if (!omitted.includes(longest)) omitted.push(longest);
  }
  return ascii(omitted.length > 0 ? { ...kept, omitted } : kept);
}

/** The response owns the file, and closes it. */
export async function fileResponse(
  context: RequestContext,
  file: Deno.FsFile,
  { status, contentType, filename, report, created }: Omit<Reply, "path">,
): Promise<Response> {
  const { size } = await file.stat();
  const headers = new Headers({ "Content-Type": contentType, "Content-Length": String(size) });
  if (filename) headers.set("Content-Disposition", disposition(filename));
  if (report) headers.set("Patchcube-Report", reportHeader(report));
  if (created) headers.set("Location", `/v1/models/${created}`);
  if (context.req.method === "HEAD") file.close();
  return new Response(context.req.method === "HEAD" ? null : inLargeChunks(file, size), { status, headers });
}

/** `file.readable` gives 64 KiB at a time, and each chunk costs a trip through the HTTP stack. */
function inLargeChunks(file: Deno.FsFile, size: number): ReadableStream<Uint8Array> {
  let left = size;
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const chunk = new Uint8Array(Math.min(left, CHUNK_BYTES));
      const count = await file.read(chunk).catch((error) => {
        file[Symbol.dispose]();
        throw error;
      }) ?? 0;
      left -= count;
      if (count > 0) controller.enqueue(chunk.subarray(0, count));
      if (count > 0 && left > 0) return;
      file.close();
      controller.close();
    },
    cancel: () => file[Symbol.dispose](),
  });
}

export async function endingResponse(
  context: RequestContext,
  workspace: Workspace,
  ending: Ending & { id: string },
): Promise<Response> {
  if (ending.state === "failed") return problemResponse(ending.problem);
  if (ending.state === "cancelled") return problemResponse({ status: 409, detail: "The job was cancelled." });
  const file = await unlessMissing(Deno.open(workspace.pathOf(ending.id, ending.reply.path)));
  const found = await file?.stat();
  // No reply is empty, but a file that was copied onto a full disk is.
  if (file && found?.isFile && found.size > 0) return await fileResponse(context, file, ending.reply);
  file?.close();
  return problemResponse({ status: 404, detail: "The job succeeded, but its result is not in the data directory." });
}

/** RFC 6266: a plain name for old clients, and the true one in UTF-8 where that differs. */
function disposition(filename: string): string {
  const plain = filename.replace(/[^\w.-]/g, "_");
  const encoded = encodeURIComponent(filename.toWellFormed())
    .replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
  return `inline; filename="${plain}"${plain === filename ? "" : `; filename*=UTF-8''${encoded}`}`;
}
