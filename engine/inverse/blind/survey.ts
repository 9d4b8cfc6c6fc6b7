/** Finds the parts of a picture that say most about its blur, and cuts them out. */
import { blankImage, type Image } from "../../arrays.ts";
import { lumaOf } from "../../coding/channels.ts";
import { resize } from "../../coding/resample.ts";
import { crop, type Region } from "../../coding/tiles.ts";
import { meanOf } from "../../linalg/statistics.ts";
import { levelsOf, standardize } from "../levels.ts";
import { BlurredCrop } from "./alternation.ts";

const BLOCK = 32;
/** A pixel counts as clipped within this share of the range from the brightest value. */
const CLIPPED_WITHIN = 0.02;
/** The edges of a block with clipped pixels count for this much in the choice of a crop. */
const CLIPPED_WORTH = 0.1;
/** Where less than this share of a crop is far from white, the white is paper or a backdrop, and is trusted. */
const LEAST_TRUSTED = 0.4;

/** Sums over a region: of the gradient's products, which form the structure tensor, and of the squared Laplacian. */
type Sums = [acrossSquared: number, downSquared: number, crossed: number, fine: number];
export type Merit = (sums: Sums) => number;

/** The structure tensor's smaller eigenvalue. An edge shows the blur only across itself, so all directions are needed. */
export const edgesEveryWay: Merit = ([across, down, crossed]) => across + down - Math.hypot(across - down, 2 * crossed);
export const fineDetail: Merit = (sums) => sums[3];

/** 1 where no marked pixel lies within `reach` along both axes. */
function farFrom({ width, height, data }: Image, reach: number): Uint8Array {
  const isFar = new Uint8Array(data.length).fill(1), clearUntil = new Int32Array(width);
  for (let y = 0; y < height; y++) {
    for (let x = 0, done = 0; x < width; x++) {
      if (data[y * width + x] < 0.25) continue;
      for (done = Math.max(done, x - reach); done <= Math.min(x + reach, width - 1); done++) {
        const end = Math.min(y + reach + 1, height);
        for (let row = Math.max(clearUntil[done], y - reach); row < end; row++) isFar[row * width + done] = 0;
        clearUntil[done] = end;
      }
    }
  }
  return isFar;
}

export class Survey {
  /** In standard levels. */
  readonly gray: Image;
  readonly #clipped: Image;
  readonly #blocks: Sums[][] = [];

  constructor(image: Image) {
    const { width, height, channels, data } = image, luma = lumaOf(image), levels = levelsOf(luma);
    this.gray = standardize({ ...luma, data: luma.data.slice() }, levels);
    this.#clipped = blankImage(width, height, 1);
    let brightest = -Infinity;
    for (let index = 0; index < data.length; index++) if (data[index] > brightest) brightest = data[index];
    const white = brightest - CLIPPED_WITHIN * levels.unit;
    for (let index = 0; index < data.length; index++) {
      if (data[index] >= white) this.#clipped.data[Math.floor(index / channels)] = 1;
    }
    for (let top = 0; top < height; top += BLOCK) {
      this.#blocks.push(Array.from({ length: Math.ceil(width / BLOCK) }, (_, x) => this.#measure(x * BLOCK, top)));
    }
  }

  #measure(left: number, top: number): Sums {
    const { width, height, data } = this.gray, clipped = this.#clipped.data;
    let acrossSquared = 0, downSquared = 0, crossed = 0, fine = 0, worth = 1;
    for (let y = top + 2; y < Math.min(top + BLOCK + 2, height - 2); y += 2) {
      for (let x = left + 2; x < Math.min(left + BLOCK + 2, width - 2); x += 2) {
        const at = y * width + x;
        const across = data[at + 2] - data[at - 2], down = data[at + 2 * width] - data[at - 2 * width];
        acrossSquared += across * across;
        downSquared += down * down;
        crossed += across * down;
        fine += (4 * data[at] - data[at - 1] - data[at + 1] - data[at - width] - data[at + width]) ** 2;
        if (clipped[at]) worth = CLIPPED_WORTH;
      }
    }
    return [worth * acrossSquared, worth * downSquared, worth * crossed, fine];
  }

  /** Regions of at most this side, half a side apart, the best first. */
  regionsBy(merit: Merit, side: number): Region[] {
    const width = Math.min(side, this.gray.width), height = Math.min(side, this.gray.height);
    const startsAlong = (room: number): number[] => {
      const gaps = Math.round(2 * room / side);
      return gaps === 0 ? [room >> 1] : Array.from({ length: gaps + 1 }, (_, index) => Math.round(index * room / gaps));
    };
    const blocksAlong = (start: number, length: number): number[] =>
      [start, start + length].map((place) => Math.round(place / BLOCK));
    return startsAlong(this.gray.height - height).flatMap((top) =>
      startsAlong(this.gray.width - width).map((left) => {
        const total: Sums = [0, 0, 0, 0];
        for (const row of this.#blocks.slice(...blocksAlong(top, height))) {
          for (const sums of row.slice(...blocksAlong(left, width))) sums.forEach((sum, index) => total[index] += sum);
        }
        return { region: { left, top, width, height }, worth: merit(total) };
      })
    ).sort((one, other) => other.worth - one.worth).map(({ region }) => region);
  }

  /** The region, reduced by `scale`, for kernels of this side. */
  cut(region: Region, side: number, scale = 1): BlurredCrop {
    const [gray, clipped] = [this.gray, this.#clipped].map((image) => crop(image, region)).map((part) =>
      scale === 1 ? part : resize(part, Math.round(scale * region.width), Math.round(scale * region.height))
    );
    const trusted = farFrom(clipped, side >> 2);
    return new BlurredCrop(gray, meanOf(trusted) < LEAST_TRUSTED ? trusted.fill(1) : trusted, side);
  }
}
