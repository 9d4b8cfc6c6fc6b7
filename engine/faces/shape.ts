/** Landmarks: Procrustes alignment, and the principal modes of the aligned shapes. */
import { asFloat32, type Matrix } from "../arrays.ts";
import { svd } from "../linalg/svd.ts";

/** x and then y for each point, with the centre of the top left pixel at (0, 0). */
export type Shape = Float64Array;

/** (x, y) ↦ (a·x − b·y + dx, b·x + a·y + dy) */
export interface Similarity {
  a: number;
  b: number;
  dx: number;
  dy: number;
}

export interface Box {
  left: number;
  top: number;
  width: number;
  height: number;
}

export interface ShapeModel {
  /** Centred, and 1 wide. */
  mean: Float32Array;
  /** Orthonormal, one a row, the strongest first. */
  modes: Matrix<Float32Array>;
  variances: Float32Array;
}

const PROCRUSTES_ROUNDS = 4;

export function boundsOf(shape: Shape | Float32Array): Box {
  const [xs, ys] = [0, 1].map((axis) => shape.filter((_, index) => index % 2 === axis));
  const left = Math.min(...xs), top = Math.min(...ys);
  return { left, top, width: Math.max(...xs) - left, height: Math.max(...ys) - top };
}

export function centroid(shape: Shape): [x: number, y: number] {
  const centre: [number, number] = [0, 0];
  shape.forEach((value, index) => centre[index % 2] += 2 * value / shape.length);
  return centre;
}

export function transform(shape: Shape, { a, b, dx, dy }: Similarity): Shape {
  return shape.map((value, index) =>
    index % 2 ? b * shape[index - 1] + a * value + dy : a * value - b * shape[index + 1] + dx
  );
}

export function invert({ a, b, dx, dy }: Similarity): Similarity {
  const squared = a * a + b * b;
  return { a: a / squared, b: -b / squared, dx: -(a * dx + b * dy) / squared, dy: (b * dx - a * dy) / squared };
}

/** The similarity that takes `from` closest to `to`. */
export function align(from: Shape, to: Shape): Similarity {
  const [fromX, fromY] = centroid(from), [toX, toY] = centroid(to);
  let along = 0, around = 0, squares = 0;
  for (let index = 0; index < from.length; index += 2) {
    const x = from[index] - fromX, y = from[index + 1] - fromY, u = to[index] - toX, v = to[index + 1] - toY;
    along += x * u + y * v;
    around += x * v - y * u;
    squares += x * x + y * y;
  }
  const a = along / squares, b = around / squares;
  return { a, b, dx: toX - a * fromX + b * fromY, dy: toY - b * fromX - a * fromY };
}

/** The shape, upright, as large as the box and in its middle. */
export function placeIn(shape: Shape, box: Box): Shape {
  const { left, top, width, height } = boundsOf(shape), a = Math.sqrt(box.width / width * box.height / height);
  const dx = box.left + box.width / 2 - a * (left + width / 2), dy = box.top + box.height / 2 - a * (top + height / 2);
  return transform(shape, { a, b: 0, dx, dy });
}

function standardMean(shapes: Shape[]): Shape {
  const sum = new Float64Array(shapes[0].length).map((_, at) => shapes.reduce((total, shape) => total + shape[at], 0));
  const [x, y] = centroid(sum), a = 1 / boundsOf(sum).width;
  return transform(sum, { a, b: 0, dx: -a * x, dy: -a * y });
}

/** The mean keeps the shapes' usual rotation. There are fewer modes than `count` if the shapes have no more. */
export function learnShapes(shapes: Shape[], count: number): ShapeModel {
  let mean = standardMean(shapes.map((shape) => standardMean([shape]))), aligned = shapes;
  for (let round = 0; round < PROCRUSTES_ROUNDS; round++) {
    // Undoing the mean's best fit leaves each difference at right angles to every similarity.
    aligned = shapes.map((shape) => transform(shape, invert(align(mean, shape))));
    mean = standardMean(aligned);
  }
  const columns = mean.length, data = new Float64Array(shapes.length * columns);
  aligned.forEach((shape, row) => data.set(shape.map((value, index) => value - mean[index]), row * columns));
  const { values, vt } = svd({ rows: shapes.length, columns, data });
  const variances = values.slice(0, count).map((value) => value ** 2 / shapes.length).filter((value) => value > 1e-8);
  const modes = { rows: variances.length, columns, data: asFloat32(vt.data.slice(0, variances.length * columns)) };
  return { mean: asFloat32(mean), modes, variances: asFloat32(variances) };
}
