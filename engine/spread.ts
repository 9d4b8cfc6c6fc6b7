/** Independent pieces of work, such as tiles, that a host may hand to other processes. */
import { isGpu } from "./backend/limits.ts";
import type { Progress } from "./progress.ts";

/** A pure function, known by name in every process. Its arguments and result must survive `structuredClone`. */
export interface PieceWork<Shared, Piece, Result> {
  name: string;
  /**
   * On a GPU, the next piece may start while this one waits for its read-back. Only for work that makes all its tensors
   * in `evaluate`, since two scopes that stayed open would free each other's tensors.
   */
  mayOverlap?: boolean;
  run(shared: Shared, piece: Piece): Result | Promise<Result>;
}

export interface Pieces<Shared, Piece, Result> {
  /** What all the pieces need, such as a dictionary. It travels once to each process. */
  shared: Shared;
  count: number;
  /** Called when a process is free, so that few pieces are in memory at a time. It may be called again for a retry. */
  piece(index: number): Piece;
  /** Called once a piece, in the order of the indices, so that sums do not depend on who computed what. */
  accept(result: Result, index: number): void;
  progress?: Progress;
}

export type Spreader = <Shared, Piece, Result>(
  work: PieceWork<Shared, Piece, Result>,
  pieces: Pieces<Shared, Piece, Result>,
) => Promise<void>;

const worksByName = new Map<string, PieceWork<unknown, unknown, unknown>>();

/** Call this at the top level of a module, so that every process that imports the engine knows the work. */
export function definePieceWork<Shared, Piece, Result>(
  name: string,
  run: (shared: Shared, piece: Piece) => Result | Promise<Result>,
  { mayOverlap = false } = {},
): PieceWork<Shared, Piece, Result> {
  if (worksByName.has(name)) throw new Error(`Two kinds of piece work are named "${name}".`);
  const work: PieceWork<Shared, Piece, Result> = { name, run, mayOverlap };
  worksByName.set(name, work);
  return work;
}

export function findPieceWork(name: string): PieceWork<unknown, unknown, unknown> {
  const work = worksByName.get(name);
  if (!work) throw new Error(`No piece work is named "${name}".`);
  return work;
}

export const runInThisProcess: Spreader = async (work, { shared, count, piece, accept, progress }) => {
  const mostRunning = work.mayOverlap && isGpu() ? 2 : 1;
  const start = async (index: number) => await work.run(shared, piece(index));
  const running: ReturnType<typeof start>[] = [];
  try {
    for (let index = 0; index < count; index++) {
      while (running.length < Math.min(mostRunning, count - index)) {
        const result = start(index + running.length);
        result.catch(() => {}); // a piece that fails early is reported when its turn comes
        running.push(result);
      }
      accept(await running.shift()!, index);
      progress?.((index + 1) / count);
    }
  } finally {
    // After a failure, the piece that still runs must free its tensors before the caller goes on.
    await Promise.allSettled(running);
  }
};

let spreader: Spreader = runInThisProcess;

/** Lets a host with a pool of processes take the pieces. */
export function useSpreader(replacement: Spreader): void {
  spreader = replacement;
}

/** Runs every piece. Cut the work by the data alone, never by the number of cores: the result must not depend on it. */
export const spread: Spreader = (work, pieces) => spreader(work, pieces);
