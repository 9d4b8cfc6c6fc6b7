/**
 * The robust deep Boltzmann machine, on aligned faces: a Gaussian DBM for the clean face a, a binary RBM for the mask
 * m, and a Gaussian for covers, joined by the energy γ²·m·(a − ã)²/2σ² on the face ã that is seen.
 * Quach, "Overcomplete dictionary and deep learning approaches to image and video analysis", 2017, section 4.3.
 */
import type { Image } from "../arrays.ts";
import { withChannels } from "../coding/channels.ts";
import { resize } from "../coding/resample.ts";
import { checkHoles } from "../inverse/mod.ts";
import { Random } from "../linalg/random.ts";
import type { Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import type { Learning } from "./contrastive-divergence.ts";
import { dilate } from "./covers.ts";
import { type Frame, fromTexture, toTexture } from "./frame.ts";
import type { TextureModel } from "./inference.ts";
import { inBatches, uncover } from "./occlusion.ts";
import { patchIn, type RestoredFace } from "./patch-in.ts";
import { trainTextureModel } from "./texture-model.ts";
import { requireUsualUnits } from "./units.ts";

export interface Rdbm extends TextureModel {
  width: number;
  height: number;
  channels: number;
}

export interface FaceTraining {
  /** Units in the first hidden layer. */
  hidden?: number;
  /** Hidden layers, each half as wide as the one below. */
  layers?: number;
  epochs?: number;
  seed?: number;
  progress?: Progress;
}

/** A picture that is read when its turn comes, so that a large set need not fit in memory. */
export interface FaceSource {
  name: string;
  read(): Image | Promise<Image>;
}

export const FACE_TRAINING = { hidden: 200, layers: 2, epochs: 20 } as const;
/** Sets of aligned faces tend to have many pictures of few people, which the machine fits better than a stranger. */
const MISFIT_OF_STRANGERS = 1.3;
const LEAST_FACES = 8;
/** Larger faces are modelled at this many pixels. */
const MOST_PIXELS = 64 * 64;
/** Aligned faces may differ in size, but their proportions by no more than this. */
const PROPORTION_SLACK = 0.05;

export function learningOf(options: FaceTraining, faces: number): Learning {
  if (faces < LEAST_FACES) {
    throw new Refusal("content", `A face model needs at least ${LEAST_FACES} faces to learn from; received ${faces}.`);
  }
  const { hidden = FACE_TRAINING.hidden, layers = FACE_TRAINING.layers, epochs = FACE_TRAINING.epochs } = options;
  const units = Array.from({ length: layers }, (_, layer) => Math.ceil(hidden / 2 ** layer));
  return { hidden: units, epochs, random: new Random(options.seed), progress: options.progress };
}

function frameOf({ width, height, channels }: Omit<Frame, "support">): Frame {
  return { width, height, channels, support: new Float32Array(width * height).fill(1) };
}

function resized(image: Image, { width, height }: Pick<Image, "width" | "height">): Image {
  return image.width === width && image.height === height ? image : resize(image, width, height);
}

function inFrame(image: Image, name: string, frame: Pick<Frame, "width" | "height">): Image {
  requireUsualUnits(image, name);
  if (Math.abs(Math.log(image.width / image.height * frame.height / frame.width)) > PROPORTION_SLACK) {
    throw new Refusal(
      "content",
      `${name} is ${image.width}×${image.height}, but rdbm takes faces that are aligned and cropped alike, here in the ` +
        `proportions of ${frame.width}×${frame.height}. For faces in whole photos, train an rdam model.`,
    );
  }
  return resized(image, frame);
}

/** The model is in colour if every clean face is. `occluded` shows it the covers to expect. */
export async function trainRdbm(
  clean: FaceSource[],
  occluded: FaceSource[],
  options: FaceTraining = {},
): Promise<Rdbm> {
  const learning = learningOf(options, clean.length), first = await clean[0].read();
  const reduction = Math.min(Math.sqrt(MOST_PIXELS / (first.width * first.height)), 1);
  const [width, height] = [first.width, first.height].map((side) => Math.max(Math.round(side * reduction), 1));
  const faces: Image[] = [];
  for (const { name, read } of [...clean, ...occluded]) faces.push(inFrame(await read(), name, { width, height }));
  const channels = faces.slice(0, clean.length).every((face) => face.channels === 3) ? 3 : 1;
  const textures = faces.map((face) => toTexture(withChannels(face, channels))), size = { width, height, channels };
  const covered = textures.splice(clean.length);
  return { ...size, ...await trainTextureModel(textures, covered, frameOf(size), learning, MISFIT_OF_STRANGERS) };
}

export interface CoveredFace {
  name?: string;
  image: Image;
  /** Not zero where the face is covered. Left out, the cover is found. */
  missing?: Uint8Array;
}

export function maskImage({ width, height }: Image, missing: Uint8Array): Image {
  return { width, height, channels: 1, data: new Float32Array(missing).map((lost) => lost ? 1 : 0) };
}

function above(level: number, { data }: Image): Uint8Array {
  return new Uint8Array(data.map((value) => Number(value > level)));
}

function restoreFace({ image, missing }: CoveredFace, clean: Image, mask: Image): RestoredFace {
  const covered = above(0.5, missing ? maskImage(image, missing) : resized(mask, image));
  const near = missing ? covered : above(0.5, resized({ ...mask, data: dilate(mask.data, mask.width) }, image));
  return patchIn(image, resized(clean, image), covered, near);
}

/** Either every face brings its mask, or all the covers are found. */
export async function restoreWithRdbm(
  model: Rdbm,
  faces: CoveredFace[],
  { progress }: { progress?: Progress } = {},
): Promise<RestoredFace[]> {
  const frame = frameOf(model), restored: RestoredFace[] = [];
  for (const batch of inBatches(faces)) {
    const textures = batch.map(({ name = "The image", image }) =>
      toTexture(withChannels(inFrame(image, name, frame), frame.channels))
    );
    const masks = batch.flatMap(({ image, missing }) => {
      if (!missing) return [];
      checkHoles(image, missing);
      return resized(maskImage(image, missing), frame).data.map((share) => Number(share > 0.1));
    });
    const found = await uncover(model, frame, textures, masks.length === batch.length ? masks : undefined);
    found.forEach(({ clean, mask }, index) => {
      restored.push(restoreFace(batch[index], fromTexture(clean, frame), fromTexture(mask, frame)));
    });
    progress?.(restored.length / faces.length);
  }
  return restored;
}
