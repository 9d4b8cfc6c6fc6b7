/**
 * The default super-resolution.
 * A clean picture, or one whose damage can be measured, is repaired and then enlarged. A picture of unknown past goes
 * to a network that does both at once.
 */
import type { Image } from "../arrays.ts";
import { grayScaleOf } from "../coding/gray-scale.ts";
import type { UnetWeights } from "../nets/layouts.ts";
import { FAINTEST_NOISE } from "../noise/estimate.ts";
import type { Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { type AnchoredModel, enlargeAnchored } from "./anchored/enlarge.ts";
import type { Scale } from "./anchored/geometry.ts";
import { checkDenoising, type Findings, summaryOf } from "./denoise.ts";
import { diagnose, type Diagnosis, withoutNoise } from "./diagnosis/diagnose.ts";
import { findWear } from "./diagnosis/wear.ts";
import { blending, hidingColours, repairing, type RepairOptions, runPlan, type Step } from "./plan.ts";
import { inParts, meaningOf, partsOf } from "./planes/parts.ts";
import { enlargeByUnet, type Enlarger } from "./unet/apply.ts";

export interface SuperResolveOptions
  extends Pick<RepairOptions, "jpegStep" | "alpha" | "hasBands" | "isMeasurement" | "strength"> {
  /** 2 if left out, or an anchored model's. */
  scale?: Scale;
  /** The deviation of white noise, in the image's units. 0 leaves the image as it is. Left out, it is estimated. */
  sigma?: number;
  /** In place of the shipped network. */
  model?: AnchoredModel | UnetWeights;
  progress?: Progress;
}

export interface SuperResolved extends Omit<Findings, "noise"> {
  image: Image;
  /** The strongest kind of damage that was removed. `sigma` is its strength. */
  noise: "none" | Findings["noise"] | "jpeg";
}

/** A JPEG's errors, as a deviation for the report. */
const SIGMA_PER_JPEG_STEP = 0.7;

/** The scale that was asked for, or else the model's, or else 2. */
export function settleScale<Asked extends number>(
  asked: Asked | undefined,
  model: AnchoredModel | undefined,
): Asked | Scale {
  if (!model || asked === undefined || asked === model.scale) return asked ?? model?.scale ?? 2;
  throw new Refusal("option", `scale must be the model's, ${model.scale}, not ${asked}.`);
}

/** Removing faint noise would do more harm than enlarging it. */
function isFaint(image: Image, { noise }: Diagnosis): boolean {
  return noise.sigma < FAINTEST_NOISE * grayScaleOf(image).level;
}

/** The deviation of the white noise that is worth removing before a picture is enlarged, or 0. */
export async function whiteNoiseToRemove(image: Image): Promise<number> {
  const [part] = partsOf(image, meaningOf(image, {}));
  const diagnosis = await diagnose(part, {});
  return diagnosis.noise.correlated || isFaint(part, diagnosis) ? 0 : diagnosis.noise.sigma;
}

/** The network for worn pictures, if the user's model is one. It is shipped otherwise. */
function wornWeights({ model }: SuperResolveOptions): UnetWeights | undefined {
  return model && "network" in model && model.network === "worn" ? model : undefined;
}

function enlarging(network: Enlarger, scale: Scale, model: SuperResolveOptions["model"]): Step {
  return {
    cost: 4,
    run: (image, progress) =>
      model && "stages" in model
        ? enlargeAnchored(image, model, progress)
        : enlargeByUnet(image, network, scale, { weights: model, progress }),
  };
}

/** Of all that was found, what is to be undone. */
async function diagnoseForEnlarging(part: Image, options: SuperResolveOptions): Promise<Diagnosis> {
  const { model, sigma, strength = 1 } = options;
  const found = await diagnose(part, options);
  if (wornWeights(options)) return { ...withoutNoise(found), wear: Math.min(strength, 1) };
  const wear = model || strength === 0 ? undefined : await findWear(part, found, options);
  // In a picture that reads as clean, what seems to be a camera's noise is fine texture.
  const isLeft = sigma === undefined && (isFaint(part, found) || wear !== undefined);
  return { ...isLeft ? withoutNoise(found) : found, wear: wear && wear * Math.min(strength, 1) };
}

function planFor(part: Image, diagnosis: Diagnosis, scale: Scale, options: SuperResolveOptions): Step[] {
  const hiding = hidingColours(options.alpha);
  const worn = wornWeights(options);
  const asClean = [
    ...repairing(part, diagnosis, options),
    hiding,
    enlarging("enlarge", scale, worn ? undefined : options.model),
  ];
  return blending(asClean, [hiding, enlarging("worn", scale, worn)], diagnosis.wear);
}

/** Takes data in any units, with any number of channels. */
export async function superResolve(image: Image, options: SuperResolveOptions = {}): Promise<SuperResolved> {
  const { model, progress } = options;
  const scale = settleScale(options.scale, model && "stages" in model ? model : undefined);
  if (![2, 3, 4].includes(scale)) throw new Refusal("option", `scale must be 2, 3 or 4, not ${scale}.`);
  checkDenoising(image, options);

  const meaning = meaningOf(image, options);
  const known = { ...options, isMeasurement: options.isMeasurement || meaning === "bands" };
  const { image: large, parts } = await inParts(image, meaning, progress, async (part, share) => {
    const diagnosis = await diagnoseForEnlarging(part, known);
    return { image: await runPlan(part, planFor(part, diagnosis, scale, options), share), diagnosis };
  });
  const findings = summaryOf(parts.map(({ diagnosis }) => diagnosis));
  const ofJpeg = SIGMA_PER_JPEG_STEP * Math.max(...findings.diagnoses.map(({ jpegStep }) => jpegStep));
  if (ofJpeg > findings.sigma) return { image: large, ...findings, sigma: ofJpeg, noise: "jpeg" };
  return { image: large, ...findings, noise: findings.sigma > 0 ? findings.noise : "none" };
}
