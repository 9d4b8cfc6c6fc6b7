/** What MODL learns from a sample of the rows before it streams: their scale, a rank, and the first atoms. */
import type { Matrix } from "../../arrays.ts";
import { withTensorsOnWasm } from "../../backend/limits.ts";
import { inUnits, unitOf } from "../../coding/scale.ts";
import { chooseRank, SPECTRUM_LENGTH } from "../../linalg/choose-rank.ts";
import { firstRows, type Matrix64, scaleRows, sumOfSquares } from "../../linalg/dense.ts";
import { multiply } from "../../linalg/multiply.ts";
import type { Random } from "../../linalg/random.ts";
import { splitRows } from "../../linalg/rows.ts";
import { isSparse } from "../../linalg/sparse.ts";
import { svd } from "../../linalg/svd.ts";
import { sketchOf } from "../../learn/sketch.ts";
import { uploadTarget } from "../../learn/target.ts";
import { type Constraint, normalizeAtoms } from "./atoms.ts";
import { type Batch, hasGaps, readBatch, type Rows } from "./batches.ts";
import { settingsForGaps } from "./gaps.ts";

const SAMPLE = { rows: 2048, values: 2 ** 23, runs: 32 };

/** Fills gaps with their column's mean. */
function withoutGaps(batch: Batch): Batch {
  if (!hasGaps(batch)) return batch;
  const { columns, data } = batch;
  const sums = new Float64Array(columns);
  const counts = new Float64Array(columns);
  data.forEach((value, index) => {
    if (Number.isNaN(value)) return;
    sums[index % columns] += value;
    counts[index % columns]++;
  });
  const meanAt = (index: number): number => sums[index % columns] / (counts[index % columns] || 1);
  return { ...batch, data: data.map((value, index) => Number.isNaN(value) ? meanAt(index) : value), hasGaps: false };
}

/** Short runs from all over the source, in a unit that suits them. */
export async function readSample(source: Rows, rank = 0): Promise<{ sample: Batch; unit: number }> {
  const affordable = isSparse(source) ? 4 * SAMPLE.rows : Math.min(SAMPLE.rows, SAMPLE.values / source.columns);
  const wanted = Math.max(affordable, 2 * rank, SAMPLE.runs);
  const length = Math.floor(wanted / SAMPLE.runs);
  const runs = wanted >= source.rows ? [[0, source.rows] as [number, number]] : Array.from(
    { length: SAMPLE.runs },
    (_, run): [number, number] => [Math.floor(run * source.rows / SAMPLE.runs), length],
  );
  const sample = await readBatch(source, runs, 1);
  const known = withoutGaps(sample);
  const unit = unitOf(isSparse(known) ? known.values : known.data);
  const scaled = isSparse(sample) ? { values: inUnits(sample.values, unit) } : { data: inUnits(sample.data, unit) };
  return { sample: { ...sample, ...scaled }, unit };
}

/** The sample's leading right singular vectors as atoms, and a ridge that suits them. */
export async function firstAtoms(
  sample: Batch,
  { rank: wanted, constraint }: { rank?: number; constraint: Constraint },
  random: Random,
): Promise<{ atoms: Matrix<Float32Array>; lambda: number }> {
  const { right, ...spectrum } = await withTensorsOnWasm(async () => {
    const target = uploadTarget(withoutGaps(sample), 1);
    return { ...target, ...await sketchOf(target, wanted ? wanted + 10 : SPECTRUM_LENGTH, random) };
  });
  const { columns, energies } = spectrum;
  const present = energies.filter((energy) => energy > 1e-11 * energies[0]).length;
  // Atoms beyond the sample's own rank start at random.
  const leading = (rank: number, turn = (rows: Matrix64): Matrix64 => rows): Matrix<Float32Array> => {
    const atoms = { rows: rank, columns, data: random.normals(rank * columns) };
    atoms.data.set(turn(firstRows(right, Math.min(rank, present))).data);
    return atoms;
  };
  const { rank, lambda } = hasGaps(sample)
    ? settingsForGaps(sample, leading(wanted ?? right.rows), wanted !== undefined, random)
    : { rank: wanted ?? chooseRank(spectrum), lambda: 1e-6 };
  const atoms = leading(rank, constraint === "l1" ? varimax : undefined);
  normalizeAtoms(atoms, constraint);
  // The l1 ball drops an atom's entries below about lambda, and an even atom has entries of 1 / columns.
  return { atoms, lambda: constraint === "l1" ? 0.3 / columns : lambda };
}

/** Turns orthogonal rows within their span until each is concentrated on few columns, where l1 atoms will end up. */
function varimax(rows: Matrix64): Matrix64 {
  const lengths = splitRows({ ...rows, data: new Float32Array(rows.data) }).map((row) => Math.sqrt(sumOfSquares(row)));
  let turned = scaleRows(rows, lengths.map((length) => 1 / length));
  for (let step = 0; step < 30; step++) {
    const slopes = { ...turned, data: turned.data.map((value) => value * (value * value - 1 / rows.columns)) };
    const { u, vt } = svd(multiply(slopes, turned, { transposeB: true }));
    turned = multiply(multiply(u, vt), turned);
  }
  return turned;
}
