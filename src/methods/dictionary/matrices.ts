/** Dictionaries for the rows of a matrix: learning one, and coding rows over it. */
import { z } from "zod";
import { type Matrix, product } from "../../../engine/arrays.ts";
import {
  checkAxes,
  ksvd,
  type Learnt,
  requireRoomForCodes,
  sparseEncode,
  stark,
} from "../../../engine/dictionary/mod.ts";
import { withUnitRows } from "../../../engine/linalg/rows.ts";
import { type Progress, stage } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Answer, NamedMatrix } from "../../formats/types.ts";
import { alignColumns, columnState } from "../columns.ts";
import { perColumn, perRow } from "../factors.ts";
import { type Call, defineMethod, type Method, type Outcome } from "../method.ts";
import { seed, stopping } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedMatrix, storedOptions } from "../stored.ts";
import { atomCount, MOST_SPARSITY, mu, parseSizes, sizes, sparsity, structure, update } from "./options.ts";

const common = {
  sparsity: sparsity.describe("The most atoms in a row's code. By default a tenth of the columns, and at most 32."),
  seed,
};

export const MATRIX_OPTIONS = {
  ksvd: z.strictObject({
    atoms: atomCount.optional().describe("The atoms. By default twice the columns, if there are five rows for each."),
    mu,
    update,
    ...stopping(100, 2e-3),
    ...common,
  }),
  stark: z.strictObject({
    shape: sizes.optional().describe("Each row as a row-major tensor, such as 2x5x5. By default the frames' shape."),
    atoms: sizes.optional().describe(
      "The atoms along each axis, such as 4x10x5. By default up to 1.5 times the shape.",
    ),
    lambda: structure.default(1).describe("The pull toward a Kronecker product; 0 is none."),
    ...stopping(100, 1e-3),
    ...common,
  }),
};

export type MatrixMethod = keyof typeof MATRIX_OPTIONS;

/** Learning, with its options resolved for one matrix and checked against it. */
interface Plan {
  atoms: number;
  options: Record<string, unknown> & { sparsity: number; mu?: number };
  learn(progress: Progress): Promise<Learnt>;
}

const MOST_DEFAULT_ATOMS = 1024;
const MOST_DEFAULT_SPARSITY = 32;
/** Keeps the unfoldings of STARK's default dictionary quick to decompose. */
const MOST_DEFAULT_ENTRIES = 2 ** 17;
const LEARNING_SHARE = 0.95;

function fittingSparsity(given: number | undefined, atoms: number, columns: number): number {
  const most = Math.min(atoms, columns, MOST_SPARSITY);
  if (given === undefined) return Math.min(Math.ceil(columns / 10), most, MOST_DEFAULT_SPARSITY);
  if (given <= most) return given;
  const rule = `sparsity must be from 1 to ${most} for ${atoms} atoms of ${columns} columns`;
  throw new Refusal("option", `${rule}; received ${given}.`);
}

function planKsvd(given: z.output<typeof MATRIX_OPTIONS.ksvd>, { matrix }: NamedMatrix): Plan {
  const { rows, columns } = matrix;
  const ample = Math.min(2 * columns, Math.ceil(rows / 5), MOST_DEFAULT_ATOMS);
  const atoms = given.atoms ?? Math.min(Math.max(ample, given.sparsity ?? 1), rows);
  if (atoms > rows) {
    throw new Refusal("option", `atoms must be from 1 to ${rows} for a ${rows}×${columns} matrix; received ${atoms}.`);
  }
  const options = { ...given, atoms, sparsity: fittingSparsity(given.sparsity, atoms, columns) };
  return {
    atoms,
    options,
    learn: (progress) => ksvd(matrix, { ...options, maxIterations: given.max_iterations, progress }),
  };
}

function guessShape({ matrix: { columns }, frame }: NamedMatrix, warn: (message: string) => void): number[] {
  if (frame?.isStack) return [frame.height, frame.width, ...frame.channels > 1 ? [frame.channels] : []];
  let height = Math.floor(Math.sqrt(columns));
  while (columns % height !== 0) height--;
  warn(`shape was not given, so each row was taken as ${height}x${columns / height}.`);
  return [height, columns / height];
}

