/** The queue of a single server. Detached jobs are kept in SQLite. Plain ones die with their client, so never are. */
import { EventEmitter } from "node:events";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import type { EngineStatus } from "../../engine/backend/start.ts";
import { type Config, SettingError } from "../config.ts";
import type { Logger } from "../log.ts";
import { type Ending, type Job, type JobRecord, keptCrashing, MOST_ATTEMPTS, recordOf } from "./job.ts";
import { type Queue, requireRoom } from "./queue.ts";
import type { Runner } from "./runner.ts";
import type { Workspace } from "./workspace.ts";

interface LiveJob {
  job: Job;
  record: JobRecord;
  stop: AbortController;
  settled?: Promise<void>;
}

const SCHEMA_VERSION = 1;
/** The reason of an abort that leaves the job stored for the next start. */
const POSTPONED = Symbol("postponed");

/** The lock is exclusive, since a second server would run the first one's jobs again. */
export function openJobDatabase(dataDirectory: string): DatabaseSync {
  const database = new DatabaseSync(join(dataDirectory, "jobs.sqlite"));
  try {
    database.exec(`
      PRAGMA busy_timeout = 3000;
      PRAGMA locking_mode = EXCLUSIVE;
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = FULL;
      CREATE TABLE IF NOT EXISTS jobs (
        id TEXT PRIMARY KEY, job TEXT NOT NULL, attempts INTEGER NOT NULL DEFAULT 0, record TEXT, ended_at REAL
      );
      CREATE INDEX IF NOT EXISTS jobs_by_end ON jobs (ended_at);`);
    const version = Number(database.prepare("PRAGMA user_version").get()?.user_version);
    if (version > SCHEMA_VERSION) throw new Error("a newer patchcube wrote it");
    if (version < SCHEMA_VERSION) database.exec(`PRAGMA user_version = ${SCHEMA_VERSION}`);
    return database;
  } catch (error) {
    database.close();
    const reason = /locked/.test(String(error))
      ? "another server is using it. Servers share a data directory only with PATCHCUBE_REDIS_URL"
      : (error as Error).message;
    throw new SettingError(`The job database in PATCHCUBE_DATA_DIR (${dataDirectory}) cannot be opened: ${reason}.`);
  }
}

export class EmbeddedQueue implements Queue {
  readonly changes: Queue["changes"] = new EventEmitter<Record<string, [JobRecord]>>().setMaxListeners(0);
  readonly #live = new Map<string, LiveJob>();
  #isDraining = false;

  /** Takes up the jobs that the last server left unfinished. */
  constructor(
    private readonly database: DatabaseSync,
    private readonly config: Config,
    private readonly workspace: Workspace,
    private readonly runner: Runner,
    private readonly log: Logger,
  ) {
    const left = database.prepare("SELECT job, attempts FROM jobs WHERE record IS NULL ORDER BY rowid").all();
    for (const { job, attempts } of left) this.#start(JSON.parse(String(job)), Number(attempts));
  }

  async add(job: Job): Promise<void> {
    if (job.detached) await this.workspace.flush(job.id, job.uploads.map(({ path }) => path));
    requireRoom(this.#count("queued"), this.config.limits.queue);
    if (job.detached) {
      this.database.prepare("INSERT INTO jobs (id, job) VALUES (?, ?)").run(job.id, JSON.stringify(job));
    }
    const live = this.#start(job, 0);
    if (this.#isDraining && job.detached) live.stop.abort(POSTPONED);
  }

  find(id: string): Promise<JobRecord | undefined> {
    const live = this.#live.get(id);
    if (live) return Promise.resolve(live.record);
    const row = this.database.prepare("SELECT record FROM jobs WHERE id = ? AND ended_at > ?").get(id, this.#expiry());
    return Promise.resolve(row && JSON.parse(String(row.record)));
  }

  async cancel(id: string): Promise<void> {
    const live = this.#live.get(id);
    live?.stop.abort();
    await live?.settled;
  }

  forget(id: string): Promise<void> {
    this.#live.delete(id);
    return Promise.resolve();
  }

  depth(): Promise<{ queued: number; running: number }> {
    return Promise.resolve({ queued: this.#count("queued"), running: this.#count("running") });
  }

  engine(): Promise<EngineStatus> {
    return this.runner.pool.ready;
  }

  async drain(): Promise<void> {
    this.#isDraining = true;
    const detached = [...this.#live.values()].filter(({ job }) => job.detached);
    for (const { record, stop } of detached) if (record.state === "queued") stop.abort(POSTPONED);
    await Promise.all(detached.map(({ settled }) => settled));
  }

  async close(): Promise<void> {
    for (const { stop } of this.#live.values()) stop.abort(POSTPONED);
    await Promise.all([...this.#live.values()].map(({ settled }) => settled));
    this.database.close();
  }

  #count(state: JobRecord["state"]): number {
    return [...this.#live.values()].filter(({ record }) => record.state === state).length;
  }

  #expiry(): number {
    return Date.now() - 1000 * this.config.keepJobsSeconds;
  }

  #start(job: Job, attempts: number): LiveJob {
    const live: LiveJob = { job, record: recordOf(job, { state: "queued" }), stop: new AbortController() };
    this.#live.set(job.id, live);
    live.settled = this.#run(live, attempts).then((ending) => this.#settle(live, ending));
    return live;
  }

  async #run(live: LiveJob, attempts: number): Promise<Ending> {
    const { job } = live;
    if (attempts >= MOST_ATTEMPTS) return keptCrashing("the server went down with it");
    let isCounted = !job.detached;
    return await this.runner.run(job, {
      signal: live.stop.signal,
      onChange: (state, progress) => {
        if (state === "running" && !isCounted) {
          isCounted = true;
          this.#write("UPDATE jobs SET attempts = attempts + 1 WHERE id = ?", job.id);
        }
        this.changes.emit(job.id, live.record = recordOf(job, { state }, progress));
      },
    });
  }

  async #settle(live: LiveJob, ending: Ending): Promise<void> {
    const { job, stop } = live;
    if (ending.state === "cancelled" && stop.signal.reason === POSTPONED) return;
    const record = live.record = recordOf(job, ending, live.record.progress);
    // If the disk takes no more, the ending is served from memory, and the next server runs the job again.
    const isStored = job.detached &&
      this.#write("UPDATE jobs SET record = ?, ended_at = ? WHERE id = ?", JSON.stringify(record), Date.now(), job.id);
    if (isStored) this.#live.delete(job.id);
    this.changes.emit(job.id, record);
    if (!isStored) return;
    this.#write("DELETE FROM jobs WHERE ended_at <= ?", this.#expiry());
    await this.workspace.removeUploads(job).catch((error) => this.log.warn({ err: error }, "uploads were left behind"));
  }

  #write(statement: string, ...values: (string | number)[]): boolean {
    try {
      this.database.prepare(statement).run(...values);
      return true;
    } catch (error) {
      this.log.error({ err: error }, "the job database could not be written");
      return false;
    }
  }
}
