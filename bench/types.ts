/** What the parts of the bench share. */
import type { Task } from "../src/client/mod.ts";
import type { startServer } from "../test/support/server.js";

type Upload = string | Uint8Array | Promise<Uint8Array>;
type Source = Upload | ((scale: number) => Upload);

/** A request in the form of test/examples. A file may be a function of the scale, which multiplies its pixels or rows. */
export interface Asked {
  task: Task;
  method?: string;
  options?: Record<string, string | number | boolean>;
  input?: Source;
  side?: Record<string, Source>;
  /** The training that makes the model which the request needs. */
  model?: Omit<Asked, "task">;
}

export interface Case extends Asked {
  name: string;
}

export type Server = Awaited<ReturnType<typeof startServer>>;

export type Row = (string | number)[];
export type Rows = AsyncGenerator<Row, void>;
export type IsWanted = (family: string) => boolean;

/** A module that measures one table. `words` are the command's arguments after the part's name. */
export interface Part {
  columns: string[];
  measure(isWanted: IsWanted, words: string[]): Rows;
}
