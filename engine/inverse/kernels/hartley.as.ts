// The Hartley transform by Stockham's FFT. Eight real columns go at a time, as the real and the imaginary parts of four
// complex ones, so a point is eight values. `roots` holds the cosine and sine of −2πk/length for each k.
import { at, get4, multiplyAdd, set4 } from "../../backend/simd.as.ts";
import { transposeInFours } from "./transpose.as.ts";

const POINT = 8;

function setPoint(to: usize, index: i32, real: v128, imaginary: v128): void {
  set4(to, index, real);
  set4(to, index + 4, imaginary);
}

function setTurned(to: usize, index: i32, real: v128, imaginary: v128, root: usize): void {
  const cosine = v128.load32_splat(root);
  const sine = v128.load32_splat(root, 4);
  set4(to, index, f32x4.sub(f32x4.mul(real, cosine), f32x4.mul(imaginary, sine)));
  set4(to, index + 4, multiplyAdd(real, sine, f32x4.mul(imaginary, cosine)));
}

// In a stage, `done` is the product of the radices so far. Inputs lie `gap` values apart, and outputs `run`.

function stageOfTwo(from: usize, to: usize, length: i32, done: i32, roots: usize): void {
  const gap = POINT * length / 2;
  const run = POINT * done;
  for (let first = 0; first < gap; first += run) {
    const root = at(roots, 2 * first / POINT);
    for (let i = first; i < first + run; i += POINT) {
      const ar = get4(from, i);
      const ai = get4(from, i + 4);
      const br = get4(from, i + gap);
      const bi = get4(from, i + gap + 4);
      setPoint(to, first + i, f32x4.add(ar, br), f32x4.add(ai, bi));
      setTurned(to, first + i + run, f32x4.sub(ar, br), f32x4.sub(ai, bi), root);
    }
  }
}

function stageOfThree(from: usize, to: usize, length: i32, done: i32, roots: usize): void {
  const gap = POINT * length / 3;
  const run = POINT * done;
  const third = at(roots, 2 * length / 3);
  const cosine = v128.load32_splat(third);
  const sine = v128.load32_splat(third, 4);
  for (let first = 0; first < gap; first += run) {
    const once = at(roots, 2 * first / POINT);
    const twice = at(roots, 4 * first / POINT);
    for (let i = first; i < first + run; i += POINT) {
      const ar = get4(from, i);
      const ai = get4(from, i + 4);
      const br = get4(from, i + gap);
      const bi = get4(from, i + gap + 4);
      const cr = get4(from, i + 2 * gap);
      const ci = get4(from, i + 2 * gap + 4);
      const out = 2 * first + i;
      const sumR = f32x4.add(br, cr);
      const sumI = f32x4.add(bi, ci);
      const evenR = multiplyAdd(sumR, cosine, ar);
      const evenI = multiplyAdd(sumI, cosine, ai);
      const oddR = f32x4.mul(f32x4.sub(ci, bi), sine);
      const oddI = f32x4.mul(f32x4.sub(br, cr), sine);
      setPoint(to, out, f32x4.add(ar, sumR), f32x4.add(ai, sumI));
      setTurned(to, out + run, f32x4.add(evenR, oddR), f32x4.add(evenI, oddI), once);
      setTurned(to, out + 2 * run, f32x4.sub(evenR, oddR), f32x4.sub(evenI, oddI), twice);
    }
  }
}

function stageOfFour(from: usize, to: usize, length: i32, done: i32, roots: usize): void {
  const gap = POINT * length / 4;
  const run = POINT * done;
  for (let first = 0; first < gap; first += run) {
    const turn = 2 * first / POINT;
    const once = at(roots, turn);
    const twice = at(once, turn);
    const thrice = at(twice, turn);
    for (let i = first; i < first + run; i += POINT) {
      const ar = get4(from, i);
      const ai = get4(from, i + 4);
      const cr = get4(from, i + 2 * gap);
      const ci = get4(from, i + 2 * gap + 4);
      const sumR = f32x4.add(ar, cr);
      const sumI = f32x4.add(ai, ci);
      const lessR = f32x4.sub(ar, cr);
      const lessI = f32x4.sub(ai, ci);
      const br = get4(from, i + gap);
      const bi = get4(from, i + gap + 4);
      const dr = get4(from, i + 3 * gap);
      const di = get4(from, i + 3 * gap + 4);
      const out = 3 * first + i;
      const evenR = f32x4.add(br, dr);
      const evenI = f32x4.add(bi, di);
      const oddR = f32x4.sub(bi, di);
      const oddI = f32x4.sub(dr, br);
      setPoint(to, out, f32x4.add(sumR, evenR), f32x4.add(sumI, evenI));
      setTurned(to, out + run, f32x4.add(lessR, oddR), f32x4.add(lessI, oddI), once);
      setTurned(to, out + 2 * run, f32x4.sub(sumR, evenR), f32x4.sub(sumI, evenI), twice);
      setTurned(to, out + 3 * run, f32x4.sub(lessR, oddR), f32x4.sub(lessI, oddI), thrice);
    }
  }
}

/** Parts the Fourier transform of x + iy into the orthonormal Hartley transforms of x and of y. */
function toHartley(from: usize, to: usize, length: i32): void {
  const factor = f32x4.splat(0.5 / sqrt(length as f32));
  const end = POINT * length;
  for (let i = 0; i < end; i += POINT) {
    const opposite = i > 0 ? end - i : 0;
    const real = get4(from, i);
    const imaginary = get4(from, i + 4);
    const otherReal = get4(from, opposite);
    const otherImaginary = get4(from, opposite + 4);
    const ofX = f32x4.add(f32x4.sub(real, imaginary), f32x4.add(otherReal, otherImaginary));
    const ofY = f32x4.add(f32x4.add(real, imaginary), f32x4.sub(otherImaginary, otherReal));
    setPoint(to, i, f32x4.mul(ofX, factor), f32x4.mul(ofY, factor));
  }
}

/** Transforms the columns of length × width into the rows of `target`. `scratch` holds 16 · length values. */
export function hartleyOfColumns(
  source: usize,
  target: usize,
  length: i32,
  width: i32,
  roots: usize,
  scratch: usize,
): void {
  for (let left = 0; left < width; left += POINT) {
    let from = scratch;
    let to = at(scratch, POINT * length);
    for (let y = 0, i = left; y < length; y++, i += width) {
      setPoint(from, POINT * y, get4(source, i), get4(source, i + 4));
    }
    for (let done = 1; done < length;) {
      const rest = length / done;
      const radix = rest % 4 === 0 ? 4 : rest % 2 === 0 ? 2 : 3;
      const filled = to;
      if (radix === 4) stageOfFour(from, to, length, done, roots);
      else if (radix === 2) stageOfTwo(from, to, length, done, roots);
      else stageOfThree(from, to, length, done, roots);
      done *= radix;
      to = from;
      from = filled;
    }
    toHartley(from, to, length);
    transposeInFours(to, POINT, at(target, left * length), length, length, POINT);
  }
}
