/** A job's files: its uploads, its reply, and the model that it may be about to store. */
import { resolve } from "node:path";
import { exists, flushToDisk, namesIn, removeIfPresent, unlessMissing } from "../files.ts";
import type { Model } from "../methods/method.ts";
import { ModelStore } from "../models/store.ts";
import { isJobId, type Job, type JobRecord, type Reply } from "./job.ts";

/** The longest that a body may take to arrive. */
export const UPLOAD_SECONDS = 3600;

const PROMISED_REPLY = "reply.json";
const SAVED_ENDING = "ending.json";
const PROBE_BYTES = 2 ** 16;

export const SOURCE_PATH = "upload-source";

export function uploadPath(index: number): string {
  return `upload-${index}`;
}

/** Each attempt writes its own file, since an orphaned process may still be at work on an earlier one. */
export function newReplyPath(): string {
  return `reply-${crypto.randomUUID()}`;
}

export class Workspace {
  readonly models: ModelStore;

  constructor(readonly dataDirectory: string, readonly jobsDirectory: string) {
    this.models = new ModelStore(dataDirectory);
  }

  pathOf(id: string, file = "."): string {
    return resolve(this.jobsDirectory, id, file);
  }

  create(id: string): Promise<void> {
    return Deno.mkdir(this.pathOf(id), { recursive: true, mode: 0o700 });
  }

  async ids(): Promise<string[]> {
    return (await namesIn(this.jobsDirectory)).filter(isJobId);
  }

  /** Throws the system's error if the disk would not take a small upload. */
  async checkWritable(): Promise<void> {
    const path = this.pathOf(`.probe-${crypto.randomUUID()}`);
    await Deno.mkdir(this.jobsDirectory, { recursive: true });
    await Deno.writeFile(path, new Uint8Array(PROBE_BYTES)).finally(() => Deno.remove(path).catch(() => {}));
  }

  touch(id: string): Promise<void> {
    return Deno.utime(this.pathOf(id), new Date(), new Date());
  }

  /** The milliseconds since a job's folder was changed or touched. */
  async stillFor(id: string): Promise<number> {
    return Date.now() - ((await unlessMissing(Deno.stat(this.pathOf(id))))?.mtime?.getTime() ?? 0);
  }

  async hasReply(id: string): Promise<boolean> {
    return (await namesIn(this.pathOf(id))).some((name) => name.startsWith("reply-"));
  }

  /** Keeps an ending that the queue cannot take now. */
  saveEnding(record: JobRecord): Promise<void> {
    return this.#writeWhole(this.pathOf(record.id, SAVED_ENDING), record);
  }

  async savedEnding(id: string): Promise<JobRecord | undefined> {
    const text = await unlessMissing(Deno.readTextFile(this.pathOf(id, SAVED_ENDING)));
    return text === undefined ? undefined : JSON.parse(text);
  }

  /** Makes these files of a job survive a power cut. */
  async flush(id: string, files: string[]): Promise<void> {
    for (const file of [...files, ".", ".."]) await flushToDisk(this.pathOf(id, file));
  }

  /** The folder goes first: a promised reply without its staged model would read as a commit. */
  async remove(id: string): Promise<void> {
    await removeIfPresent(this.pathOf(id));
    await this.models.discard(id);
  }

  async removeUploads({ id }: Job): Promise<void> {
    const uploads = (await namesIn(this.pathOf(id))).filter((name) => name.startsWith("upload-"));
    for (const name of uploads) await removeIfPresent(this.pathOf(id, name));
  }

  /**
   * Removes the folders that no job claims, once they have been still for `seconds`. One with uploads in it may be
   * filling yet, and gets at least `uploadSeconds`.
   */
  async sweep(seconds: number, uploadSeconds: number, isClaimed: (id: string) => Promise<boolean>): Promise<void> {
    for (const id of await this.ids()) {
      const stillFor = await this.stillFor(id) / 1000;
      if (stillFor < seconds) continue;
      if (stillFor < uploadSeconds && await exists(this.pathOf(id, uploadPath(0)))) continue;
      if (!await isClaimed(id)) await this.remove(id);
    }
  }

  /**
   * Stores a job's model exactly once, wherever a crash falls. The model is staged, the reply is promised, and one
   * rename then both publishes the model and marks the promise as kept. Call it under the model's lock.
   */
  async commit({ id }: Job, name: string, model: Model, reply: Reply): Promise<void> {
    await this.models.stage(id, name, model);
    await this.#writeWhole(this.pathOf(id, PROMISED_REPLY), reply);
    await this.flush(id, [reply.path]);
    await this.models.publish(id, name);
  }

  /** The reply of a job whose model an earlier attempt has stored. */
  async committedReply({ id, target }: Job): Promise<Reply | undefined> {
    if (target === undefined) return undefined;
    const promised = await unlessMissing(Deno.readTextFile(this.pathOf(id, PROMISED_REPLY)));
    return promised === undefined || await this.models.isStaged(id) ? undefined : JSON.parse(promised);
  }

  /** Readers find all of it or nothing. */
  async #writeWhole(path: string, value: unknown): Promise<void> {
    const draft = `${path}.draft`;
    await Deno.writeTextFile(draft, JSON.stringify(value));
    await flushToDisk(draft);
    await Deno.rename(draft, path);
  }
}
