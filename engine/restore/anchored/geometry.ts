/** The shapes of the stages, and the tables that follow from them. */

/**
 * A stage takes one step for each pixel of the small image. It reads a square `window` from an image that is `from`
 * times the small one, and predicts a square `block` of an image that is `to` times the small one. Both are centred on
 * that pixel, and the blocks overlap.
 */
export interface StageShape {
  from: number;
  window: number;
  to: number;
  block: number;
  /** Tiers in its tree of anchors. */
  depth: number;
}

export type Scale = 2 | 3 | 4;

const FIRST_STAGES: StageShape[] = [
  { from: 1, window: 7, to: 2, block: 6, depth: 3 },
  { from: 2, window: 6, to: 2, block: 4, depth: 3 },
];

/** The stages before the last work at twice the size whatever the scale: there is little finer detail to go by. */
export const STAGES: Record<Scale, StageShape[]> = {
  2: [...FIRST_STAGES, { from: 2, window: 8, to: 2, block: 4, depth: 3 }],
  3: [...FIRST_STAGES, { from: 2, window: 8, to: 3, block: 7, depth: 3 }],
  4: [...FIRST_STAGES, { from: 2, window: 8, to: 4, block: 8, depth: 3 }],
};

/** The deviation of the Gaussian that the pose is judged through, in pixels of the small image. */
const POSE_RADIUS = 0.5;

/** For each of the eight turns of a square, the pixel that lands on each place. */
export function turnOrders(side: number): Int32Array {
  return Int32Array.from({ length: 8 * side * side }, (_, index) => {
    const turn = Math.floor(index / side ** 2), column = index % side, row = Math.floor(index / side) % side;
    const [x, y] = turn & 4 ? [row, column] : [column, row];
    return (turn & 2 ? side - 1 - y : y) * side + (turn & 1 ? side - 1 - x : x);
  });
}

/** A patch's level is its middle. Where that is one pixel, the pixel says nothing more, and is no feature. */
export function featureOrders(window: number): Int32Array {
  return turnOrders(window).filter((pixel) => 2 * pixel !== window ** 2 - 1);
}

export function featureCount({ window }: StageShape): number {
  return window ** 2 - window % 2;
}

/** The filters that decide a patch's pose: see `Search`. They pass over the rim of the window. */
export function poseProbes(shape: StageShape): Float32Array {
  const { window, from } = shape, length = featureCount(shape), middle = (window - 1) / 2;
  const probes = new Float32Array(4 * length), middles = window % 2 ? 1 : 4;
  const places = Array.from({ length }, (_, pixel) => {
    const x = pixel % window - middle, y = Math.floor(pixel / window) - middle, reach = Math.max(x, -x, y, -y);
    const weight = reach < middle ? Math.exp(-(x * x + y * y) / (2 * (POSE_RADIUS * from) ** 2)) : 0;
    return { x, y, weight, level: reach < 1 ? 1 / middles : 0 };
  });
  const total = places.reduce((sum, { weight }) => sum + weight, 0);
  places.forEach(({ x, y, weight, level }, pixel) => {
    [x * weight, y * weight, weight / total - level, level].forEach((value, probe) => {
      probes[probe * length + pixel] = value;
    });
  });
  return probes;
}

/** A tent over the block, scaled so that overlapping blocks sum to one. */
export function blockTaper({ block, to }: StageShape): Float32Array {
  const tent = Array.from({ length: block }, (_, place) => Math.min(place + 0.5, block - place - 0.5));
  const shares = tent.map((height, place) =>
    height / tent.reduce((sum, other, index) => (index - place) % to === 0 ? sum + other : sum, 0)
  );
  return Float32Array.from(
    { length: block ** 2 },
    (_, pixel) => shares[pixel % block] * shares[Math.floor(pixel / block)],
  );
}

/** How many steps past the image's edge still have a block that reaches into it. */
export function outerSteps({ block, to }: StageShape): number {
  return Math.ceil((block - to) / 2 / to);
}
