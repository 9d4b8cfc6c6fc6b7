/**
 * The robust deep appearance model: landmarks with a shape model, and Boltzmann machines for the texture that is left
 * once the shape has been warped away. This file trains one.
 * Quach, "Overcomplete dictionary and deep learning approaches to image and video analysis", 2017, chapter 4.
 */
import type { Image } from "../arrays.ts";
import { withChannels } from "../coding/channels.ts";
import { stackRows } from "../linalg/rows.ts";
import { medianOf } from "../linalg/statistics.ts";
import { stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import type { Boltzmann } from "./boltzmann.ts";
import { type Learning, trainBoltzmann } from "./contrastive-divergence.ts";
import { type DeepShape, trainDeepShape } from "./deep-shape.ts";
import { trainDetector } from "./detector.ts";
import { fromTexture, toTexture } from "./frame.ts";
import type { TextureModel } from "./inference.ts";
import { Level, normalizedGradients } from "./level.ts";
import { Mesh } from "./mesh.ts";
import { type FaceSource, type FaceTraining, learningOf } from "./rdbm.ts";
import { boundsOf, type Box, learnShapes, type Shape, type ShapeModel, transform } from "./shape.ts";
import { trainTextureModel } from "./texture-model.ts";
import { requireUsualUnits } from "./units.ts";

export interface Rdam {
  shapes: ShapeModel;
  /** From coarse to fine: the face's width in pixels, the shape modes in play, and a machine for the features. */
  levels: { faceWidth: number; modes: number; features: Boltzmann }[];
  /** The finest level's prior on the shape, in the place of the modes' variances. */
  deepShape?: DeepShape;
  /** The pixels themselves, at the finest level. */
  texture: TextureModel;
  channels: number;
  /** Where the landmarks usually lie: left, top, width and height, as shares of the photo. */
  usualBox: Float32Array;
}

export interface LandmarkedFace extends FaceSource {
  landmarks: Shape;
}

export const SHAPE_PRIORS = ["linear", "deep"] as const;

export interface RdamTraining extends FaceTraining {
  shape?: (typeof SHAPE_PRIORS)[number];
}

/** A fit under a cover that is not yet known is off by about this share of the face's width. */
const FIRST_FIT_ERROR = 0.03;
const LEVELS = [{ faceWidth: 20, modes: 3 }, { faceWidth: 36, modes: 8 }, { faceWidth: 64, modes: 16 }];
export const LANDMARK_COUNT = { least: 3, most: 1000 } as const;
/** The mean shape's height over its width must lie within this factor of 1. */
const MOST_ELONGATION = 4;
/** In pixels: beyond any photo. */
const FARTHEST_LANDMARK = 1e6;

/** Whether a mean shape, centred and 1 wide, can carry a mesh. */
export function spansAnArea(mean: Float32Array): boolean {
  const { left, top, width, height } = boundsOf(mean);
  const isStandard = Math.abs(width - 1) < 0.01 && Math.max(height, 1 / height, -left, -top) <= MOST_ELONGATION;
  return isStandard && left < 0 && top < 0 && !new Mesh(Float64Array.from(mean)).isFlat;
}

function checkLandmarks(faces: LandmarkedFace[]): void {
  const counts = faces.map(({ landmarks }) => landmarks.length / 2);
  const usual = medianOf(counts);
  const { least, most } = LANDMARK_COUNT;
  faces.forEach(({ name, landmarks }, index) => {
    if (counts[index] !== usual) {
      throw new Refusal("content", `${name} has ${counts[index]} landmarks, but the other faces have ${usual}.`);
    }
    if (usual < least || usual > most) {
      throw new Refusal("content", `A face must have ${least} to ${most} landmarks; ${name} has ${usual}.`);
    }
    const wild = landmarks.find((value) => !(Math.abs(value) <= FARTHEST_LANDMARK));
    if (wild !== undefined) throw new Refusal("content", `The landmarks of ${name} must be in pixels; one is ${wild}.`);
    const { width, height } = boundsOf(landmarks);
    if (Math.min(width, height) < 2) {
      throw new Refusal("content", `The landmarks of ${name} must be in pixels; they span only ${width}×${height}.`);
    }
  });
}

/** Whether the middle of the box lies in the photo. */
export function isMostlyInside({ left, top, width, height }: Box, photo: Image): boolean {
  const x = left + width / 2;
  const y = top + height / 2;
  return x >= 0 && y >= 0 && x < photo.width && y < photo.height;
}

/** The model is in colour if most of the photos are. */
export async function trainRdam(faces: LandmarkedFace[], options: RdamTraining = {}): Promise<Rdam> {
  const learning = learningOf(options, faces.length);
  const { progress } = options;
  checkLandmarks(faces);
  const shapes = learnShapes(faces.map(({ landmarks }) => landmarks), LEVELS.at(-1)!.modes);
  if (!spansAnArea(shapes.mean)) {
    throw new Refusal(
      "content",
      "The landmarks must span an area, in the same order on every face; their mean is a line.",
    );
  }
  const levels = LEVELS.map(({ faceWidth, modes }) => new Level(shapes, faceWidth, modes));
  const finest = levels.at(-1)!;

  const features = levels.map((): Float32Array[] => []);
  const pixels: Image[] = [];
  const usualBox = new Float32Array(4);
  const misplaced: Image[] = [];
  for (const { name, read, landmarks } of faces) {
    const photo = await read();
    const box = boundsOf(landmarks);
    requireUsualUnits(photo, name);
    if (!isMostlyInside(box, photo) || Math.max(box.width / photo.width, box.height / photo.height) > 4) {
      throw new Refusal("content", `The landmarks of ${name} lie outside its ${photo.width}×${photo.height} pixels.`);
    }
    [box.left / photo.width, box.top / photo.height, box.width / photo.width, box.height / photo.height]
      .forEach((share, index) => usualBox[index] += share / faces.length);
    levels.forEach((level, index) => features[index].push(level.textureOfPhoto(photo, landmarks, normalizedGradients)));
    const pixelsAt = (shape: Shape): Image =>
      fromTexture(finest.textureOfPhoto(photo, shape, (window) => window), finest.frame(photo.channels));
    const [dx, dy] = learning.random.normals(2, FIRST_FIT_ERROR * box.width);
    pixels.push(pixelsAt(landmarks));
    misplaced.push(pixelsAt(transform(landmarks, { a: 1, b: 0, dx, dy })));
    progress?.(0.2 * pixels.length / faces.length);
  }

  const trained: Rdam["levels"] = [];
  for (const [index, level] of LEVELS.entries()) {
    // The work grows about as the square of the level.
    const [from, to] = [index, index + 1].map((done) => 0.2 + 0.3 * (done / LEVELS.length) ** 2);
    const share = { ...learning, progress: stage(progress, from, to) };
    trained.push({ ...level, features: await trainBoltzmann(stackRows(features[index]), "gaussian", share) });
  }
  const channels = 2 * pixels.filter((face) => face.channels === 3).length > faces.length ? 3 : 1;
  const [textures, others] = [pixels, misplaced].map((all) =>
    all.map((face) => toTexture(withChannels(face, channels)))
  );
  const frame = finest.frame(channels);
  const during = (from: number, to: number): Learning => ({ ...learning, progress: stage(progress, from, to) });
  const texture = await trainTextureModel(textures, [], frame, during(0.5, 0.65));
  texture.detector = await trainDetector([...textures, ...others], texture.face, frame, during(0.65, 1));
  const model = { shapes, levels: trained, texture, channels, usualBox };
  if (options.shape !== "deep" || shapes.modes.rows === 0) return model;
  const modes = stackRows(faces.map(({ landmarks }) => finest.modesOf(landmarks)));
  const deepShape = await trainDeepShape(modes, stackRows(features.at(-1)!), trained.at(-1)!.features, learning);
  return { ...model, deepShape };
}
