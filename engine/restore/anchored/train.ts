/** Learns the stages one after another, each from what those before it leave to be done. */
import type { Image } from "../../arrays.ts";
import { withTensorsOnWasm } from "../../backend/limits.ts";
import { readFloats, withTensors } from "../../backend/tensors.ts";
import { lumaOf } from "../../coding/channels.ts";
import { usualScaleOf } from "../../coding/gray-scale.ts";
import { resize } from "../../coding/resample.ts";
import { Random } from "../../linalg/random.ts";
import { partOf, type Progress } from "../../progress.ts";
import { Refusal } from "../../refusal.ts";
import { assignAnchors } from "../kernels/anchors.ts";
import type { AnchoredModel } from "./enlarge.ts";
import { type Example, LEAST_SIDE, makeExamples } from "./examples.ts";
import { type Scale, STAGES, type StageShape } from "./geometry.ts";
import { Moments } from "./moments.ts";
import { loadStage, searchOf, type Stage, throughDevice, toPlane, windowsOf } from "./stage.ts";
import { learnTree } from "./tree.ts";

export interface AnchoredTraining {
  scale: Scale;
  /** How many patches to learn from. */
  patches?: number;
  seed?: number;
  progress?: Progress;
}

export const DEFAULT_PATCHES = 4_000_000;
/** More copies of the same pixels than this teach nothing new. */
const MOST_PATCHES_PER_PIXEL = 4;
const TREE_PATCHES = 100_000;

/** Draws windows, those with contrast more often: that is where an anchor makes a difference. */
function sampleWindows(examples: Example[], shape: StageShape, random: Random): Float32Array {
  const { window, from } = shape;
  const area = window ** 2;
  const steps = examples.reduce((sum, { estimate }) => sum + estimate.data.length / from ** 2, 0);
  const each = Math.ceil(Math.min(TREE_PATCHES, steps / 4) / examples.length);
  const windows = new Float32Array(each * examples.length * area);
  let next = 0;
  for (const { estimate: { width, height, data } } of examples) {
    const draw = (): number =>
      (random.integer((height - window) / from) * width + random.integer((width - window) / from)) * from;
    const middle = (window >> 1) * (width + 1);
    const contrast = (corner: number): number =>
      Math.abs(data[corner + middle + from] - data[corner + middle - from]) +
      Math.abs(data[corner + middle + from * width] - data[corner + middle - from * width]) +
      Math.abs(data[corner + middle + from] - data[corner + middle]);
    for (let count = 0; count < each; count++) {
      const corner = [draw(), draw(), draw()].reduce((best, other) => contrast(other) > contrast(best) ? other : best);
      for (let y = 0; y < window; y++) for (let x = 0; x < window; x++) windows[next++] = data[corner + y * width + x];
    }
  }
  return windows;
}

async function learnStage(
  examples: Example[],
  shape: StageShape,
  { flat, random, progress }: { flat: number; random: Random; progress: Progress },
): Promise<Stage> {
  const anchors = await learnTree(sampleWindows(examples, shape, random), shape, random);
  const moments = new Moments(shape, flat);
  const search = searchOf(shape, anchors);
  for (const [index, { estimate, truth }] of examples.entries()) {
    const posed = await withTensors(async () => {
      const { features, levels, choices } = assignAnchors(windowsOf(toPlane(estimate), shape), search);
      return {
        features: await readFloats(features),
        levels: await readFloats(levels),
        choices: await choices.data<"int32">(),
      };
    });
    const large = truth();
    const zoomed = (length: number): number => length / shape.from * shape.to;
    const width = zoomed(estimate.width);
    const height = zoomed(estimate.height);
    moments.add(posed, large.width === width ? large : resize(large, width, height));
    progress((index + 1) / examples.length);
  }
  const regressors = moments.solve();
  if (!regressors) throw new Refusal("content", "The training images are flat: they hold no detail to learn from.");
  return { shape, anchors, regressors };
}

export function requireTrainable({ width, height }: Image, scale: Scale, name: string): void {
  const least = LEAST_SIDE * scale;
  if (Math.min(width, height) >= least) return;
  throw new Refusal(
    "content",
    `${name} is ${width}×${height}; training at scale ${scale} needs ${least} pixels a side.`,
  );
}

/**
 * Learns to undo the bicubic reduction of sharp photos such as these. It runs on the CPU under either backend: the work
 * is in the sums of products, and a GPU would have to hand back every patch for them.
 */
export async function trainAnchored(photos: Image[], training: AnchoredTraining): Promise<AnchoredModel> {
  const { scale, patches = DEFAULT_PATCHES, seed = 0, progress } = training;
  if (photos.length === 0) throw new Refusal("content", "Training needs at least one image.");
  photos.forEach((photo, index) => requireTrainable(photo, scale, `Image ${index + 1}`));
  const random = new Random(seed);
  const shapes = STAGES[scale];
  const stages: Stage[] = [];
  const planes = photos.map(lumaOf);
  const flat = planes.reduce((most, plane) => Math.max(most, usualScaleOf(plane).level), 0);
  const pixels = planes.reduce((sum, { data }) => sum + data.length, 0);
  const examples = makeExamples(planes, scale, Math.min(patches, MOST_PATCHES_PER_PIXEL * pixels), random);
  for (const [index, shape] of shapes.entries()) {
    await withTensorsOnWasm(async () => {
      if (index > 0) {
        const apply = loadStage(stages[index - 1]);
        for (const example of examples) example.estimate = await throughDevice(example.estimate, apply);
      }
      const part = partOf(progress, index, shapes.length);
      stages.push(await learnStage(examples, shape, { flat, random, progress: part }));
    });
  }
  return { scale, stages };
}
