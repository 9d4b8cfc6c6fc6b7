/**
 * The default super-resolution. It first undoes the damage that can be measured, which would be sharpened. If the picture
 * still reads as worn, it goes to a network that was trained on unknown pasts, and otherwise to one for clean pictures.
 */
import type { Image } from "../arrays.ts";
import { grayScaleOf } from "../coding/gray-scale.ts";
import type { UnetWeights } from "../nets/layouts.ts";
import { FAINTEST_NOISE, isRougherThanNoise } from "../noise/estimate.ts";
import { type Progress, stage } from "../progress.ts";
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

/** In gray levels. The denoiser removes stronger smoothed noise better than the network for worn pictures does. */
const MOST_GRAIN = 5;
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

function enlarging(network: Enlarger, scale: Scale, model: SuperResolveOptions["model"]): Step {
  return {
    cost: 1,
    run: (image, progress) =>
      model && "stages" in model
        ? enlargeAnchored(image, model, progress)
        : enlargeByUnet(image, network, scale, { weights: model, progress }),
  };
}

async function enlargePart(
  part: Image,
  scale: Scale,
  options: SuperResolveOptions,
): Promise<{ image: Image; diagnosis: Diagnosis }> {
  const { model, sigma, strength = 1, progress } = options;
  const found = await diagnose(part, options);
  const isWornModel = model && "network" in model && model.network === "worn";
  const mayBeWorn = (sigma === undefined || isWornModel) && strength > 0 && !options.isMeasurement &&
    grayScaleOf(part).isEightBit;
  const { noise } = found;
  const isSmoothed = sigma === undefined && noise.correlated && found.jpegStep === 0;
  // Smoothed noise that no quiet place confirms is as likely to be fine texture.
  const isLeft = sigma === undefined && (isFaint(part, found) || (isSmoothed && isRougherThanNoise(part, found, 0)));
  // Mild grain is a sign of wear, so it stays until that has been read. The network for worn pictures removes it itself.
  const isPutOff = !isLeft && isSmoothed && mayBeWorn && noise.sigma < MOST_GRAIN;
  const diagnosis = isLeft || isPutOff ? withoutNoise(found) : found;
  const repair = [...repairing(part, diagnosis, options), hidingColours(options.alpha)];
  const repaired = await runPlan(part, repair, stage(progress, 0, 0.2));

  const reading = !mayBeWorn ? 0 : model ? Number(isWornModel) : await findWear(repaired, found, diagnosis.noise.sigma);
  const wear = reading * Math.min(strength, 1);
  const asClean = [
    ...isPutOff ? repairing(repaired, { ...found, impulses: undefined, stripes: [] }, options) : [],
    enlarging("enlarge", scale, isWornModel ? undefined : model),
  ];
  const image = await runPlan(
    repaired,
    blending(asClean, [enlarging("worn", scale, model)], wear),
    stage(progress, 0.2, 1),
  );
  return { image, diagnosis: { ...isPutOff ? found : diagnosis, wear } };
}

/** Takes data in any units, with any number of channels. */
export async function superResolve(image: Image, options: SuperResolveOptions = {}): Promise<SuperResolved> {
  const { model, progress } = options;
  const scale = settleScale(options.scale, model && "stages" in model ? model : undefined);
  if (![2, 3, 4].includes(scale)) throw new Refusal("option", `scale must be 2, 3 or 4, not ${scale}.`);
  checkDenoising(image, options);

  const meaning = meaningOf(image, options);
  const isMeasurement = options.isMeasurement || meaning === "bands";
  const { image: large, parts } = await inParts(
    image,
    meaning,
    progress,
    (part, share) => enlargePart(part, scale, { ...options, isMeasurement, progress: share }),
  );
  const findings = summaryOf(parts.map(({ diagnosis }) => diagnosis));
  const ofJpeg = SIGMA_PER_JPEG_STEP * Math.max(...findings.diagnoses.map(({ jpegStep }) => jpegStep));
  if (ofJpeg > findings.sigma) return { image: large, ...findings, sigma: ofJpeg, noise: "jpeg" };
  return { image: large, ...findings, noise: findings.sigma > 0 ? findings.noise : "none" };
}
