/** Made-up patches, for an image that has too few of its own to learn from. */
import type { Random } from "../linalg/random.ts";
import type { Patches } from "./training-patches.ts";

/** Brightness across an edge, a line or a grating, by the distance from it in pixels. */
function randomProfile(random: Random): (distance: number) => number {
  const kind = random.uniform(), width = random.logBetween(0.5, 3), frequency = random.logBetween(0.3, 2.5);
  if (kind < 0.55) return (distance) => distance / Math.hypot(distance, width);
  if (kind < 0.8) return (distance) => 2 * Math.exp(-((distance / width) ** 2));
  return (distance) => Math.sin(frequency * distance);
}

/** Patches of slightly bent edges, lines and gratings, mostly gray, with about the given contrast. */
export function genericPatches(
  count: number,
  size: number,
  channels: number,
  contrast: number,
  random: Random,
): Patches {
  const columns = size * size * channels, data = new Float32Array(count * columns), centre = (size - 1) / 2;
  for (let patch = 0, at = 0; patch < count; patch++) {
    const profile = randomProfile(random), angle = random.between(0, 2 * Math.PI);
    const cosine = Math.cos(angle), sine = Math.sin(angle);
    const offset = random.between(-centre, centre), bend = 0.3 * random.normal() / size;
    const colour = random.normals(channels, 0.3).map((tint) => contrast * (1 + tint));
    for (let y = -centre; y <= centre; y++) {
      for (let x = -centre; x <= centre; x++) {
        const value = profile(x * cosine + y * sine + offset + bend * (y * cosine - x * sine) ** 2);
        for (let channel = 0; channel < channels; channel++) data[at++] = value * colour[channel];
      }
    }
  }
  return { rows: count, columns, data };
}
