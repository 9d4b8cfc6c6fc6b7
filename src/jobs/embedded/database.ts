/** The SQLite file in which a single server keeps its detached jobs and the callbacks that it owes. */
import { join } from "node:path";
import { DatabaseSync, type SQLInputValue } from "node:sqlite";
import { SettingError } from "../../config.ts";
import { unlessMissing } from "../../files.ts";
import type { Job, JobRecord } from "../job.ts";
import type { KeyedJob } from "../queue.ts";
import { type Callback, callbackOf, type Outbox } from "../remote/callbacks.ts";
import type { Workspace } from "../workspace.ts";

/** Raise this when an older release would misread the file. It ignores a new table or index. */
const SCHEMA_VERSION = 1;

const KEY = "json_extract(job, '$.idempotency.key')";

/** The lock is exclusive, since a second server would run the first one's jobs again. */
const SETUP = `
  PRAGMA busy_timeout = 3000;
  PRAGMA locking_mode = EXCLUSIVE;
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = FULL;
  BEGIN EXCLUSIVE; COMMIT;`;
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS jobs (
    id TEXT PRIMARY KEY, job TEXT NOT NULL, attempts INTEGER NOT NULL DEFAULT 0, record TEXT, ended_at REAL
  );
  CREATE INDEX IF NOT EXISTS jobs_by_end ON jobs (ended_at);
  CREATE INDEX IF NOT EXISTS jobs_by_key ON jobs (${KEY});
  CREATE TABLE IF NOT EXISTS callbacks (id TEXT PRIMARY KEY, callback TEXT NOT NULL, due_at REAL NOT NULL);`;

const EMPTIED = "it is missing or empty, although there are stored jobs";

export async function openJobDatabase(workspace: Workspace, keepSeconds: number): Promise<JobDatabase> {
  const path = join(workspace.dataDirectory, "jobs.sqlite");
  const hasJobs = (await workspace.ids()).length > 0;
  let sqlite: DatabaseSync | undefined;
  try {
    // Before it is opened, since SQLite deletes the journal of an empty file.
    if (hasJobs && !(await unlessMissing(Deno.stat(path)))?.size) throw new Error(EMPTIED);
    sqlite = new DatabaseSync(path);
    // It holds signed URLs. Its journal takes the same mode, where the file system has modes at all.
    await Deno.chmod(path, 0o600).catch(() => {});
    sqlite.exec(SETUP);
    const version = Number(sqlite.prepare("PRAGMA user_version").get()?.user_version);
    if (version > SCHEMA_VERSION) throw new Error("a newer patchcube wrote it");
    if (version === 0 && hasJobs) throw new Error(EMPTIED);
    if (sqlite.prepare("PRAGMA quick_check(1)").get()?.quick_check !== "ok") throw new Error("it is malformed");
    sqlite.exec(SCHEMA);
    if (version < SCHEMA_VERSION) sqlite.exec(`PRAGMA user_version = ${SCHEMA_VERSION}`);
    const database = new JobDatabase(sqlite, keepSeconds);
    database.unfinished(); // a damaged row shows here
    return database;
  } catch (error) {
    sqlite?.close();
    throw new SettingError(`${path}, in PATCHCUBE_DATA_DIR, cannot be opened: ${explain(error as Error, workspace)}`);
  }
}

function explain(error: Error, { jobsDirectory }: Workspace): string {
  const { message } = error;
  if (/locked/.test(message)) {
    return "another server is using it. Servers share a data directory only with PATCHCUBE_REDIS_URL.";
  }
  if (message !== EMPTIED && !/malformed|not a database/.test(message) && !(error instanceof SyntaxError)) {
    return `${message}. It needs a writable disk with room, and a patchcube at least as new as the one that wrote it.`;
  }
  return `${message}. Restore it from a backup. Or, to start without the stored jobs, move it, any jobs.sqlite-wal ` +
    `and the folder ${jobsDirectory} elsewhere. Models are not affected.`;
}

/** Each write is on the disk when it returns, and throws if it is not. */
export class JobDatabase implements Outbox {
  onAdded?: () => void;

  constructor(private readonly sqlite: DatabaseSync, private readonly keepSeconds: number) {}

  insert(job: Job): void {
    this.#run("INSERT INTO jobs (id, job) VALUES (?, ?)", job.id, JSON.stringify(job));
  }

  unfinished(): { job: Job; attempts: number }[] {
    return this.sqlite.prepare("SELECT job, attempts FROM jobs WHERE record IS NULL ORDER BY rowid").all()
      .map(({ job, attempts }) => ({ job: JSON.parse(String(job)), attempts: Number(attempts) }));
  }

  findEnded(id: string): JobRecord | undefined {
    return this.#parsed<JobRecord>("SELECT record FROM jobs WHERE id = ? AND ended_at > ?", id, this.#expiry())[0];
  }

  findByKey(key: string): KeyedJob | undefined {
    const query = `SELECT job FROM jobs WHERE ${KEY} = ? AND (ended_at IS NULL OR ended_at > ?)`;
    const [job] = this.#parsed<Required<Job>>(query, key, this.#expiry());
    return job && { id: job.id, fingerprint: job.idempotency.fingerprint };
  }

  countAttempt(id: string, change: 1 | -1): void {
    this.#run("UPDATE jobs SET attempts = attempts + ? WHERE id = ?", change, id);
  }

  markCancelled(id: string): void {
    this.#run("UPDATE jobs SET job = json_set(job, '$.isCancelled', json('true')) WHERE id = ?", id);
  }

  /** Stores an ending together with its callback, and drops the job's URLs and the jobs that have expired. */
  end(job: Job, record: JobRecord): void {
    const callback = callbackOf(job, record);
    try {
      this.sqlite.exec("BEGIN");
      this.#run("DELETE FROM jobs WHERE ended_at <= ?", this.#expiry());
      const update = "UPDATE jobs SET record = ?, ended_at = ?, job = json_remove(job, '$.urls') WHERE id = ?";
      this.#run(update, JSON.stringify(record), Date.now(), job.id);
      if (callback) this.postpone(callback, Date.now());
      this.sqlite.exec("COMMIT");
    } catch (error) {
      if (this.sqlite.isTransaction) this.sqlite.exec("ROLLBACK");
      throw error;
    }
    if (callback) this.onAdded?.();
  }

  takeDue(count: number, retryAt: number): Callback[] {
    const due = "SELECT callback FROM callbacks WHERE due_at <= ? ORDER BY due_at LIMIT ?";
    const callbacks = this.#parsed<Callback>(due, Date.now(), count);
    for (const callback of callbacks) this.postpone(callback, retryAt);
    return callbacks;
  }

  postpone(callback: Callback, dueAt: number): void {
    this.#run("INSERT OR REPLACE INTO callbacks VALUES (?, ?, ?)", callback.id, JSON.stringify(callback), dueAt);
  }

  remove(id: string): void {
    this.#run("DELETE FROM callbacks WHERE id = ?", id);
  }

  close(): void {
    this.sqlite.close();
  }

  #expiry(): number {
    return Date.now() - 1000 * this.keepSeconds;
  }

  #run(statement: string, ...values: SQLInputValue[]): void {
    this.sqlite.prepare(statement).run(...values);
  }

  /** For a query of one column that holds JSON. */
  #parsed<Value>(query: string, ...values: SQLInputValue[]): Value[] {
    return this.sqlite.prepare(query).all(...values).map((row) => JSON.parse(String(Object.values(row)[0])));
  }
}
