import { blankImage, type Image } from "../arrays.ts";
import { rowOf } from "../linalg/rows.ts";
import { cosines } from "./cosines.ts";

export function channelOf({ width, height, channels, data }: Image, channel: number): Image {
  const plane = blankImage(width, height, 1);
  for (let pixel = 0; pixel < plane.data.length; pixel++) plane.data[pixel] = data[pixel * channels + channel];
  return plane;
}

export function setChannel({ channels, data }: Image, channel: number, plane: Image): void {
  for (let pixel = 0; pixel < plane.data.length; pixel++) data[pixel * channels + channel] = plane.data[pixel];
}

/** The mean of the channels. */
export function brightnessOf(image: Image): Image {
  const { width, height, channels, data } = image;
  if (channels === 1) return image;
  const plane = blankImage(width, height, 1);
  for (let pixel = 0, from = 0; pixel < plane.data.length; pixel++) {
    let sum = 0;
    for (let channel = 0; channel < channels; channel++) sum += data[from++];
    plane.data[pixel] = sum / channels;
  }
  return plane;
}

/** A gray picture saved as RGB. Its noise is the same in all three channels, so it must be treated as one. */
export function isGrayAsColour({ channels, data }: Image): boolean {
  if (channels !== 3) return false;
  for (let at = 0; at < data.length; at += 3) if (data[at] !== data[at + 1] || data[at] !== data[at + 2]) return false;
  return true;
}

const LUMA = [0.299, 0.587, 0.114];

/** Luma for RGB, and otherwise the mean of the channels. A gray image is returned itself. */
export function lumaOf(image: Image): Image {
  const { width, height, channels, data } = image;
  if (channels !== 3) return brightnessOf(image);
  const plane = blankImage(width, height, 1);
  const [red, green, blue] = LUMA;
  for (let pixel = 0, from = 0; pixel < plane.data.length; pixel++, from += 3) {
    plane.data[pixel] = red * data[from] + green * data[from + 1] + blue * data[from + 2];
  }
  return plane;
}

/** The image with this many channels: as it is if it has them, and otherwise with its luma in each. */
export function withChannels(image: Image, channels: number): Image {
  if (image.channels === channels) return image;
  const gray = lumaOf(image);
  if (channels === 1) return gray;
  const result = blankImage(image.width, image.height, channels);
  for (let channel = 0; channel < channels; channel++) setChannel(result, channel, gray);
  return result;
}

/**
 * One gray plane of an orthonormal transform across the channels, which leaves white noise as it is and gathers what
 * they share in plane 0. For RGB the others are the colour oppositions.
 */
export function planeOf({ width, height, channels, data }: Image, index: number): Image {
  const plane = blankImage(width, height, 1);
  const mix = rowOf(cosines(channels), index);
  for (let pixel = 0; pixel < plane.data.length; pixel++) {
    let sum = 0;
    for (let channel = 0; channel < channels; channel++) sum += mix[channel] * data[pixel * channels + channel];
    plane.data[pixel] = sum;
  }
  return plane;
}

/** The adjoint of `planeOf`. Adding every plane to a blank image gives the image back. */
export function addPlane({ channels, data }: Image, index: number, plane: Image): void {
  const mix = rowOf(cosines(channels), index);
  for (let pixel = 0; pixel < plane.data.length; pixel++) {
    for (let channel = 0; channel < channels; channel++) {
      data[pixel * channels + channel] += mix[channel] * plane.data[pixel];
    }
  }
}

function addRow(sums: Float64Array, data: Float32Array, start: number): void {
  for (let index = 0; index < sums.length; index++) sums[index] += data[start + index];
}

export function channelMeans({ width, channels, data }: Image): number[] {
  // Row by row, so that memory is read once and no sum waits for the one before it.
  const columnSums = new Float64Array(width * channels);
  for (let start = 0; start < data.length; start += columnSums.length) addRow(columnSums, data, start);
  const means = new Array<number>(channels).fill(0);
  columnSums.forEach((sum, index) => means[index % channels] += sum);
  return means.map((sum) => sum * channels / data.length);
}

/** Shifts each channel of `result`, in place, to the mean that it has in `source`. */
export function keepMeans(result: Image, source: Image): Image {
  const { width, channels, data } = result;
  const [means, wanted] = [result, source].map(channelMeans);
  const shifts = Float64Array.from(
    { length: width * channels },
    (_, at) => wanted[at % channels] - means[at % channels],
  );
  for (let start = 0; start < data.length; start += shifts.length) {
    for (let index = 0; index < shifts.length; index++) data[start + index] += shifts[index];
  }
  return result;
}

/** Moves the first image, in place, this share of the way to the other. */
export function moveToward({ data }: Image, other: Image, share: number): void {
  for (let index = 0; index < data.length; index++) data[index] += share * (other.data[index] - data[index]);
}