function planStark(
  given: z.output<typeof MATRIX_OPTIONS.stark>,
  input: NamedMatrix,
  warn: (message: string) => void,
): Plan {
  const { matrix } = input, shape = given.shape ? parseSizes(given.shape) : guessShape(input, warn);
  const room = Math.min(MOST_DEFAULT_ATOMS, MOST_DEFAULT_ENTRIES / matrix.columns) / matrix.columns;
  const growth = Math.min(1.5, room ** (1 / shape.length));
  const atoms = given.atoms ? parseSizes(given.atoms) : shape.map((size) => Math.max(Math.floor(growth * size), 1));
  checkAxes(shape, atoms, matrix.columns);
  const sparsity = fittingSparsity(given.sparsity, product(atoms), matrix.columns);
  return {
    atoms: product(atoms),
    options: { ...given, shape: shape.join("x"), atoms: atoms.join("x"), sparsity },
    learn: (progress) =>
      stark(matrix, { ...given, shape, atoms, sparsity, maxIterations: given.max_iterations, progress }),
  };
}

function plan(method: MatrixMethod, { options, warn }: Call<unknown>, input: NamedMatrix): Plan {
  return method === "ksvd"
    ? planKsvd(MATRIX_OPTIONS.ksvd.parse(options), input)
    : planStark(MATRIX_OPTIONS.stark.parse(options), input, warn);
}

function factors(codes: Matrix, dictionary: Matrix, input: NamedMatrix): Answer {
  return { kind: "arrays", arrays: { w: perRow(codes, input), h: perColumn(dictionary, input) } };
}

export function factorizer(method: MatrixMethod, summary: string): Method {
  return defineMethod<unknown>({
    task: "factorize",
    name: method,
    summary,
    paper: PAPERS[method],
    inputs: ["matrix"],
    options: MATRIX_OPTIONS[method],
    async run(call): Promise<Outcome> {
      const input = await call.input.matrix(), { atoms, options, learn } = plan(method, call, input);
      requireRoomForCodes(input.matrix.rows, atoms);
      const { dictionary, ...convergence } = await learn(stage(call.progress, 0, LEARNING_SHARE));
      const progress = stage(call.progress, LEARNING_SHARE, 1);
      const { codes, relativeError } = await sparseEncode(input.matrix, dictionary, { ...options, progress });
      const report = { ...options, ...convergence, relative_error: relativeError };
      return { answer: factors(codes(), dictionary, input), report };
    },
  });
}

export async function trainOnMatrix(method: MatrixMethod, call: Call<unknown>, input: NamedMatrix): Promise<Outcome> {
  const { options, learn } = plan(method, call, input);
  const { dictionary, ...convergence } = await learn(stage(call.progress, 0, LEARNING_SHARE));
  const progress = stage(call.progress, LEARNING_SHARE, 1);
  const { relativeError } = await sparseEncode(input.matrix, dictionary, { ...options, progress });
  const metrics = { rows: input.matrix.rows, relative_error: relativeError, ...convergence };
  const tensors = { h: { shape: [dictionary.rows, dictionary.columns], data: dictionary.data } };
  return {
    model: { method, options, metrics, tensors, state: columnState(input) },
    report: { ...options, ...metrics },
  };
}

const storedPursuit = z.object({ sparsity: sparsity.unwrap(), mu });

export function transformer(method: MatrixMethod): Method {
  return defineMethod({
    task: "transform",
    name: method,
    summary: "Sparse codes w for new rows over the model's atoms h, by orthogonal matching pursuit.",
    paper: PAPERS[method],
    model: { required: true, trainedBy: [method] },
    inputs: ["matrix"],
    options: z.strictObject({
      sparsity: sparsity.describe("The most atoms in a row's code. By default as in training."),
    }),
    async run({ input, model, options, progress }): Promise<Outcome> {
      if (!model || Object.hasOwn(model.tensors, "atoms")) {
        throw new Refusal("option", "model was trained on images, for denoise. To transform, train one on a matrix.");
      }
      const dictionary = withUnitRows(storedMatrix(model, "h")), stored = storedOptions(model, storedPursuit);
      const sparsity = fittingSparsity(options.sparsity ?? stored.sparsity, dictionary.rows, dictionary.columns);
      const rows = alignColumns(await input.matrix(), model, dictionary.columns);
      requireRoomForCodes(rows.matrix.rows, dictionary.rows);
      const { codes, relativeError } = await sparseEncode(rows.matrix, dictionary, { ...stored, sparsity, progress });
      return { answer: factors(codes(), dictionary, rows), report: { sparsity, relative_error: relativeError } };
    },
  });
}
