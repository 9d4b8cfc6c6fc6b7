/**
 * min over x of ‖M(k ∗ x − y)/√V‖² + ρ‖x − z‖², where M keeps the pixels that were seen. x reaches past them by the
 * kernel's radius, so nothing is assumed about what lay outside the picture, and its borders do not ring.
 */
import * as tf from "@tensorflow/tfjs";
import { blankImage, type Image, type Matrix } from "../arrays.ts";
import { withTensors } from "../backend/tensors.ts";
import { crop, planTiles, type Region, widen } from "../coding/tiles.ts";
import type { Progress } from "../progress.ts";
import { definePieceWork, spread } from "../spread.ts";
import { blendInto, tileArea } from "./blend.ts";
import { indicator } from "./data-term.ts";
import { fastLength } from "./kernels/hartley.ts";
import { fromPlanes, toPlanes } from "./planes.ts";
import { CircularFilters } from "./spectra.ts";

export interface Deconvolution {
  kernel: Matrix;
  /** ρ */
  closeness: number;
  /** V: each pixel's noise variance, as a multiple of the one that ρ stands for. Left out, it is 1. */
  variances?: Image;
}

interface Tile {
  blurred: Image;
  guess: Image;
  seen: Region;
  variances?: Image;
}

const TILE_AREA = 512 ** 2;
/** Uneven variances make the preconditioner inexact everywhere. */
const STEPS_FOR_UNEVEN = 8;

/** One step of conjugate gradients is exact away from the borders. Near them, the condition number grows as 1/ρ. */
function stepsFor(closeness: number): number {
  return Math.max(Math.ceil(0.2 / Math.sqrt(closeness)), 2);
}

/** x = z + kᵀw, where M(kkᵀ + ρV)w = M(y − k ∗ z). The inverse without M and V is the preconditioner. */
const tileWork = definePieceWork(
  "deconvolve",
  ({ kernel, closeness }: Deconvolution, tile: Tile) =>
    withTensors(() => {
      const filters = new CircularFilters(tile.guess.height, tile.guess.width);
      const seen = indicator(tile.seen, filters);
      const blur = filters.convolution(kernel);
      const guess = toPlanes(tile.guess);
      const system = filters.ofPower(blur, (power) => power.add(closeness));
      const inverse = filters.ofPower(blur, (power) => tf.div(1, power.add(closeness)));
      const excess = tile.variances && toPlanes(tile.variances).sub(1).mul(closeness);
      const dot = (left: tf.Tensor, right: tf.Tensor): tf.Tensor => left.mul(right).sum([1, 2], true);
      const ratio = (over: tf.Tensor, under: tf.Tensor): tf.Tensor => over.div(under.add(1e-30));

      const residual = toPlanes(tile.blurred).sub(filters.apply(blur, guess)).mul(seen);
      let state = {
        residual,
        dual: tf.zerosLike(guess) as tf.Tensor,
        direction: tf.zerosLike(guess) as tf.Tensor,
        size: tf.scalar(1) as tf.Tensor,
      };
      for (let step = 0; step < stepsFor(closeness) + (excess ? STEPS_FOR_UNEVEN : 0); step++) {
        const last = state;
        state = tf.tidy(() => {
          const solved = filters.apply(inverse, last.residual).mul(seen);
          const size = dot(last.residual, solved);
          const direction = solved.add(last.direction.mul(ratio(size, last.size)));
          const even = filters.apply(system, direction);
          const moved = (excess ? even.add(direction.mul(excess)) : even).mul(seen);
          const length = ratio(size, dot(direction, moved));
          return {
            residual: last.residual.sub(moved.mul(length)),
            dual: last.dual.add(direction.mul(length)),
            direction,
            size,
          };
        });
        tf.dispose(last);
      }
      return fromPlanes(guess.add(filters.apply(filters.adjoint(blur), state.dual)));
    }),
);

function marginFor({ rows, columns }: Matrix): number {
  return 16 + 2 * Math.max(rows, columns);
}

/** `blurred` and `guess` are both the picture with the blur's reach around it. What `blurred` has there is unused. */
export async function deconvolve(
  blurred: Image,
  guess: Image,
  { variances, ...problem }: Deconvolution,
  progress?: Progress,
): Promise<Image> {
  const { width, height, channels } = guess;
  const margin = marginFor(problem.kernel);
  const across = problem.kernel.columns >> 1;
  const down = problem.kernel.rows >> 1;
  const area = Math.max(tileArea(TILE_AREA, guess), 9 * margin ** 2);
  const whole = blankImage(width, height, channels);
  const jobs = planTiles(width, height, { margin, area }).map((tile) => {
    const outer = widen(tile, margin, guess);
    const seen = { left: across, top: down, width: outer.width - 2 * across, height: outer.height - 2 * down };
    return { tile, seen, domain: { ...outer, width: fastLength(outer.width), height: fastLength(outer.height) } };
  });
  await spread(tileWork, {
    shared: problem,
    count: jobs.length,
    progress,
    piece(index): Tile {
      const { domain, seen } = jobs[index];
      return {
        blurred: crop(blurred, domain),
        guess: crop(guess, domain),
        seen,
        variances: variances && crop(variances, domain),
      };
    },
    accept: (result, index) => blendInto(whole, result, jobs[index], margin),
  });
  return whole;
}
