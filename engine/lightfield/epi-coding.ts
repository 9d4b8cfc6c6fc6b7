/** Sparse coding of every EPI patch of a row or a column of views, and the average of what the codes stand for. */
import * as tf from "@tensorflow/tfjs";
import { blankImage, type Image, type Matrix } from "../arrays.ts";
import { batchRows } from "../backend/limits.ts";
import { evaluate, toTensor } from "../backend/tensors.ts";
import { crop, paste } from "../coding/tiles.ts";
import { synthesize } from "../ops/codes.ts";
import { omp } from "../ops/omp.ts";
import type { Progress } from "../progress.ts";
import { definePieceWork, spread } from "../spread.ts";
import { averageWindows, centredWindows, WINDOW } from "./kernels/epi.ts";
import { type Axis, stackLines, unstackView } from "./lines.ts";

export interface EpiCoding {
  /** Atoms as rows, laid out as WINDOW × views × channels. */
  dictionary: Matrix<Float32Array>;
  /** A code is complete at this mean squared error, with the gains applied. */
  tolerance: number;
  /** How much each view's error counts, as a factor on its pixels. */
  gains: number[];
  /** The views to return. */
  wanted: number[];
}

interface BandCoding extends Pick<EpiCoding, "tolerance" | "gains"> {
  /** The atoms with the gains applied, at unit length. */
  analysis: Matrix;
  /** The wanted views' part of the same atoms, without the gains. */
  synthesis: Matrix;
}

const MOST_ATOMS_PER_CODE = 24;
/** On the CPU, a band's patches hold about this many values, 8 MiB. */
const VALUES_PER_BAND = 2 ** 21;

function prepare({ dictionary: { rows, columns, data }, gains, wanted, tolerance }: EpiCoding): BandCoding {
  const channels = columns / WINDOW / gains.length;
  const kept = WINDOW * wanted.length * channels;
  const analysis = new Float32Array(data.length);
  const synthesis = new Float32Array(rows * kept);
  const gainAt = Array.from({ length: columns }, (_, index) => gains[Math.floor(index / channels) % gains.length]);
  for (let atom = 0, to = 0; atom < rows; atom++) {
    const values = data.subarray(atom * columns, (atom + 1) * columns);
    const norm = Math.sqrt(values.reduce((sum, value, index) => sum + (value * gainAt[index]) ** 2, 0)) || 1;
    for (let index = 0; index < columns; index++) {
      analysis[atom * columns + index] = values[index] * gainAt[index] / norm;
    }
    for (let pixel = 0; pixel < WINDOW; pixel++) {
      for (const view of wanted) {
        const from = (pixel * gains.length + view) * channels;
        for (let channel = 0; channel < channels; channel++) synthesis[to++] = values[from + channel] / norm;
      }
    }
  }
  return {
    analysis: { rows, columns, data: analysis },
    synthesis: { rows, columns: kept, data: synthesis },
    gains,
    tolerance,
  };
}

const codeBand = definePieceWork("lightfield.epi", async (coding: BandCoding, band: Image): Promise<Image> => {
  const { width, height, channels } = band;
  const { analysis, synthesis, gains, tolerance } = coding;
  const data = await evaluate(() => {
    const { signals, means } = centredWindows(tf.tensor3d(band.data, [height, width, channels]), gains);
    const sparsity = Math.min(MOST_ATOMS_PER_CODE, analysis.columns);
    const codes = omp(signals, toTensor(analysis), { sparsity, maxSquaredError: tolerance * analysis.columns });
    return averageWindows(synthesize(codes, toTensor(synthesis)), means, width);
  });
  return { width, height, channels: synthesis.columns / WINDOW, data };
});

export async function codeEpis(views: Image[], axis: Axis, coding: EpiCoding, progress?: Progress): Promise<Image[]> {
  const stack = stackLines(views, axis);
  const { channels } = views[0];
  const width = Math.max(stack.width, WINDOW);
  const lines = batchRows(width * coding.dictionary.columns, VALUES_PER_BAND);
  const coded = blankImage(stack.width, stack.height, coding.wanted.length * channels);
  await spread(codeBand, {
    shared: prepare(coding),
    count: Math.ceil(stack.height / lines),
    progress,
    piece: (band) =>
      crop(stack, { left: 0, top: band * lines, width, height: Math.min(lines, stack.height - band * lines) }),
    accept: (result, band) =>
      paste(coded, 0, band * lines, result, { left: 0, top: 0, width: stack.width, height: result.height }),
  });
  return coding.wanted.map((_, index) => unstackView(coded, index, channels, axis));
}
