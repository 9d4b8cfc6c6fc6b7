/** What both face models answer: restored pictures for `inpaint`, and arrays for `transform`. */
import { type CoveredFace, facesPerBatch, type RestoredFace } from "../../../engine/faces/mod.ts";
import { inpaint } from "../../../engine/inverse/mod.ts";
import { type Progress, stage } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { NamedArray, Picture, PictureFile } from "../../formats/types.ts";
import { likeInput } from "../factors.ts";
import { missingIn, readMask } from "../inverse/mask.ts";
import type { Call, Outcome } from "../method.ts";

type Face = RestoredFace & { landmarks?: Float64Array };
export type FaceRestorer = (faces: CoveredFace[], progress: Progress) => Promise<Face[]>;

/** A batch ends early once its photos have this many samples. */
const SAMPLES_PER_BATCH = 16e6;

/** Reads and restores a batch at a time. `prepare` sees each picture before any work on it. */
async function* restoreFiles(
  files: Pick<PictureFile, "read">[],
  prepare: (picture: Picture) => CoveredFace,
  restore: FaceRestorer,
  progress: Progress,
): AsyncGenerator<{ picture: Picture; face: Face }> {
  for (let done = 0; done < files.length;) {
    const pictures: Picture[] = [], batch: CoveredFace[] = [], first = done;
    for (let samples = 0; done < files.length && batch.length < facesPerBatch() && samples < SAMPLES_PER_BATCH;) {
      const picture = await files[done++].read();
      pictures.push(picture);
      batch.push(prepare(picture));
      samples += picture.image.data.length;
    }
    const faces = await restore(batch, stage(progress, first / files.length, done / files.length));
    yield* faces.map((face, index) => ({ picture: pictures[index], face }));
  }
}

export async function inpaintFaces(
  { input, side, options: { grow }, warn, progress }: Call<{ grow: number }>,
  restore: FaceRestorer,
): Promise<Outcome> {
  if (grow > 0 && !side.mask) warn("grow widens a mask that is sent. None was, so it changed nothing.");
  const sent = side.mask && await readMask(side.mask, warn, grow), isStack = await input.kind() === "stack";
  const files = isStack ? await input.pictures() : [{ read: () => input.picture() }];
  const report: Record<string, unknown> = isStack ? { images: files.length } : {};
  const withMask = (picture: Picture): CoveredFace => ({ ...picture, missing: sent && missingIn(picture, sent) });
  async function* pictures(): AsyncGenerator<Picture> {
    for await (const { picture, face: { clean, mask } } of restoreFiles(files, withMask, restore, progress)) {
      report.missing_pixels ??= (sent?.missing ?? mask).reduce((sum, lost) => sum + lost, 0);
      // A mask that was sent may reach past the face, where the model has nothing to say.
      const rest = sent?.missing.map((lost, pixel) => lost - mask[pixel]);
      yield { ...picture, image: rest?.includes(1) ? await inpaint(clean, rest) : clean };
    }
  }
  if (isStack) return { answer: { kind: "pictures", pictures: pictures() }, report };
  return { answer: { kind: "picture", picture: (await pictures().next()).value }, report };
}

function joined<Data extends NamedArray["data"]>(parts: Data[], whole: Data): Data {
  parts.forEach((part, index) => whole.set(part, index * part.length));
  return whole;
}

export async function transformFaces(call: Call<unknown>, restore: FaceRestorer): Promise<Outcome> {
  const { input, limits, progress, warn } = call, files = await input.pictures(".pts");
  const faces: Face[] = [], landmarks: Float64Array[] = [], sizes = new Set<string>();
  function noteSize({ name, image }: Picture): CoveredFace {
    const pixels = image.width * image.height * files.length;
    sizes.add(`${image.width}×${image.height}×${image.channels}`);
    if (sizes.size > 1 || pixels <= limits.outputPixels) return { name, image };
    throw new Refusal("limit", `The restored faces would have ${pixels} pixels; the limit is ${limits.outputPixels}.`);
  }
  for await (const { face } of restoreFiles(files, noteSize, restore, progress)) {
    if (face.landmarks) landmarks.push(face.landmarks);
    if (sizes.size === 1) faces.push(face);
    else if (!face.landmarks) {
      const received = [...sizes].join(", ");
      throw new Refusal("content", `The images must be of one size to make one array; received ${received}.`);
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
