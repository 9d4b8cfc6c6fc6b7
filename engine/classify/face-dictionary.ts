/**
 * The training of `lowrank-src`: robust PCA splits each class into low-rank and sparse parts. The low-rank parts give a
 * subspace and a dictionary for each class, and the sparse parts one dictionary of shadows and occlusions.
 * Quach, "Overcomplete dictionary and deep learning approaches to image and video analysis", 2017, algorithm 3.
 */
import { asFloat32, type Matrix } from "../arrays.ts";
import { ksvd } from "../dictionary/mod.ts";
import { firstRows, scaleRows, sumOfSquares, zeros } from "../linalg/dense.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { Random } from "../linalg/random.ts";
import { splitRows, stackRows, withUnitRows } from "../linalg/rows.ts";
import { rpca } from "../lowrank/mod.ts";
import type { Progress } from "../progress.ts";

const MOST_DIMENSIONS = 500;
const MOST_FOR_SUBSPACE = 1000;
const CLASS_ATOMS = { each: 48, total: 2000 };
const OCCLUSION_ATOMS = 40;
const KSVD = { sparsity: 4, maxIterations: 6 };

/** The parts of one class's images, an image a row. */
export interface Parts {
  lowRank: Float32Array[];
  sparse: Float32Array[];
}

export interface Subspace {
  /** Orthonormal rows. */
  basis: Matrix;
  singularValues: Float64Array;
}

export interface FaceDictionary {
  /** dimensions × pixels */
  projection: Matrix;
  /** atoms × dimensions, with rows of unit length. */
  dictionary: Matrix;
  /** Each atom's class, or -1 for an occlusion. */
  owners: Int32Array;
}

async function splitClass(images: Float32Array[], strictness: number): Promise<Parts> {
  const whole = { lowRank: images, sparse: [] };
  if (images.length < 3) return whole; // too few for a majority to tell what is an occlusion
  const matrix = stackRows(images), lambda = strictness / Math.sqrt(Math.max(matrix.rows, matrix.columns));
  const { lowRank, sparse } = await rpca(matrix, { lambda, tolerance: 1e-3 });
  // Thin marks on a black ground are sparse themselves, and would all be taken for occlusions.
  if (sumOfSquares(sparse.data) > sumOfSquares(lowRank.data)) return whole;
  return { lowRank: splitRows(lowRank).map(asFloat32), sparse: splitRows(sparse).map(asFloat32) };
}

/** `strictness` multiplies robust PCA's usual λ: the higher, the less counts as an occlusion. */
export async function splitClasses(
  classes: Float32Array[][],
  strictness: number,
  progress?: Progress,
): Promise<Parts[]> {
  const parts: Parts[] = [];
  for (const images of classes) {
    parts.push(await splitClass(images, strictness));
    progress?.(parts.length / classes.length);
  }
  return parts;
}

export function learnSubspace(parts: Parts[], seed?: number): Subspace {
  const all = parts.flatMap(({ lowRank }) => lowRank);
  const samples = stackRows(Array.from(new Random(seed).sample(all.length, MOST_FOR_SUBSPACE), (row) => all[row]));
  const { values, vectors } = eigh(multiply(samples, samples, { transposeB: true }));
  const singularValues = values.slice(0, MOST_DIMENSIONS).filter((value) => value > 1e-7 * values[0]).map(Math.sqrt);
  if (singularValues.length === 0) return { basis: zeros(1, samples.columns), singularValues: Float64Array.of(1) };
  const mixes = scaleRows(firstRows(vectors, singularValues.length), singularValues.map((value) => 1 / value));
  return { basis: multiply(mixes, samples), singularValues };
}

/** Rows that are no more than `atoms` are their own best dictionary. */
async function atomsFor(
  rows: Float32Array[],
  projection: Matrix,
  atoms: number,
  seed?: number,
): Promise<Float32Array[]> {
  if (rows.length === 0) return [];
  const signals = withUnitRows(multiply(stackRows(rows), projection, { transposeB: true }));
  if (rows.length <= atoms) return splitRows(signals);
  const sparsity = Math.min(KSVD.sparsity, Math.ceil(atoms / 4), signals.columns);
  return splitRows((await ksvd(signals, { ...KSVD, sparsity, atoms, seed })).dictionary);
}

/** `whitening` is the power of its singular value that each direction is divided by. */
export async function learnFaceDictionary(
  parts: Parts[],
  { basis, singularValues }: Subspace,
  { whitening, seed }: { whitening: number; seed?: number },
): Promise<FaceDictionary> {
  const projection = scaleRows(basis, singularValues.map((value) => (value / singularValues[0] + 1e-3) ** -whitening));
  const each = Math.min(CLASS_ATOMS.each, Math.floor(CLASS_ATOMS.total / parts.length)), groups = [];
  for (const { lowRank } of parts) groups.push(await atomsFor(lowRank, projection, each, seed));
  const errors = parts.flatMap(({ sparse }) => sparse);
  const occlusions = await atomsFor(errors, projection, Math.min(OCCLUSION_ATOMS, Math.ceil(errors.length / 4)), seed);
  const owners = Int32Array.from([
    ...groups.flatMap((atoms, own) => atoms.map(() => own)),
    ...occlusions.map(() => -1),
  ]);
  return { projection, dictionary: stackRows([...groups.flat(), ...occlusions]), owners };
}
