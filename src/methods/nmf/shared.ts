/** What the entries of `nmf` and `cnmf` have in common. */
import { z } from "zod";
import type { Penalties } from "../../../engine/learn/penalties.ts";
import { type Nmf, NMF_SOLVERS, type NmfOptions, type NmfSolver } from "../../../engine/nmf/mod.ts";
import type { Call, Model } from "../method.ts";
import { real, seed } from "../options.ts";
import { storedNumber } from "../stored.ts";

export const solving = {
  solver: z.enum(NMF_SOLVERS).default("hals").describe(
    "Coordinate descent (hals), exact least squares for each factor in turn (anls), or multiplicative updates (mu).",
  ),
  l1: real(0).default(0).describe("The weight of the sum of both factors, which makes them sparse."),
  l2: real(0).default(0).describe("The weight of half the sum of squares of both factors."),
  seed,
};

export interface Solving extends Penalties {
  rank?: number;
  solver: NmfSolver;
  seed: number;
  max_iterations: number;
  tolerance: number;
}

export function engineOptions<Options extends Solving>({ options, progress }: Call<Options>): Options & NmfOptions {
  return { ...options, maxIterations: options.max_iterations, progress };
}

export function reportOf(fit: Omit<Nmf, "h">, { warn }: Call<unknown>): Record<string, unknown> {
  const { w: { columns: rank }, relativeError, unused, iterations, converged } = fit;
  if (unused > 0) {
    warn(`${unused} of the ${rank} components are all zeros: the data needs fewer, or the penalties are too strong.`);
  }
  return { rank, relative_error: Number(relativeError.toPrecision(4)), iterations, converged };
}

export function storedPenalties({ options }: Model): Penalties {
  return { l1: storedNumber(options, "l1", 0), l2: storedNumber(options, "l2", 0) };
}
