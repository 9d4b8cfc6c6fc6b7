/** Groups are shrunk in float32, so an image of any scale is first brought to units near 1. */
import type { Image } from "../../arrays.ts";
import { Refusal } from "../../refusal.ts";

export function moments(values: Float32Array): { mean: number; deviation: number } {
  let sum = 0, squares = 0;
  for (let index = 0; index < values.length; index++) sum += values[index];
  const mean = sum / values.length;
  for (let index = 0; index < values.length; index++) squares += (values[index] - mean) ** 2;
  if (Number.isNaN(squares)) throw new Refusal("content", "The image holds a value that is not finite.");
  return { mean, deviation: Math.sqrt(squares / values.length) };
}

export function rescale(image: Image, factor: number, offset: number): Image {
  const data = new Float32Array(image.data.length);
  for (let index = 0; index < data.length; index++) data[index] = factor * image.data[index] + offset;
  return { ...image, data };
}
