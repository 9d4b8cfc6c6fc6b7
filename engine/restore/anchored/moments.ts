/** The sums of products that each anchor's ridge regression needs, and its solution. */
import type { Image } from "../../arrays.ts";
import { gemmOfArrays } from "../../backend/gemm.ts";
import { crop } from "../../coding/tiles.ts";
import { choleskySolveRows, regularizedCholesky } from "../../linalg/cholesky.ts";
import { BRANCHES } from "../kernels/anchors.ts";
import { featureCount, type StageShape, turnOrders } from "./geometry.ts";

/** An `Assignment`, read back, for every step over one image. */
export interface Posed {
  features: Float32Array;
  levels: Float32Array;
  choices: Int32Array;
}

/** Rows wait for each leaf until they are worth a matrix product. */
const WAITING_ROWS = 256;
/** Average patches that each leaf adds to its own, so that one that saw little falls back on a broader filter. */
const BORROWED = { family: 800, overall: 200 };
/** As a share of a feature's mean energy. */
const RIDGE = 2e-4;

export class Moments {
  readonly #shape: StageShape;
  readonly #length: number;
  /** A row is a patch's features, and then the block that they should predict. */
  readonly #width: number;
  readonly #waiting: Float32Array;
  readonly #counts: Int32Array;
  /** leaves × width × length */
  readonly #sums: Float64Array;

  /** Patches whose deviation is `flat` or less are left out: they hold little but rounding. */
  constructor(shape: StageShape, readonly flat: number) {
    const leaves = BRANCHES ** shape.depth;
    this.#shape = shape;
    this.#length = featureCount(shape);
    this.#width = this.#length + shape.block ** 2;
    this.#waiting = new Float32Array(leaves * WAITING_ROWS * this.#width);
    this.#counts = new Int32Array(leaves);
    this.#sums = new Float64Array(leaves * this.#width * this.#length);
  }

  add({ features, levels, choices }: Posed, truth: Image): void {
    const { to, block } = this.#shape;
    const length = this.#length;
    const area = block ** 2;
    const waiting = this.#waiting;
    const rim = (block - to) / 2;
    const line = truth.width + 2 * rim;
    const across = truth.width / to;
    const { data } = crop(truth, { left: -rim, top: -rim, width: line, height: truth.height + 2 * rim });
    const offsets = turnOrders(block).map((pixel) => Math.floor(pixel / block) * line + pixel % block);
    const least = this.flat ** 2 * length;
    for (let row = 0; row < choices.length; row++) {
      const first = row * length;
      const choice = choices[row];
      const leaf = choice >> 4;
      let energy = 0;
      for (let index = first; index < first + length; index++) energy += features[index] * features[index];
      if (energy <= least) continue;
      // Errors grow with contrast, so a few strong edges would otherwise decide a regression.
      const weight = 1 / Math.sqrt(Math.sqrt(Math.sqrt(energy)));
      const signed = choice & 8 ? -weight : weight;
      const level = levels[row];
      const order = (choice & 7) * area;
      const corner = (Math.floor(row / across) * line + row % across) * to;
      let next = (leaf * WAITING_ROWS + this.#counts[leaf] % WAITING_ROWS) * this.#width;
      for (let index = 0; index < length; index++) waiting[next++] = weight * features[first + index];
      for (let index = 0; index < area; index++) {
        waiting[next++] = signed * (data[corner + offsets[order + index]] - level);
      }
      if (++this.#counts[leaf] % WAITING_ROWS === 0) this.#flush(leaf, WAITING_ROWS);
    }
  }

  #flush(leaf: number, count: number): void {
    const width = this.#width;
    const length = this.#length;
    const first = leaf * WAITING_ROWS * width;
    const sums = this.#sums;
    const a = this.#waiting.subarray(first, first + count * width);
    const product = gemmOfArrays({
      rows: width,
      columns: length,
      inner: count,
      a,
      b: a,
      transposeA: true,
      strideB: width,
    });
    for (let index = 0; index < product.length; index++) sums[leaf * product.length + index] += product[index];
  }

  /** The mean products of a patch over some leaves that follow each other. */
  #average(firstLeaf: number, leaves: number): Float64Array {
    const size = this.#width * this.#length;
    const average = new Float64Array(size);
    const count = this.#counts.subarray(firstLeaf, firstLeaf + leaves).reduce((sum, count) => sum + count, 0);
    for (let leaf = firstLeaf; leaf < firstLeaf + leaves && count > 0; leaf++) {
      for (let index = 0; index < size; index++) average[index] += this.#sums[leaf * size + index] / count;
    }
    return average;
  }

  /** The regressors of the leaves, or nothing if every patch was flat. Call it once, at the end. */
  solve(): Float32Array | undefined {
    if (this.#counts.every((count) => count === 0)) return undefined;
    this.#counts.forEach((count, leaf) => this.#flush(leaf, count % WAITING_ROWS));
    const length = this.#length;
    const size = this.#width * length;
    const area = this.#width - length;
    const leaves = this.#counts.length;
    const regressors = new Float32Array(leaves * area * length);
    const overall = this.#average(0, leaves);
    let family = overall;
    for (let leaf = 0; leaf < leaves; leaf++) {
      if (leaf % BRANCHES === 0) family = this.#average(leaf, BRANCHES);
      const sums = this.#sums.slice(leaf * size, (leaf + 1) * size);
      for (let index = 0; index < size; index++) {
        sums[index] += BORROWED.family * family[index] + BORROWED.overall * overall[index];
      }
      let trace = 0;
      for (let index = 0; index < length; index++) trace += sums[index * (length + 1)];
      const gram = { rows: length, columns: length, data: sums.subarray(0, length * length) };
      const targets = { rows: area, columns: length, data: sums.subarray(length * length) };
      const lower = regularizedCholesky(gram, RIDGE * trace / length);
      regressors.set(choleskySolveRows(lower, targets).data, leaf * area * length);
    }
    return regressors;
  }
}
