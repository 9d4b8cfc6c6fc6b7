import { z } from "zod";
import { requireRank } from "../../../engine/checks.ts";
import { BAYES_STOPPING, bayesNmf, RANK_SELECTIONS } from "../../../engine/nmf/mod.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { perColumn, perRow } from "../factors.ts";
import { defineMethod } from "../method.ts";
import { seed, stopping, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";

const rank = whole(1, 100).optional();

export const bayesNmfEntry = defineMethod({
  task: "factorize",
  name: "bayes-nmf",
  summary: "NMF that infers the number of components, and gives each value's uncertainty. For small matrices.",
  paper: PAPERS.bayesNmf,
  inputs: ["matrix"],
  options: z.strictObject({
    min_rank: rank.describe("The lowest rank to consider; 1 if left out."),
    max_rank: rank.describe(
      "The highest rank to consider; if left out, 9 more than the lowest, as far as the matrix allows.",
    ),
    rank: rank.describe("A fixed rank, in the place of min_rank and max_rank."),
    selection: z.enum(RANK_SELECTIONS).default(RANK_SELECTIONS[0]).describe(
      "How the rank is chosen: thermodynamic integration, reversible jumps, or the Bayesian information criterion.",
    ),
    seed,
    ...stopping(BAYES_STOPPING.maxIterations, BAYES_STOPPING.tolerance),
  }),
  async run({ options, input, progress, warn }) {
    const { rank: fixed, min_rank = fixed, max_rank = fixed, max_iterations: maxIterations } = options;
    if (fixed !== undefined && (min_rank !== fixed || max_rank !== fixed)) {
      throw new Refusal("option", `rank=${fixed} fixes the rank, so min_rank and max_rank must be left out.`);
    }
    const named = await input.matrix();
    if (fixed !== undefined) requireRank(fixed, named.matrix);
    const fit = await bayesNmf(named.matrix, {
      ...options,
      minRank: min_rank,
      maxRank: max_rank,
      maxIterations,
      progress,
    });
    const { minRank, maxRank, noise, iterations, converged } = fit;
    const rank = fit.h.rows;
    if (rank === maxRank && maxRank > minRank) {
      warn(`The likeliest rank is max_rank, ${rank}: a higher one may fit better.`);
    }
    const rowNames = Array.from(fit.rankPosterior, (_, index) => `${minRank + index}`);
    const arrays = {
      w: perRow(fit.w, named),
      h: perColumn(fit.h, named),
      w_std: perRow(fit.wStd, named),
      h_std: perColumn(fit.hStd, named),
      rank_posterior: { shape: [rowNames.length], data: fit.rankPosterior, rowNames },
    };
    const report = { rank, min_rank: minRank, max_rank: maxRank, noise, iterations, converged };
    return { answer: { kind: "arrays", arrays }, report };
  },
});
