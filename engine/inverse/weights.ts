/** The weights of TGV and cartoon-texture, chosen by PSNR on crops of the photos that train the shipped weights. */
import type { Region } from "../coding/tiles.ts";
import { type Damage, noiseGain } from "./damage.ts";
import type { Fidelity } from "./data-term.ts";
import type { Levels } from "./levels.ts";
import type { TexturePenalty } from "./lifted-texture.ts";

/** Less noise than this, in standard levels, is taken as this much: it keeps the weights finite. */
const LEAST_NOISE = 1e-4;
/** λ·σ */
const DATA_WEIGHT = { noise: 1.35, blur: 2 };
/** The primal step where pixels are held as they are. With noise, the best step follows sigma. */
export const EXACT_STEP = 0.01;

export function penaltyFor(convex: boolean, damage?: Damage): TexturePenalty {
  // Noise has singular values too, and the threshold must lie above them.
  const isNoisy = damage?.kind === "noise" || damage?.kind === "blur";
  const rank = isNoisy ? 1.4 : 0.85;
  return { sparsity: 0.1, rank, knee: convex ? Infinity : (isNoisy ? 0.15 : 0.06) };
}

/** The data term and the step that suits it, for the region `seen` of a tile. */
export function fidelityFor(
  damage: Exclude<Damage, { kind: "holes" }>,
  { unit, offsets }: Levels,
  seen: Region,
): { fidelity: Fidelity; step: number } {
  const sigma = Math.max(damage.sigma / unit, LEAST_NOISE);
  // A pixel's channels share one norm, so that the noise in it grows with their number.
  const weight = DATA_WEIGHT[damage.kind] / sigma / offsets.length ** 0.4;
  if (damage.kind === "noise") return { fidelity: { kind: "noise", weight }, step: 0.1 * sigma };
  const { kernel } = damage;
  return {
    fidelity: { kind: "blur", weight: weight / noiseGain(kernel), kernel, seen },
    step: Math.max(0.6 * sigma, 0.002),
  };
}
