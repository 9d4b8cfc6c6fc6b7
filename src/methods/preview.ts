/** Any input in a form that a screen shows: one plane as an 8-bit picture, or a table's cells as text. */
import { z } from "zod";
import { blankImage, type Image } from "../../engine/arrays.ts";
import { WHITE } from "../../engine/coding/gray-scale.ts";
import { quantile } from "../../engine/linalg/statistics.ts";
import { Refusal } from "../../engine/refusal.ts";
import type { Picture } from "../formats/types.ts";
import { type Call, defineMethod, type Method, type Outcome } from "./method.ts";
import { numeric, whole } from "./options.ts";
import { COUNTS_PER_LEVEL } from "./restore-pictures.ts";

/** The share of the samples that is cut off at each end, so that a few hot pixels do not darken the rest. */
const CLIPPED = 0.001;
const MOST_SORTED = 2 ** 18;

const previewOptions = z.strictObject({
  plane: whole(1, 1_000_000).default(1).describe("Which picture, page or frame, from 1. The report has `planes`."),
  black: numeric(z.number()).optional().describe(
    "The value shown as black, in the file's own units. Left out, 0 for 8 bits, and else that of the darkest 0.1%.",
  ),
  white: numeric(z.number()).optional().describe(
    "The value shown as white. Left out, 255 for 8 bits, and else that of the brightest 0.1%.",
  ),
  max_rows: whole(1, 1_000_000).default(100).describe("The most rows of a table, with its titles and its header."),
});

/** Three bands are shown as colours, and of two only the first. `gain` brings the values to the file's own units. */
function shownBands({ width, height, channels, data }: Image, gain: number): Image {
  const shown = blankImage(width, height, channels < 3 ? 1 : 3);
  for (let pixel = 0, at = 0; pixel < width * height; pixel++) {
    for (let band = 0; band < shown.channels; band++) shown.data[at++] = gain * data[pixel * channels + band];
  }
  return shown;
}

function usualRange({ data }: Image): [black: number, white: number] {
  // The step is odd and no multiple of three, so that it meets every colour and most columns.
  const step = 1 + 6 * Math.floor(data.length / MOST_SORTED / 6);
  const sorted = Float64Array.from({ length: Math.ceil(data.length / step) }, (_, index) => data[index * step])
    .filter(Number.isFinite).sort();
  if (sorted.length === 0) return [0, 1];
  const [low, high] = [quantile(sorted, CLIPPED), quantile(sorted, 1 - CLIPPED)];
  return low < high ? [low, high] : [sorted[0], sorted.at(-1)!];
}

/** Stretches the image in place. A pixel without data becomes transparent. */
function stretched({ name, image, alpha, storage }: Picture, black: number, white: number): Picture {
  const { width, height, channels, data } = image;
  for (let at = 0; at < data.length; at++) {
    if (Number.isNaN(data[at])) {
      alpha ??= { width, height, channels: 1, data: new Float32Array(width * height).fill(WHITE) };
      alpha.data[Math.floor(at / channels)] = 0;
    }
    // Where black and white are one value, the division gives NaN for that value, and it is shown as gray.
    const share = (data[at] - black) / (white - black);
    const level = Number.isNaN(share) ? WHITE / 2 : WHITE * Math.min(Math.max(share, 0), 1);
    data[at] = storage.inverted === "kept" ? WHITE - level : level;
  }
  const { iccProfile, colourTags } = storage;
  return { name, image, alpha, storage: { format: "png", samples: "uint8", iccProfile, colourTags } };
}

async function previewPlane({ input, options }: Call<z.output<typeof previewOptions>>): Promise<Outcome> {
  const files = await input.withMissingPixels().pictures();
  if (options.plane > files.length) {
    throw new Refusal("option", `The option plane must be at most ${files.length} here; received ${options.plane}.`);
  }
  const given = await files[options.plane - 1].read();
  const { samples } = given.storage, { width, height, channels } = given.image;
  const image = shownBands(given.image, samples === "uint16" ? COUNTS_PER_LEVEL : 1);
  const [low, high] = samples === "uint8" ? [0, WHITE] : usualRange(image);
  const { black = low, white = high } = options;
  return {
    answer: { kind: "picture", picture: stretched({ ...given, image }, black, white) },
    report: { name: given.name, planes: files.length, width, height, channels, samples, black, white },
  };
}

export const previewMethod: Method = defineMethod({
  task: "preview",
  name: "auto",
  summary: "One plane of an image, a stack or a video as an 8-bit PNG, or the first `rows` of a table as text.",
  inputs: ["image", "stack", "table"],
  options: previewOptions,
  async run(call) {
    if (await call.input.kind() !== "table") return await previewPlane(call);
    const rows = await call.input.cells(call.options.max_rows);
    return { answer: { kind: "json", body: { rows }, table: () => rows } };
  },
});
