/** Fits an appearance model to photos, finds what covers each face, and restores it in the photo's own frame. */
import type { Image } from "../arrays.ts";
import { withChannels } from "../coding/channels.ts";
import { checkHoles, fillSmoothly } from "../inverse/mod.ts";
import { type Progress, stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { dilate } from "./covers.ts";
import { type FaceToFit, fitLevel, type Fitting } from "./fit.ts";
import { fromTexture } from "./frame.ts";
import { Level } from "./level.ts";
import { inBatches, uncover, type Uncovered } from "./occlusion.ts";
import { patchIn, type RestoredFace } from "./patch-in.ts";
import { isMostlyInside, type Rdam } from "./rdam.ts";
import { type CoveredFace, maskImage } from "./rdbm.ts";
import { boundsOf, type Box, placeIn, type Shape, transform } from "./shape.ts";
import { requireUsualUnits } from "./units.ts";

export interface FaceFitting {
  fit?: Fitting;
  /** Roughly around the landmarks. Left out, it is where they lay in the training photos. */
  box?: Box;
  progress?: Progress;
}

export interface FittedFace extends RestoredFace {
  landmarks: Shape;
}

/** A face is fitted again, without its cover, up to this many times. */
const REFITS = 2;
const SHIFTS = [[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]];
/** As a share of the face's width. */
const START_REACH = 0.15;
const LEAST_BOX = 8;

function startingShape({ shapes, usualBox }: Rdam, { name = "the image", image }: CoveredFace, given?: Box): Shape {
  const [left, top, width, height] = usualBox.map((share, index) => share * (index % 2 ? image.height : image.width));
  const box = given ?? { left, top, width, height };
  const isTooLarge = box.width > 2 * image.width || box.height > 2 * image.height;
  if (given && (!isMostlyInside(box, image) || isTooLarge || Math.min(box.width, box.height) < LEAST_BOX)) {
    throw new Refusal(
      "option",
      `box must be at least ${LEAST_BOX} pixels a side and not lie outside ${name}, which is ` +
        `${image.width}×${image.height}; received ${[box.left, box.top, box.width, box.height]}.`,
    );
  }
  return placeIn(Float64Array.from(shapes.mean), box);
}

class Fitter {
  readonly #levels: Level[];
  readonly #finest: Level;

  constructor(readonly model: Rdam, readonly fitting: Fitting) {
    this.#levels = model.levels.map(({ faceWidth, modes }) => new Level(model.shapes, faceWidth, modes));
    this.#finest = this.#levels.at(-1)!;
  }

  /** The coarse levels are cheap and a box is rough, so they try several starts, of which the best go on. */
  async fit(starts: FaceToFit[]): Promise<FaceToFit[]> {
    let candidates = starts.map((face) => {
      const { width } = boundsOf(face.shape);
      const reach = START_REACH * width;
      return SHIFTS.map(([x, y]) => ({
        ...face,
        shape: transform(face.shape, { a: 1, b: 0, dx: reach * x, dy: reach * y }),
      }));
    });
    for (const [index, level] of this.#levels.entries()) {
      const deep = level === this.#finest ? this.model.deepShape : undefined;
      const fits = await fitLevel(level, this.model.levels[index].features, candidates.flat(), this.fitting, deep);
      const survivors = index < this.#levels.length - 2 ? 2 : 1;
      candidates = candidates.map((tries) =>
        fits.splice(0, tries.length).sort((left, right) => left.misfit - right.misfit).slice(0, survivors)
          .map(({ shape }) => ({ ...tries[0], shape }))
      );
    }
    return candidates.flat();
  }

  /** With `trustCovers`, the faces' covers are taken as they are. */
  uncover(faces: FaceToFit[], trustCovers: boolean): Promise<Uncovered[]> {
    const { channels, texture } = this.model;
    const finest = this.#finest;
    const textures = faces.map(({ photo, shape }) =>
      finest.textureOfPhoto(photo, shape, (window) => withChannels(window, channels))
    );
    const masks = faces.flatMap(({ cover, shape }) =>
      cover && trustCovers
        ? finest.textureOfPhoto(cover, shape, (window) => window).map((share) => Number(share > 0.1))
        : []
    );
    return uncover(texture, finest.frame(channels), textures, trustCovers ? masks : undefined);
  }

  /** Textures laid over the face in the photo. Around the face they are zero. */
  toPhoto({ photo, shape }: FaceToFit, textures: Float32Array[]): Image[] {
    const { mesh, reference, support } = this.#finest;
    const raster = mesh.rasterize(shape, photo.width, photo.height);
    const missing = new Uint8Array(support.map((inside) => 1 - inside));
    return textures.map((texture) => {
      // Interpolation at the mesh's edge reaches past it.
      const { image } = fillSmoothly({ image: fromTexture(texture, this.#finest.frame(1)), missing });
      return mesh.warp(image, reference, raster, photo);
    });
  }

  restore(face: FaceToFit, { clean, mask: found }: Uncovered, missing?: Uint8Array): FittedFace {
    const { width, support } = this.#finest;
    // The mask's machine rounds off a cover's rim, which would stay as a dotted outline.
    const mask = missing ? found : dilate(found, width).map((near, pixel) => near * support[pixel]);
    const bare = dilate(mask, width).map((near, pixel) => support[pixel] - near);
    const [model, covered, comparable, inside] = this.toPhoto(face, [clean, mask, bare, support]);
    const hidden = new Uint8Array(covered.data).map((_, pixel) =>
      Number(missing ? missing[pixel] && inside.data[pixel] > 0 : covered.data[pixel] > 0.5)
    );
    const unknown = hidden.map((lost, pixel) =>
      Number(lost || missing?.[pixel] || comparable.data[pixel] < 0.5 ? 1 : 0)
    );
    return { ...patchIn(face.photo, model, hidden, unknown), landmarks: face.shape };
  }
}

/** Either every face brings its mask, or all the covers are found. Only the face is restored, not what lies around. */
export async function restoreWithRdam(
  model: Rdam,
  faces: CoveredFace[],
  options: FaceFitting = {},
): Promise<FittedFace[]> {
  const fitter = new Fitter(model, options.fit ?? "ic");
  const restored: FittedFace[] = [];
  for (const batch of inBatches(faces)) {
    const progress = stage(
      options.progress,
      restored.length / faces.length,
      (restored.length + batch.length) / faces.length,
    );
    const starts = batch.map((face): FaceToFit => {
      const { image, missing } = face;
      requireUsualUnits(image, face.name);
      if (missing) checkHoles(image, missing);
      return {
        photo: image,
        shape: startingShape(model, face, options.box),
        cover: missing && maskImage(image, missing),
      };
    });
    const areMasked = batch.every(({ missing }) => missing);
    const fitted = await fitter.fit(starts);
    const found = await fitter.uncover(fitted, areMasked);
    for (let round = 0; round < REFITS && !areMasked; round++) {
      progress((round + 1) / (REFITS + 1));
      const covered = [...found.keys()].filter((index) => found[index].mask.includes(1));
      if (covered.length === 0) break;
      const refitted = await fitter.fit(covered.map((index) => {
        const [cover] = fitter.toPhoto(fitted[index], [found[index].mask]);
        return { ...starts[index], cover };
      }));
      (await fitter.uncover(refitted, false)).forEach((uncovered, place) => {
        fitted[covered[place]] = refitted[place];
        found[covered[place]] = uncovered;
      });
    }
    restored.push(...fitted.map((face, index) => fitter.restore(face, found[index], batch[index].missing)));
    progress(1);
  }
  return restored;
}
