/** What both face models answer: restored pictures for `inpaint`, and arrays for `transform`. */
import { inpaint } from "../../../engine/inverse/inpaint.ts";
import type { RestoredFace } from "../../../engine/faces/patch-in.ts";
import type { CoveredFace } from "../../../engine/faces/rdbm.ts";
import { FACES_A_BATCH } from "../../../engine/faces/texture-model.ts";
import { type Progress, stage } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { NamedArray } from "../../formats/types.ts";
import { likeInput } from "../factors.ts";
import { missingIn, readMask } from "../inverse/mask.ts";
import type { Call, Outcome } from "../method.ts";
import { restorePictures } from "../restore-pictures.ts";

type Face = RestoredFace & { landmarks?: Float64Array };
export type FaceRestorer = (faces: CoveredFace[], progress: Progress) => Promise<Face[]>;

/** A batch ends early once its photos have this many samples. */
const SAMPLES_A_BATCH = 16e6;

export async function inpaintFaces(call: Call<unknown>, restore: FaceRestorer): Promise<Outcome> {
  const sent = call.side.mask && await readMask(call.side.mask, call.warn);
  return restorePictures(call, async (picture, progress) => {
    const missing = sent && missingIn(picture, sent);
    const [{ clean, mask }] = await restore([{ ...picture, missing }], progress);
    // A mask that was sent may reach past the face, where the model has nothing to say.
    const rest = missing?.map((lost, pixel) => lost - mask[pixel]);
    return {
      picture: { ...picture, image: rest?.includes(1) ? await inpaint(clean, rest) : clean },
      found: { missing_pixels: (missing ?? mask).reduce((sum, lost) => sum + lost, 0) },
    };
  });
}

function joined<Data extends NamedArray["data"]>(parts: Data[], whole: Data): Data {
  parts.forEach((part, index) => whole.set(part, index * part.length));
  return whole;
}

export async function transformFaces(call: Call<unknown>, restore: FaceRestorer): Promise<Outcome> {
  const { input, limits, progress, warn } = call, files = await input.pictures(".pts");
  const faces: Face[] = [], landmarks: Float64Array[] = [], sizes = new Set<string>();
  for (let done = 0; done < files.length;) {
    const batch: CoveredFace[] = [], first = done;
    for (let samples = 0; done < files.length && batch.length < FACES_A_BATCH && samples < SAMPLES_A_BATCH;) {
      const { name, image } = await files[done++].read(), pixels = image.width * image.height * files.length;
      sizes.add(`${image.width}×${image.height}×${image.channels}`);
      if (sizes.size === 1 && pixels > limits.outputPixels) {
        throw new Refusal(
          "limit",
          `The restored faces would have ${pixels} pixels; the limit is ${limits.outputPixels}.`,
        );
      }
      batch.push({ name, image });
      samples += image.data.length;
    }
    const restored = await restore(batch, stage(progress, first / files.length, done / files.length));
    landmarks.push(...restored.flatMap((face) => face.landmarks ? [face.landmarks] : []));
    if (sizes.size === 1) faces.push(...restored);
    else if (landmarks.length === 0) {
      throw new Refusal(
        "content",
        `The images must be of one size to make one array; received ${[...sizes].join(", ")}.`,
      );
    }
  }

  const arrays: Record<string, NamedArray> = {}, rows = files.length, rowNames = files.map(({ name }) => name);
  if (landmarks.length > 0) {
    const data = joined(landmarks, new Float64Array(rows * landmarks[0].length));
    arrays.landmarks = { shape: [rows, landmarks[0].length / 2, 2], data, rowNames };
  }
  if (sizes.size > 1) {
    warn("The images differ in size or channels, so clean and mask were left out: inpaint returns such images.");
  } else {
    const { width, height, channels } = faces[0].clean, pixels = width * height;
    const layout = { rowNames, frame: { width, height, channels, isStack: await input.kind() === "stack" } };
    const clean = joined(faces.map((face) => face.clean.data), new Float32Array(rows * pixels * channels));
    const mask = joined(faces.map((face) => face.mask), new Uint8Array(rows * pixels));
    arrays.clean = likeInput({ rows, columns: pixels * channels, data: clean }, layout);
    arrays.mask = likeInput({ rows, columns: pixels, data: mask }, layout, 1);
  }
  return { answer: { kind: "arrays", arrays } };
}
