/** Streams a request's body to disk, as one file or as the parts of a form. */
import type { EventEmitter } from "node:events";
import type { IncomingMessage } from "node:http";
import { finished } from "node:stream";
import { Busboy } from "@fastify/busboy";
import type { HttpBindings } from "@hono/node-server";
import type { MiddlewareHandler } from "hono";
import { Refusal } from "../engine/refusal.ts";
import type { Upload } from "../src/jobs/job.ts";
import { saveChunks, withinLimit } from "../src/jobs/spooling.ts";
import { uploadPath } from "../src/jobs/workspace.ts";
import { quote } from "../src/formats/refusals.ts";
import type { Env } from "./context.ts";

/** A field may be as long as a query: a URL that is signed with a session token can pass 4 kB. */
const FORM_LIMITS = { files: 10_000, fields: 100, fieldSize: 2 ** 14 };
/** The most that is read of a refused body, and the longest. */
const DISCARDED = { bytes: 2 ** 28, milliseconds: 10_000 };

export interface Destination {
  pathOf(file: string): string;
  mostBytes: number;
}

/** The requests whose body has been asked for. */
const invited = new WeakSet<IncomingMessage>();

export function isForm({ incoming }: HttpBindings): boolean {
  return /^multipart\/form-data/i.test(incoming.headers["content-type"] ?? "");
}

async function* chunksOf({ incoming, outgoing }: HttpBindings, mostBytes: number): AsyncGenerator<Uint8Array> {
  if (incoming.headers.expect && !invited.has(incoming)) outgoing.writeContinue();
  invited.add(incoming);
  let bytes = 0;
  try {
    for await (const chunk of withinLimit(incoming.iterator({ destroyOnReturn: false }), mostBytes)) {
      bytes += chunk.length;
      yield chunk;
    }
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal("option", `The body broke off after ${bytes} bytes.`);
  }
}

export async function spoolBody(request: HttpBindings, { pathOf, mostBytes }: Destination): Promise<Upload> {
  const path = uploadPath(0);
  return { field: "data", name: "input", path, bytes: await saveChunks(chunksOf(request, mostBytes), pathOf(path)) };
}

/**
 * Busboy silently skips a part whose name holds a line break, or that has no Content-Disposition, and has no event for
 * it. So this listens to its inner parser, replaces the breaks, and gives a function that counts the parts so far.
 */
function watchParts(parser: InstanceType<typeof Busboy>): () => number {
  let count = 0;
  const inner = (parser as unknown as { _parser: { parser: EventEmitter } })._parser.parser;
  inner.prependListener("part", (part: EventEmitter) => {
    count++;
    part.on("header", ({ "content-disposition": values }: Record<string, string[] | undefined>) => {
      if (!values) return;
      values[0] = values[0].replace(/[\r\n]/g, "_").replace(/\*=[^;]*/g, (value) => value.replace(/%0[ad]/gi, "_"));
    });
  });
  return () => count;
}

export async function spoolForm(
  request: HttpBindings,
  { pathOf, mostBytes }: Destination,
): Promise<{ uploads: Upload[]; texts: [string, string][] }> {
  const texts: [string, string][] = [];
  const saving: Promise<Upload>[] = [];
  const parts: { destroy(): void }[] = [];
  const ended = Promise.withResolvers<void>();
  ended.promise.catch(() => {});
  const malformed = (error: unknown): Refusal =>
    new Refusal("option", `The multipart form cannot be read: ${(error as Error).message}.`);
  const tooMany = (what: keyof typeof FORM_LIMITS) => (): void =>
    ended.reject(new Refusal("limit", `A form holds at most ${FORM_LIMITS[what]} ${what}.`));

  let parser: InstanceType<typeof Busboy>;
  try {
    parser = new Busboy({
      headers: { "content-type": request.incoming.headers["content-type"] ?? "" },
      limits: FORM_LIMITS,
      preservePath: true,
    });
  } catch (error) {
    throw malformed(error);
  }
  const countParts = watchParts(parser);
  parser.on("field", (name, value, _nameIsCut, valueIsCut) => {
    if (valueIsCut) {
      ended.reject(new Refusal("option", `The field ${quote(name)} is too long for an option. Send it as a file.`));
    }
    texts.push([name ?? "", value]);
  });
  parser.on("file", (field, stream, name) => {
    parts.push(stream.on("error", (error) => ended.reject(malformed(error))));
    const path = uploadPath(saving.length);
    // One after the other, so that a form of many small files holds few open.
    const saved = Promise.resolve(saving.at(-1)).then(() => saveChunks(stream, pathOf(path)))
      .then((bytes) => ({ field: field ?? "", name, path, bytes }));
    saved.catch(ended.reject);
    saving.push(saved);
  });
  parser.on("filesLimit", tooMany("files")).on("fieldsLimit", tooMany("fields"));
  parser.on("error", (error) => ended.reject(malformed(error))).on("finish", ended.resolve);

  try {
    for await (const chunk of chunksOf(request, mostBytes)) {
      await Promise.race([new Promise((resolve) => parser.write(chunk, resolve)), ended.promise]);
    }
    parser.end();
    await ended.promise;
    if (countParts() > saving.length + texts.length) {
      throw new Refusal("option", "A part of the multipart form lacks a readable Content-Disposition: form-data.");
    }
    // A browser sends an empty part for a file field that was left blank.
    const uploads = (await Promise.all(saving)).filter(({ name, bytes }) => name || bytes > 0);
    return { uploads: uploads.map((upload) => ({ ...upload, name: upload.name || upload.field })), texts };
  } catch (error) {
    for (const part of parts) part.destroy();
    await Promise.allSettled(saving);
    throw error;
  }
}

/** Most clients send their whole body before they read a reply, and would see only a broken connection. */
export const discardUnreadBody: MiddlewareHandler<Env> = async (context, next) => {
  await next();
  if (context.res.status < 400) return;
  const { incoming } = context.env;
  const { expect, "content-length": length } = incoming.headers;
  if (incoming.complete || expect && !invited.has(incoming) || Number(length) > DISCARDED.bytes) return;
  let bytes = 0;
  await new Promise<void>((resolve) => {
    const timer = setTimeout(resolve, DISCARDED.milliseconds);
    const stop = (): void => resolve(clearTimeout(timer));
    finished(incoming, stop);
    incoming.on("data", (chunk) => (bytes += chunk.length) > DISCARDED.bytes && stop()).resume();
  });
};
