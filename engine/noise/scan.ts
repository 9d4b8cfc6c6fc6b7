/**
 * A scanning microscope's amplifier smears each pixel's noise into the next along the line. Taken for white, that noise
 * turns into fibres. So the lines are sharpened until their noise is white, and softened again after the denoiser.
 */
import type { Image } from "../arrays.ts";
import type { Scan } from "./model.ts";

/** Calls `filter` on a copy of each line of each channel, and gives the image of the lines as it leaves them. */
function mapLines(image: Image, { isVertical }: Scan, filter: (line: Float64Array) => void): Image {
  const { width, height, channels } = image;
  const [count, length] = isVertical ? [width, height] : [height, width];
  const [lineStep, step] = isVertical ? [channels, width * channels] : [width * channels, channels];
  const data = new Float32Array(image.data.length);
  const line = new Float64Array(length);
  for (let index = 0; index < count * channels; index++) {
    const start = Math.floor(index / channels) * lineStep + index % channels;
    for (let place = 0; place < length; place++) line[place] = image.data[start + place * step];
    filter(line);
    for (let place = 0; place < length; place++) data[start + place * step] = line[place];
  }
  return { ...image, data };
}

/** The share of its neighbour that is taken from each pixel. Done in both directions, it cancels the correlation. */
function poleOf({ correlation }: Scan): number {
  return correlation / (1 + Math.sqrt(1 - correlation ** 2));
}

/** Runs `pass` along the line and back, so that nothing shifts. */
function bothWays(pass: (line: Float64Array) => void): (line: Float64Array) => void {
  return (line) => {
    for (let turn = 0; turn < 2; turn++) pass(line.reverse());
  };
}

/** It keeps flat areas as they are, so the noise ends up as strong at every frequency as it was at the lowest. */
export function whitened(image: Image, scan: Scan): Image {
  const pole = poleOf(scan);
  return mapLines(
    image,
    scan,
    bothWays((line) => {
      for (let at = line.length - 1; at > 0; at--) line[at] = (line[at] - pole * line[at - 1]) / (1 - pole);
    }),
  );
}

/** The inverse of `whitened`, which undoes its two passes in the opposite order. */
export function unwhitened(image: Image, scan: Scan): Image {
  const pole = poleOf(scan);
  const undo = bothWays((line) => {
    for (let at = 1; at < line.length; at++) line[at] = (1 - pole) * line[at] + pole * line[at - 1];
  });
  return mapLines(image, scan, (line) => {
    undo(line.reverse());
    line.reverse();
  });
}
