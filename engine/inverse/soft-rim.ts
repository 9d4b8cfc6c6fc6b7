/** A mask that stops short of an object's soft rim leaves a ring of its colour, which any fill continues inward. */
import { meanOf, medianOf } from "../linalg/statistics.ts";
import { type Holed, pixelsOf } from "./holes.ts";
import { levelsOf } from "./levels.ts";

/** A probe runs outward from the mask over so many steps between known pixels. Its outer half shows the usual step. */
const PROBE_STEPS = 12;
const PROBES = { least: 24, most: 4096 };
/** On a rim, the step that the probes share exceeds these shares of the usual step and of the picture's range. */
const STEEP = { ratio: 0.75, floor: 0.01 };

type Probe = [first: number, stride: number];

/** The rows and columns of known pixels that lead away from the mask. */
function probesOf({ image: { width, height }, missing }: Holed): Probe[] {
  const probes: Probe[] = [];
  const follow = (pixel: number, stride: number, room: number): void => {
    if (room <= PROBE_STEPS) return;
    for (let step = 1; step <= PROBE_STEPS + 1; step++) if (missing[pixel + step * stride]) return;
    probes.push([pixel + stride, stride]);
  };
  for (const pixel of pixelsOf(missing)) {
    const x = pixel % width;
    const y = (pixel - x) / width;
    follow(pixel, -1, x);
    follow(pixel, 1, width - 1 - x);
    follow(pixel, -width, y);
    follow(pixel, width, height - 1 - y);
  }
  const share = Math.min(PROBES.most / probes.length, 1);
  return probes.filter((_, index) => Math.floor((index + 1) * share) > Math.floor(index * share));
}

/** For how many pixels outside most of the mask's outline the colour keeps changing in one direction. */
export function softRimWidth(holed: Holed): number {
  const { channels, data } = holed.image;
  const probes = probesOf(holed);
  if (probes.length < PROBES.least) return 0;
  const change = ([first, stride]: Probe, step: number, channel: number): number =>
    data[(first + (step + 1) * stride) * channels + channel] - data[(first + step * stride) * channels + channel];
  const sizeOf = (valueOf: (channel: number) => number): number =>
    Math.sqrt(meanOf(Array.from({ length: channels }, (_, channel) => valueOf(channel) ** 2)));
  const steps = Array.from({ length: PROBE_STEPS }, (_, step) => step);
  // Texture rises along some probes and falls along others, so it cancels in the median of the signed changes.
  const shared = steps.map((step) =>
    sizeOf((channel) => medianOf(probes.map((probe) => change(probe, step, channel))))
  );
  const usual = medianOf(
    steps.slice(PROBE_STEPS / 2).flatMap((step) =>
      probes.map((probe) => sizeOf((channel) => change(probe, step, channel)))
    ),
  );
  if (shared[0] <= STEEP.ratio * usual) return 0;
  const steep = STEEP.ratio * usual + STEEP.floor * levelsOf(holed.image).unit;
  // A slope that never ends is the picture's own.
  return Math.max(shared.findIndex((size) => size <= steep), 0);
}
