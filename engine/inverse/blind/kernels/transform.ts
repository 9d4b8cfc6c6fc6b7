/** The two-dimensional Hartley transform of typed arrays, on the CPU under either backend. */
import { assembly } from "../../../backend/assembly.ts";
import { heapFloats, withScratch } from "../../../backend/heap.ts";
import { rootsOfUnity } from "../../kernels/hartley.ts";

/** Orthonormal and its own inverse. It works in place, and returns its argument. */
export type Transform = (values: Float32Array) => Float32Array;

/** Both sides must be a `fastLength`. Unlike the separable transform, this one makes an even filter a plain product. */
export function hartleyTransform(width: number, height: number): Transform {
  const down = rootsOfUnity(height), across = rootsOfUnity(width);
  return (values) =>
    withScratch(({ reserve, copyOf }) => {
      const plane = copyOf(values), turned = reserve(values.length), scratch = reserve(16 * Math.max(width, height));
      assembly.hartleyOfColumns({ source: plane, target: turned, length: height, width, roots: copyOf(down), scratch });
      const roots = copyOf(across);
      assembly.hartleyOfColumns({ source: turned, target: plane, length: width, width: height, roots, scratch });
      values.set(heapFloats(plane, values.length));
      return fromSeparable(values, width, height);
    });
}

function fromSeparable(values: Float32Array, width: number, height: number): Float32Array {
  for (let y = 1; y < height >> 1; y++) {
    const row = y * width, opposite = (height - y) * width;
    for (let x = 1, back = width - 1; x < back; x++, back--) {
      const same = values[row + x], mirrored = values[row + back];
      const flipped = values[opposite + x], turned = values[opposite + back];
      const excess = 0.5 * (same + turned - mirrored - flipped);
      values[row + x] = same - excess;
      values[row + back] = mirrored + excess;
      values[opposite + x] = flipped + excess;
      values[opposite + back] = turned - excess;
    }
  }
  return values;
}
