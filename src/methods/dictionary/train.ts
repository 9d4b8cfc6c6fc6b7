/** `ksvd` and `stark` train on images or on a matrix, and the input decides which options and defaults apply. */
import { z } from "zod";
import { PATCH_DEFAULTS } from "../../../engine/dictionary/mod.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { defineMethod, type Method, type Outcome } from "../method.ts";
import { real, sigma } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { MATRIX_OPTIONS, type MatrixMethod, trainOnMatrix } from "./matrices.ts";
import { atomCount, iterationCount, PATCH_OPTIONS, patchCount, patchSize, sizes, structure } from "./options.ts";
import { trainOnImages } from "./patches.ts";

const IMAGE_ONLY = ["sigma", "patch_size", "patches"];
const MATRIX_ONLY = ["sparsity", "tolerance", "shape"];

function undecided(method: MatrixMethod): Record<string, z.ZodType> {
  const defaults = PATCH_DEFAULTS[method], { max_iterations, tolerance } = MATRIX_OPTIONS[method].parse({});
  return {
    max_iterations: iterationCount.optional().describe(
      `The most iterations: ${defaults.maxIterations} for images, and ${max_iterations} for a matrix.`,
    ),
    tolerance: real(0, 1).optional().describe(`For a matrix: stop at this relative change (${tolerance}).`),
    patch_size: patchSize.optional().describe(`For images: a patch's side in pixels (${defaults.patchSize}).`),
    patches: patchCount.optional().describe(`For images: the most patches to learn from (${defaults.patches}).`),
    sigma,
  };
}

const OPTIONS = {
  ksvd: MATRIX_OPTIONS.ksvd.extend({
    atoms: atomCount.optional().describe("The atoms: 256 for images, and for a matrix up to twice its columns."),
    ...undecided("ksvd"),
  }),
  stark: MATRIX_OPTIONS.stark.extend({
    atoms: sizes.optional().describe("The atoms along each axis: 16x16 for images, else up to 1.5 times the shape."),
    lambda: structure.optional().describe("The pull toward a Kronecker product: 0.1 for images, and 1 for a matrix."),
    ...undecided("stark"),
  }),
};

export function trainer(method: MatrixMethod, summary: string): Method {
  return defineMethod<Record<string, unknown>>({
    task: "train",
    name: method,
    summary,
    paper: PAPERS[method],
    inputs: ["stack", "image", "matrix"],
    options: OPTIONS[method],
    async run(call): Promise<Outcome> {
      const options = Object.fromEntries(Object.entries(call.options).filter(([, value]) => value !== undefined));
      const [forImages, forMatrix] = [IMAGE_ONLY, MATRIX_ONLY].map((names) => names.find((name) => name in options));
      const kind = await call.input.kind();
      if (forImages && (forMatrix || kind === "table")) {
        const clash = forMatrix ? `${forMatrix} is for a matrix` : "the input is a table";
        throw new Refusal("option", `${forImages} is for training on images, but ${clash}.`);
      }
      if (!forImages && (forMatrix || kind === "table" || kind === "array")) {
        const input = await call.input.matrix();
        // An .npy file of height × width × channels is an image.
        if (forMatrix || !input.frame || input.frame.isStack) return trainOnMatrix(method, { ...call, options }, input);
      }
      return trainOnImages(method, { ...call, options: PATCH_OPTIONS[method].extend({ sigma }).parse(options) });
    },
  });
}
