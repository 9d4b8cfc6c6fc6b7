/** Synthetic crops of curved gratings that meet at sharp edges. A few photos hold too little regular texture. */
import { blankImage, type Image } from "../../arrays.ts";
import type { Random } from "../../linalg/random.ts";

type Field = (x: number, y: number) => number;

/** The distance across gently curved, parallel lines. */
function curvedRamp(side: number, random: Random): Field {
  const angle = random.between(0, 2 * Math.PI);
  const offset = random.between(-0.4, 0.4) * side;
  const cosine = Math.cos(angle);
  const sine = Math.sin(angle);
  const curvature = random.logBetween(0.02, 0.5) / side;
  const [xx, xy, yy] = random.normals(3, curvature);
  return (x, y) => offset + cosine * x + sine * y + xx * x * x + xy * x * y + yy * y * y;
}

function grating(side: number, random: Random): Field {
  const across = curvedRamp(side, random);
  const frequency = 2 * Math.PI / random.logBetween(2.4, 14);
  const sharpness = frequency < 1 ? random.logBetween(0.5, 1 + 1 / frequency) : 0.5;
  const bias = random.between(-0.5, 0.5);
  return (x, y) => {
    const wave = sharpness * (Math.sin(frequency * across(x, y)) + bias);
    return wave / Math.sqrt(1 + wave * wave) * Math.sqrt(1 + 1 / sharpness ** 2);
  };
}

function texture(side: number, random: Random): Field {
  const kind = random.uniform();
  if (kind < 0.25) return () => 0;
  const first = grating(side, random);
  if (kind < 0.85) return first;
  const second = grating(side, random);
  return (x, y) => (first(x, y) + second(x, y)) / 1.5;
}

export function gratingCrop(side: number, channels: number, random: Random): Image {
  const crop = blankImage(side, side, channels);
  const layers = 1 + random.integer(4);
  for (let layer = 0; layer < layers; layer++) {
    const edge = curvedRamp(side, random);
    const softness = random.logBetween(0.8, 2.5);
    const pattern = texture(side, random);
    const shading = curvedRamp(side, random);
    const slope = random.normal() * 0.5;
    const fading = random.between(0, 1) / side;
    const brightness = random.between(40, 215);
    const amplitude = random.logBetween(6, 60);
    const grounds = random.normals(channels, 18).map((tint) => brightness + tint);
    const amplitudes = random.normals(channels, 0.12).map((tint) => amplitude * (1 + tint));
    for (let pixel = 0; pixel < side * side; pixel++) {
      const x = pixel % side - side / 2;
      const y = Math.floor(pixel / side) - side / 2;
      const cover = layer === 0 ? 1 : Math.min(0.5 + edge(x, y) / softness, 1);
      if (cover <= 0) continue;
      const shade = shading(x, y);
      const wave = pattern(x, y) * (1 + fading * shade);
      for (let channel = 0, at = pixel * channels; channel < channels; channel++, at++) {
        crop.data[at] += cover * (grounds[channel] + slope * shade + amplitudes[channel] * wave - crop.data[at]);
      }
    }
  }
  return crop;
}
