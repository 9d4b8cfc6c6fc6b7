/** The noise that is worth removing before an image is enlarged. In doubt it finds none. */
import type { Image } from "../../arrays.ts";
import { brightnessOf, channelOf, isGrayAsColour } from "../../coding/channels.ts";
import { grayLevel } from "../../coding/gray-level.ts";
import { estimateNoise } from "../noise/estimate.ts";
import { measureWhiteFloor } from "../noise/sigma.ts";
import { jpegStep } from "./jpeg-step.ts";

export type Noise = "none" | "white" | "correlated" | "jpeg";

/** In gray levels. Fainter noise does less harm than its removal. */
const LEAST_SIGMA = 1.5;
/** Past this slope of the patches' eigenvalues, their floor is more picture than noise. */
const MOST_SLOPE = 2;
/** In a smaller image fine texture passes for a camera's noise, and a reduced photo has little of that left. */
const LEAST_CAMERA_PIXELS = 200_000;
/** Clean photos often show this much of what looks like such noise. */
const LEAST_CAMERA_SIGMA = 3;
const SIGMA_A_JPEG_STEP = 0.7;

/** The white noise in an image, or 0 if it is faint or might be texture. */
export function sureSigma(image: Image): number {
  const isWhole = image.channels === 3 && !isGrayAsColour(image);
  const { sigma, slope } = measureWhiteFloor(isWhole ? image : channelOf(image, image.channels >> 1));
  return slope <= MOST_SLOPE && sigma > LEAST_SIGMA * grayLevel([image]) ? sigma : 0;
}

export function findNoise(image: Image): { noise: Noise; sigma: number } {
  const { width, height, channels } = image, isPhoto = channels === 1 || channels === 3;
  const white = sureSigma(image), jpeg = isPhoto ? SIGMA_A_JPEG_STEP * jpegStep(image) : 0;
  if (isPhoto && width * height >= LEAST_CAMERA_PIXELS) {
    const { sigma, correlated } = estimateNoise(isGrayAsColour(image) ? brightnessOf(image) : image);
    if (correlated && sigma > Math.max(white, jpeg, LEAST_CAMERA_SIGMA * grayLevel([image]))) {
      return { noise: "correlated", sigma };
    }
  }
  if (jpeg > white) return { noise: "jpeg", sigma: jpeg };
  return { noise: white > 0 ? "white" : "none", sigma: white };
}
