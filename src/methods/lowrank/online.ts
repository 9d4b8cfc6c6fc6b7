import { z } from "zod";
import { requireRank } from "../../../engine/checks.ts";
import { hasGaps } from "../../../engine/linalg/statistics.ts";
import { startOnlineRpca, startOnlineSvd, updateOnline } from "../../../engine/lowrank/mod.ts";
import type { NamedMatrix } from "../../formats/types.ts";
import { alignColumns, columnState, storedLayout } from "../columns.ts";
import { likeInput } from "../factors.ts";
import { defineMethod, type Method } from "../method.ts";
import { numeric, seed } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { exponentOption, rankOption, splitArrays } from "./common.ts";
import { emptyLinesOf, warnOfEmptyLines } from "./empty-lines.ts";
import { hideMasked, warnIfMostlyHidden } from "./mask.ts";
import { storedTracker, trackerTensors } from "./stored-tracker.ts";

const KINDS = {
  "online-rpca": {
    start: startOnlineRpca,
    summary: "A background model that a fixed camera keeps updating, from its first frames or a table's first rows.",
    rank: "If left out, 2 for frames, and found from the data for a table.",
    p: 0.1,
    forgetting: 0.98,
  },
  "online-svd": {
    start: startOnlineSvd,
    summary: "A robust SVD that keeps learning, from the first rows of a table with gaps and outliers.",
    rank: "Found from the data if left out.",
    p: 0.5,
    forgetting: 1,
  },
};

/** One picture, which reads as a matrix of its lines, is here a video of one frame. */
function asRows(input: NamedMatrix): NamedMatrix {
  const { matrix: { data }, frame } = input;
  if (!frame || frame.isStack) return input;
  return { matrix: { rows: 1, columns: data.length, data }, frame: { ...frame, isStack: true } };
}

function trainMethod(name: keyof typeof KINDS): Method {
  const kind = KINDS[name];
  return defineMethod({
    task: "train",
    name,
    summary: kind.summary,
    paper: PAPERS.quachThesis,
    inputs: ["stack", "matrix"],
    options: z.strictObject({
      rank: rankOption(kind.rank),
      p: exponentOption(kind.p),
      forgetting: numeric(z.number().gt(0).max(1)).default(kind.forgetting).describe(
        "The factor on all that has been learnt, at each new row. 1 forgets nothing.",
      ),
      seed,
    }),
    async run({ input, options, progress, warn }) {
      const { matrix, ...layout } = asRows(await input.matrix({ allowMissing: true }));
      if (options.rank) requireRank(options.rank, matrix);
      warnOfEmptyLines(emptyLinesOf(matrix), warn);
      const tracker = await kind.start(matrix, {
        ...options,
        frame: layout.frame,
        progress,
      });
      const model = {
        method: name,
        options: { ...options, rank: tracker.rank },
        metrics: { rows: matrix.rows },
        tensors: trackerTensors(tracker),
        state: columnState(layout),
      };
      return { model, report: { rank: tracker.rank, iterations: tracker.iterations, converged: tracker.converged } };
    },
  });
}

function updateMethod(name: keyof typeof KINDS): Method {
  return defineMethod({
    task: "update",
    name,
    summary: "Splits more frames or rows into a low-rank and a sparse part, fills their gaps, and learns from them.",
    paper: PAPERS.quachThesis,
    model: { required: true, trainedBy: [name] },
    inputs: ["stack", "image", "matrix"],
    sideInputs: {
      mask: {
        required: false,
        description: "Not 0 where values are to be filled in: one for all frames, or one each.",
      },
    },
    options: z.strictObject({}),
    async run({ input, side, model, progress, warn }) {
      if (!model) throw new Error("update was called without its model.");
      const tracker = storedTracker(model);
      const { columns } = tracker.basis;
      const { matrix, ...found } = alignColumns(await input.matrix({ allowMissing: true }), model, columns);
      const layout = { ...found, frame: found.frame ?? storedLayout(model, columns).frame };
      const known = side.mask ? hideMasked(matrix, await side.mask.matrix(), layout.frame) : matrix;
      if (side.mask) warnIfMostlyHidden(known, warn);
      warnOfEmptyLines({ row: emptyLinesOf(known).row }, warn);

      const tracked = updateOnline(tracker, known, progress);
      const arrays = splitArrays(tracked, layout);
      if (side.mask || hasGaps(known.data)) {
        const data = known.data.map((value, index) => Number.isNaN(value) ? tracked.lowRank.data[index] : value);
        arrays.filled = likeInput({ ...known, data }, layout);
      }
      const rows = (Number(model.metrics.rows) || 0) + matrix.rows;
      return {
        answer: { kind: "arrays", arrays },
        model: { ...model, metrics: { rows }, tensors: trackerTensors(tracked.tracker) },
        report: { rank: tracker.rank, rows },
      };
    },
  });
}

export const onlineMethods: Method[] = (["online-rpca", "online-svd"] as const).flatMap((
  name,
) => [trainMethod(name), updateMethod(name)]);
