/** Transparent pixels hold any colour, often black, which a filter would smear into the visible ones. */
import { blankImage, type Image } from "../arrays.ts";
import { cellMeans, expandCells } from "../coding/local-mean.ts";

/** `weighted` has colours times a weight, and then that weight. Gaps take the colour of the next coarser level. */
function filled(weighted: Image): Image {
  const { width, height, channels: depth, data } = weighted;
  const channels = depth - 1;
  const hasGaps = data.some((value, index) => index % depth === channels && value === 0);
  const result = hasGaps && width * height > 1
    ? expandCells(filled(cellMeans(weighted, 2)), 2, width, height)
    : blankImage(width, height, channels);
  for (let pixel = 0; pixel < width * height; pixel++) {
    const weight = data[pixel * depth + channels];
    for (let channel = 0; channel < channels && weight > 0; channel++) {
      result.data[pixel * channels + channel] = data[pixel * depth + channel] / weight;
    }
  }
  return result;
}

/** Gives fully transparent pixels the colours of the visible ones around them. `alpha` runs from 0 to 255. */
export function withoutHiddenColours(image: Image, alpha: Image): Image {
  if (alpha.data.every((opacity) => opacity >= 0.5)) return image;
  const { width, height, channels, data } = image;
  const weighted = blankImage(width, height, channels + 1);
  alpha.data.forEach((opacity, pixel) => {
    if (opacity < 0.5) return;
    const first = pixel * (channels + 1);
    for (let channel = 0; channel < channels; channel++) {
      weighted.data[first + channel] = data[pixel * channels + channel];
    }
    weighted.data[first + channels] = 1;
  });
  return filled(weighted);
}

/** Clips an enlarged alpha channel, in place, and drops the faint ringing that would veil clear and opaque areas. */
export function settledAlpha(alpha: Image, original: Image): Image {
  const scale = alpha.width / original.width;
  const { width, height, data } = original;
  for (let y = 0, pixel = 0; y < alpha.height; y++) {
    const above = Math.max(Math.floor(y / scale) - 1, 0);
    const below = Math.min(Math.floor(y / scale) + 1, height - 1);
    for (let x = 0; x < alpha.width; x++, pixel++) {
      const left = Math.max(Math.floor(x / scale) - 1, 0);
      const right = Math.min(Math.floor(x / scale) + 1, width - 1);
      let low = Infinity;
      let high = -Infinity;
      for (let row = above; row <= below; row++) {
        for (let at = row * width + left; at <= row * width + right; at++) {
          low = Math.min(low, data[at]);
          high = Math.max(high, data[at]);
        }
      }
      alpha.data[pixel] = Math.min(Math.max(alpha.data[pixel], low), high);
    }
  }
  return alpha;
}

/** Constant where it is fully transparent, which an estimate of the noise passes over as it does a frame. */
export function withBlankHidden(image: Image, alpha: Image): Image {
  if (alpha.data.every((opacity) => opacity >= 0.5)) return image;
  return {
    ...image,
    data: image.data.map((value, at) => alpha.data[Math.floor(at / image.channels)] < 0.5 ? 0 : value),
  };
}
