import type { Progress } from "./progress.ts";

export interface Stopping {
  maxIterations: number;
  /** The solver has converged once its measure of change is at most this. 0 runs every iteration. */
  tolerance: number;
  progress?: Progress;
}

export interface Convergence {
  iterations: number;
  converged: boolean;
}

/**
 * One iteration. It returns its measure of change, or nothing where it took none: a read-back from the GPU costs
 * as much as many iterations, so a solver on tensors measures only now and then, and when `isLast`.
 */
export type Step = (iteration: number, isLast: boolean) => number | undefined | Promise<number | undefined>;

/** The loop of every iterative solver. */
export async function iterate({ maxIterations, tolerance, progress }: Stopping, step: Step): Promise<Convergence> {
  for (let iteration = 0; iteration < maxIterations; iteration++) {
    const change = await step(iteration, iteration === maxIterations - 1);
    if (Number.isNaN(change)) throw new Error(`The solver diverged in iteration ${iteration + 1}.`);
    if (change !== undefined && tolerance > 0 && change <= tolerance) {
      progress?.(1);
      return { iterations: iteration + 1, converged: true };
    }
    progress?.((iteration + 1) / maxIterations);
  }
  return { iterations: maxIterations, converged: false };
}

/** A schedule: the value a share of the way from `first` to `last`, in equal ratios. */
export function between([first, last]: readonly number[], share: number): number {
  return first * (last / first) ** share;
}

/** Maps one item at a time. Node 20, which the library supports, lacks `Array.fromAsync`. */
export async function mapInTurn<Item, Result>(
  items: Item[],
  map: (item: Item, index: number) => Result | Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const [index, item] of items.entries()) results.push(await map(item, index));
  return results;
}
