/** The median filter that impulse removal starts from. */
import type { Image } from "../arrays.ts";

/** The median of each value's square of the given radius, cut off at the image's edge. */
export function medianFilter(image: Image, radius: number): Image {
  const median = windowMedian(image, radius);
  return { ...image, data: image.data.map((_, index) => median(index, radius)) };
}

/** Replaces only suspect values, each by the median of the smallest square, up to `radius`, where that is not suspect. */
export function adaptiveMedianFilter(image: Image, radius: number, isSuspect: (value: number) => boolean): Image {
  const median = windowMedian(image, radius);
  const data = image.data.map((value, index) => {
    for (let reach = 1; reach <= radius && isSuspect(value); reach++) value = median(index, reach);
    return value;
  });
  return { ...image, data };
}

function windowMedian(
  { width, height, channels, data }: Image,
  mostRadius: number,
): (index: number, radius: number) => number {
  const sorted = new Float32Array((2 * mostRadius + 1) ** 2);
  return (index, radius) => {
    const channel = index % channels, pixel = (index - channel) / channels, x = pixel % width, y = (pixel - x) / width;
    let count = 0;
    for (let row = Math.max(y - radius, 0); row <= Math.min(y + radius, height - 1); row++) {
      for (let column = Math.max(x - radius, 0); column <= Math.min(x + radius, width - 1); column++) {
        const value = data[(row * width + column) * channels + channel];
        let place = count++;
        for (; place > 0 && sorted[place - 1] > value; place--) sorted[place] = sorted[place - 1];
        sorted[place] = value;
      }
    }
    return sorted[count >> 1];
  };
}
