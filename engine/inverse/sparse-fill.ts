/**
 * min over the missing pixels of Σ log(1 + |c|²/t²), where c runs over the DCT coefficients of every block of several
 * sizes, while t falls. Each step descends along one lattice of blocks.
 */
import type { Image } from "../arrays.ts";
import { withTensors } from "../backend/tensors.ts";
import { between } from "../iterate.ts";
import type { Holed } from "./holes.ts";
import { type BlockStep, sparsifyBlocks } from "./kernels/blocks.ts";
import { fromPlanes, toPlanes } from "./planes.ts";

/** Small blocks follow edges, and large ones carry patterns across wide holes. */
export const BLOCK_SIZES = { narrow: [8, 16, 32, 16], wide: [8, 64, 16, 32, 64] };
export type HoleKind = keyof typeof BLOCK_SIZES;

/** In a larger block a wide hole leaks more into each coefficient, and the threshold must grow with the side. */
const PLAIN_SIZE = { narrow: Infinity, wide: 16 };
const STEPS = 140;
/** From the first step to the last. The threshold is a share of the image's range. */
const THRESHOLD = [0.1, 0.004], STEP_LENGTH = [3, 1.2];
/** Multiples of these spread most evenly over a square: the powers of 1 over the plastic number. */
const LATTICE_SHIFT = [0.7548777, 0.5698403];

function stepsFor(kind: HoleKind, channels: number): BlockStep[] {
  const sizes = BLOCK_SIZES[kind];
  return Array.from({ length: STEPS }, (_, step) => {
    const place = step % sizes.length, size = sizes[place], share = step / (STEPS - 1);
    const turn = Math.floor(step / sizes.length) + 17 * place;
    const [left, top] = LATTICE_SHIFT.map((shift) => Math.floor(turn * shift % 1 * size));
    const threshold = between(THRESHOLD, share) * Math.sqrt(channels) * Math.max(size / PLAIN_SIZE[kind], 1);
    return { size, left, top, threshold, gain: between(STEP_LENGTH, share) };
  });
}

/** The tile is in standard levels, has a first guess in its holes, and `missing` is 0 or 1. */
export function fillSparsely(kind: HoleKind, { image, missing }: Holed): Promise<Image> {
  return withTensors(() => fromPlanes(sparsifyBlocks(toPlanes(image), missing, stepsFor(kind, image.channels))));
}
