/** The default super-resolution of a photo: undoes the damage that it finds, which would be sharpened, and then enlarges. */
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
import { hidingColours, repairing, type RepairOptions, runPlan, type Step } from "./plan.ts";
import { inParts, meaningOf, partsOf } from "./planes/parts.ts";
import { enlargeByUnet } from "./unet/apply.ts";

export interface SuperResolveOptions extends Pick<RepairOptions, "jpegStep" | "alpha" | "hasBands" | "strength"> {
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

/** Faint noise stays, and so does noise that may be a thumbnail's texture, since removing them would do more harm. */
function isBetterLeft(image: Image, { noise, jpegStep }: Diagnosis): boolean {
  return noise.sigma < FAINTEST_NOISE * grayScaleOf(image).level ||
    (jpegStep === 0 && noise.correlated && image.width * image.height < 200_000);
}

/** The deviation of the white noise that is worth removing before a picture is enlarged, or 0. */
export async function whiteNoiseToRemove(image: Image): Promise<number> {
  const [part] = partsOf(image, meaningOf(image, {}));
  const diagnosis = await diagnose(part, {});
  return diagnosis.noise.correlated || isBetterLeft(part, diagnosis) ? 0 : diagnosis.noise.sigma;
}

function enlarging(scale: Scale, model: SuperResolveOptions["model"]): Step {
  return {
    cost: 4,
    run: async (image, progress) =>
      model && "stages" in model
        ? await enlargeAnchored(image, model, progress)
        : await enlargeByUnet(image, "enlarge", scale, { weights: model, progress }),
  };
}

/** Takes data in any units, with any number of channels. */
export async function superResolve(image: Image, options: SuperResolveOptions = {}): Promise<SuperResolved> {
  const { model, alpha, progress } = options;
  const scale = settleScale(options.scale, model && "stages" in model ? model : undefined);
  if (![2, 3, 4].includes(scale)) throw new Refusal("option", `scale must be 2, 3 or 4, not ${scale}.`);
  checkDenoising(image, options);

  const { image: large, parts } = await inParts(image, meaningOf(image, options), progress, async (part, share) => {
    const found = await diagnose(part, options);
    const diagnosis = options.sigma === undefined && isBetterLeft(part, found) ? withoutNoise(found) : found;
    const plan = [...repairing(part, diagnosis, options), hidingColours(alpha), enlarging(scale, model)];
    return { image: await runPlan(part, plan, share), diagnosis };
  });
  const findings = summaryOf(parts.map(({ diagnosis }) => diagnosis));
  const ofJpeg = SIGMA_PER_JPEG_STEP * Math.max(...findings.diagnoses.map(({ jpegStep }) => jpegStep));
  if (ofJpeg > findings.sigma) return { image: large, ...findings, sigma: ofJpeg, noise: "jpeg" };
  return { image: large, ...findings, noise: findings.sigma > 0 ? findings.noise : "none" };
}
