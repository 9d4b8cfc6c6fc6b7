/** The parts of one picture, such as a cube's bands or a microscope's channels. They may each have their own units. */
import type { Image } from "../../arrays.ts";
import { mapInTurn } from "../../iterate.ts";
import { splitRows, stackRows } from "../../linalg/rows.ts";
import { meanOf, medianOf } from "../../linalg/statistics.ts";
import { gainAt, scaledNoise, whiteNoise } from "../../noise/model.ts";
import { roughDeviation } from "../../noise/rough.ts";
import { partOf } from "../../progress.ts";
import { diagnose, type Diagnosis, findDefects, type Known } from "../diagnosis/diagnose.ts";
import { denoising, mending, type RepairOptions, runPlan } from "../plan.ts";
import { denoiseComponents, ownDeviations, type Part } from "./components.ts";

export interface DenoiseOptions extends RepairOptions {
  /** `auto` denoises bands together where they are alike. Left out, each goes alone. */
  planes?: "auto" | "separate";
}

/** With so many bands, the others predict each band's picture, and what they leave is its noise. */
const FEWEST_TO_REGRESS = 24;
/**
 * What regression leaves of a band, over that band's grain. Below `least` the band is a copy of another, and above
 * `most` it may hold a picture of its own.
 */
const OWN_SHARE = { least: 0.05, most: 1.5 };
/** The noise law of the whole cube is kept if it gives the median band's deviation to within this share. */
const MOST_MISFIT = 0.15;

async function examine(given: Image, known: Known): Promise<Part> {
  const diagnosis = await diagnose(given, known);
  return { diagnosis, image: await runPlan(given, mending(diagnosis, known.alpha)) };
}

/** Regression is quicker than a diagnosis of each band, and does not take the texture that they share for noise. */
async function examineByRegression(given: Image[], { sigma }: Known): Promise<Part[]> {
  // Each band has stripes of its own, and hot pixels that recur in every band would not look scattered in them all.
  const defects = given.map((band) => findDefects(band));
  const { rows, columns, data } = stackRows(defects.map(({ mended }) => mended.data));
  const all = await examine({ ...given[0], height: rows * given[0].height, data }, { sigma });
  const bands = splitRows({ rows, columns, data: all.image.data }).map((data) => ({ ...given[0], data }));
  // Hot pixels that are too few to be noticed in one band show in the cube as a whole.
  for (const [index, value] of all.diagnosis.impulses ?? []) {
    (defects[Math.floor(index / columns)].impulses ??= new Map()).set(index % columns, value);
  }
  const { noise: law, isClipped } = all.diagnosis;
  const deviations = sigma === undefined ? ownDeviations(bands) : bands.map(() => sigma);
  const misfits = bands.map(({ data }, band) => Math.abs(deviations[band] / law.sigma / gainAt(law, meanOf(data)) - 1));
  const kind = law.sigma > 0 && medianOf(misfits) < MOST_MISFIT ? law : whiteNoise(1, 1);
  return await mapInTurn(bands, async (image, band) => {
    const { impulses, stripes } = defects[band];
    const grain = sigma ?? roughDeviation(image);
    const deviation = Math.max(deviations[band], OWN_SHARE.least * grain);
    const alone = deviation > OWN_SHARE.most * grain ? (await diagnose(image, {})).noise : undefined;
    const isOwnPicture = alone && deviation > OWN_SHARE.most * alone.sigma;
    const noise = isOwnPicture ? alone : scaledNoise(kind, deviation / kind.sigma);
    return { image, diagnosis: { jpegStep: 0, impulses, stripes, noise, isClipped } satisfies Diagnosis };
  });
}

/** Diagnoses and mends each part. The sites of a mosaic are smaller than the other pages of its stack. */
export async function examineParts(given: Image[], options: DenoiseOptions): Promise<Part[]> {
  const canRegress = options.planes === "auto" && options.sigma !== 0 && given.length >= FEWEST_TO_REGRESS &&
    given.every(({ channels, width }) => channels === 1 && width === given[0].width) &&
    given[0].data.length > 10 * given.length;
  if (canRegress) return await examineByRegression(given, options);
  return await mapInTurn(given, (part) => examine(part, options));
}

/** Parts that are alike go together, through their principal components, and each of the others goes alone. */
export async function denoiseParts(
  parts: Part[],
  options: DenoiseOptions,
): Promise<{ clean: Image[]; together: Set<Part> }> {
  const { images } = await denoiseComponents(options.planes === "auto" ? parts : [], options);
  const progress = images.size === 0 ? options.progress : undefined;
  const clean = await mapInTurn(
    parts,
    (part, index) =>
      images.get(part) ??
        runPlan(
          part.image,
          [denoising(part.diagnosis, options, part.averaging)],
          partOf(progress, index, parts.length),
        ),
  );
  return { clean, together: new Set(images.keys()) };
}
