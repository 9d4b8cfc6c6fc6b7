/**
 * min over the missing pixels of Σ log(1 + |c|²/t²), where c runs over the DCT coefficients of every block of several
 * sizes, while t falls. Each step descends along one lattice of blocks.
 */
import type { Image } from "../arrays.ts";
import { withTensors } from "../backend/tensors.ts";
import { moveToward } from "../coding/channels.ts";
import { between } from "../iterate.ts";
import { removeWhiteNoise } from "../restore/mod.ts";
import { type Holed, pixelsOf } from "./holes.ts";
import { type BlockStep, sparsifyBlocks } from "./kernels/blocks.ts";
import { fromPlanes, toPlanes } from "./planes.ts";

/** Small blocks follow edges, and large ones carry patterns across wide holes. */
export const BLOCK_SIZES = { narrow: [8, 16, 32, 16], wide: [8, 64, 16, 32, 64] };
export type HoleKind = keyof typeof BLOCK_SIZES;

/** In a larger block a wide hole leaks more into each coefficient, and the threshold must grow with the side. */
const PLAIN_SIZE = { narrow: Infinity, wide: 16 };
const STEPS = 140;
/** From the first step to the last. The threshold is a share of the image's range. */
const THRESHOLD = [0.1, 0.004];
const STEP_LENGTH = [3, 1.2];
/** Multiples of these spread most evenly over a square: the powers of 1 over the plastic number. */
const LATTICE_SHIFT = [0.7548777, 0.5698403];
const DENOISING = { rounds: 8, sigmas: [0.1, 0.035], gain: 2, momentum: 0.5 };
/** The denoised fill takes the last `steps` again, and has this share in the result. Chosen on 37 crops. */
const BLEND = { steps: 40, share: 0.6 };

function stepsFor(kind: HoleKind, channels: number): BlockStep[] {
  const sizes = BLOCK_SIZES[kind];
  return Array.from({ length: STEPS }, (_, step) => {
    const place = step % sizes.length;
    const size = sizes[place];
    const share = step / (STEPS - 1);
    const turn = Math.floor(step / sizes.length) + 17 * place;
    const [left, top] = LATTICE_SHIFT.map((shift) => Math.floor(turn * shift % 1 * size));
    const threshold = between(THRESHOLD, share) * Math.sqrt(channels) * Math.max(size / PLAIN_SIZE[kind], 1);
    return { size, left, top, threshold, gain: between(STEP_LENGTH, share) };
  });
}

/** The denoiser's prior, reached by steps with momentum from a sparse fill. */
async function withDenoised(start: Image, missing: Uint8Array): Promise<Image> {
  const { rounds, sigmas, gain, momentum } = DENOISING;
  const image = { ...start, data: start.data.slice() };
  const { channels, data } = image;
  const moves = new Float32Array(data.length);
  const pixels = pixelsOf(missing);
  for (let round = 0; round < rounds; round++) {
    const denoised = (await removeWhiteNoise(image, between(sigmas, round / (rounds - 1)), { inOnePiece: true })).data;
    for (const pixel of pixels) {
      for (let at = pixel * channels; at < (pixel + 1) * channels; at++) {
        data[at] += moves[at] = gain * (denoised[at] - data[at]) + momentum * moves[at];
      }
    }
  }
  return image;
}

/** The tile is in standard levels, has a first guess in its holes, and `missing` is 0 or 1. */
export async function fillSparsely(kind: HoleKind, { image, missing }: Holed): Promise<Image> {
  const steps = stepsFor(kind, image.channels);
  const sparsified = (start: Image, steps: BlockStep[]): Promise<Image> =>
    withTensors(() => fromPlanes(sparsifyBlocks(toPlanes(start), missing, steps)));
  const sparse = await sparsified(image, steps);
  if (kind === "wide" || image.channels > 3) return sparse;
  // The denoiser draws better edges and wears down regular patterns, which the repeated steps bring back.
  moveToward(sparse, await sparsified(await withDenoised(sparse, missing), steps.slice(-BLEND.steps)), BLEND.share);
  return sparse;
}
