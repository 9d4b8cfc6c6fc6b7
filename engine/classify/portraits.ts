/** Brings pictures of faces or other centred objects to one size and tone, as rows of a matrix. */
import type { Image, Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { resize, sampleLinear } from "../coding/resample.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { stackRows } from "../linalg/rows.ts";
import { medianOf } from "../linalg/statistics.ts";
import type { Progress } from "../progress.ts";
import { type ImageSource, readGray } from "./gray.ts";

export interface Frame {
  width: number;
  height: number;
}

/** A small change of pose: shifts as shares of the width, a tilt in radians, and a zoom. */
export interface Pose {
  right?: number;
  down?: number;
  tilt?: number;
  zoom?: number;
  mirror?: boolean;
}

export const DEFAULT_SIZE = 45;

export const NEARBY_POSES: Pose[] = [
  { right: 0.04 },
  { right: -0.04 },
  { down: 0.04, zoom: 0.04 },
  { down: -0.04, zoom: -0.04 },
  { tilt: 0.11 },
  { tilt: -0.11 },
  { right: 0.09, down: -0.02, zoom: 0.04 },
  { right: -0.09, down: 0.02, zoom: -0.04 },
];

const ASPECT_SAMPLES = 9;
const MOST_ELONGATED = 2;

/** About size² pixels, in the median shape of a few of the images. */
export async function chooseFrame(images: ImageSource[], size: number): Promise<Frame> {
  const count = Math.min(images.length, ASPECT_SAMPLES), aspects = [];
  for (let sample = 0; sample < count; sample++) {
    const { width, height } = await readGray(images[Math.floor(sample * images.length / count)]);
    aspects.push(Math.min(Math.max(width / height, 1 / MOST_ELONGATED), MOST_ELONGATED));
  }
  const stretch = Math.sqrt(medianOf(aspects));
  return { width: Math.round(size * stretch), height: Math.round(size / stretch) };
}

/** The square root opens up shadows, and a root mean square of 1 removes the exposure and the file's units. */
function toTone({ data }: Image): Float32Array {
  const roots = data.map((value) => Math.sqrt(Math.max(value, 0)));
  const level = Math.sqrt(sumOfSquares(roots) / roots.length) || 1;
  return roots.map((value) => value / level);
}

export async function readPortraits(
  images: ImageSource[],
  frame: Frame,
  progress?: Progress,
): Promise<Matrix<Float32Array>> {
  requireMemory(16 * images.length * frame.width * frame.height, `A set of ${images.length} images`);
  const rows = [];
  for (const source of images) {
    const gray = await readGray(source), black = gray.data.reduce((least, value) => Math.min(least, value), 0);
    const { data } = resize(gray, frame.width, frame.height);
    rows.push(toTone({ ...frame, channels: 1, data: data.map((value) => value - black) }));
    progress?.(rows.length / images.length);
  }
  return stackRows(rows);
}

export function inPose(pixels: Float32Array, { width, height }: Frame, pose: Pose): Float32Array {
  const { right = 0, down = 0, tilt = 0, zoom = 0, mirror = false } = pose;
  const image = { width, height, channels: 1, data: pixels }, middleX = (width - 1) / 2, middleY = (height - 1) / 2;
  const cosine = Math.cos(tilt) / (1 + zoom), sine = Math.sin(tilt) / (1 + zoom);
  return pixels.map((_, at) => {
    const x = (at % width - middleX - right * width) * (mirror ? -1 : 1);
    const y = Math.floor(at / width) - middleY - down * width;
    return sampleLinear(image, middleX + cosine * x - sine * y, middleY + sine * x + cosine * y);
  });
}
