/**
 * The scene-aware patch model. The patch cube of an image patch is that patch in every view of its row or column of
 * cameras, and its slices are EPI patches Eᵢ. Horizontal codes α and vertical codes β are found in turn from
 * min ‖Eᵢ − Dαᵢ‖² + w‖P̂ᵥ − D₀αᵢ‖² with few non-zeros, where D₀ is the target view's part of the atoms and P̂ᵥ is what
 * the other direction makes of that view. Li, "Image patch modeling in a light field", 2014, algorithms 1 to 3.
 */
import type { Image, Matrix } from "../arrays.ts";
import { iterate } from "../iterate.ts";
import { Random } from "../linalg/random.ts";
import { partOf, type Progress, stage } from "../progress.ts";
import { unclipped } from "../noise/clipping.ts";
import { codeEpis } from "./epi-coding.ts";
import { learnEpiDictionary } from "./epi-dictionary.ts";
import {
  blend,
  type DenoisedViews,
  denoiseViews,
  type FieldDenoising,
  type LightField,
  viewAt,
  type ViewPlace,
} from "./field.ts";
import { type Axis, spanOf } from "./lines.ts";

/** The weight w of the other direction's result, where the noisy view has 1. */
const PULL = 3;
const ROUNDS = 1;
/** A patch is coded down to this many deviations of the noise. The pull takes some noise out of the target view. */
const DEVIATIONS = { alone: 1.02, pulled: 0.97 };

interface Direction {
  axis: Axis;
  dictionary: Matrix<Float32Array>;
}

/** Algorithms 1 and 2. The two terms on the target view are one, on their weighted mean (the thesis's eq. 2.32). */
async function codeCubes(
  field: LightField,
  target: ViewPlace,
  { axis, dictionary }: Direction,
  sigma: number,
  other?: Image,
): Promise<Image> {
  const { indices, own } = spanOf(field, target, axis);
  const views = indices.map((index) => field.views[index]), gains = indices.map(() => 1);
  if (other) {
    views[own] = blend(views[own], other, PULL / (1 + PULL));
    gains[own] = Math.sqrt(1 + PULL);
  }
  const tolerance = ((other ? DEVIATIONS.pulled : DEVIATIONS.alone) * sigma) ** 2;
  const [coded] = await codeEpis(views, axis, { dictionary, gains, wanted: [own], tolerance });
  return coded;
}

/** Algorithm 3. */
async function restoreView(
  field: LightField,
  target: ViewPlace,
  [first, second]: Direction[],
  sigma: number,
  progress: Progress,
): Promise<Image> {
  let vertical = await codeCubes(field, target, second ?? first, sigma), horizontal = vertical;
  await iterate({ maxIterations: second ? ROUNDS : 0, tolerance: 0, progress }, async () => {
    horizontal = await codeCubes(field, target, first, sigma, vertical);
    vertical = await codeCubes(field, target, second, sigma, horizontal);
    return undefined;
  });
  progress(1);
  return unclipped(blend(horizontal, vertical, 0.5), viewAt(field, target), sigma);
}

export function denoisePatchCube(noisy: LightField, options: FieldDenoising = {}): Promise<DenoisedViews> {
  return denoiseViews(noisy, options, async (field, targets, sigma) => {
    const { seed = 0, progress } = options, random = new Random(seed), learnt = 2 / (2 + targets.length);
    // A single row or column of cameras has cubes in one direction only.
    const axes: Axis[] = field.rows === 1
      ? ["horizontal"]
      : field.columns === 1
      ? ["vertical"]
      : ["horizontal", "vertical"];
    const directions: Direction[] = [], views: Image[] = [];
    for (const [index, axis] of axes.entries()) {
      const share = stage(progress, learnt * index / axes.length, learnt * (index + 1) / axes.length);
      directions.push({ axis, dictionary: await learnEpiDictionary(field, axis, { sigma, random, progress: share }) });
    }
    for (const [index, target] of targets.entries()) {
      const share = partOf(stage(progress, learnt, 1), index, targets.length);
      views.push(await restoreView(field, target, directions, sigma, share));
    }
    return views;
  });
}
