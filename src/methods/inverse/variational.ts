import { z } from "zod";
import type { Image } from "../../../engine/arrays.ts";
import {
  type CartoonTextureOptions,
  type Damage,
  restoreWithCartoonTexture,
  restoreWithTgv,
  separateCartoonTexture,
  TEXTURE_STOPPING,
  TGV_STOPPING,
} from "../../../engine/inverse/mod.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { NamedArray } from "../../formats/types.ts";
import { likeInput } from "../factors.ts";
import { defineMethod, type Method } from "../method.ts";
import { flag, sigma, stopping } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { fillHoles, MASK_INPUT, removeNoise, type Restorer } from "./damage.ts";
import { blurOptions, KERNEL_INPUT, undoBlur } from "./deblur.ts";
import { grow } from "./mask.ts";

type SolverOptions = { max_iterations: number; tolerance: number; convex?: boolean };

interface Prior {
  name: string;
  /** What the prior takes an image to be. */
  suits: string;
  options: ReturnType<typeof stopping>;
  restore: typeof restoreWithCartoonTexture;
}

const textureOptions = {
  ...stopping(TEXTURE_STOPPING.maxIterations, TEXTURE_STOPPING.tolerance),
  convex: flag().default(true).describe("False takes the semi-convex potential, which learns fewer, stronger atoms."),
};

const PRIORS: Prior[] = [{
  name: "tgv",
  suits: "as ramps that meet at sharp edges (total generalized variation). Suits drawings, depth maps and scans.",
  options: stopping(TGV_STOPPING.maxIterations, TGV_STOPPING.tolerance),
  restore: restoreWithTgv,
}, {
  name: "cartoon-texture",
  suits: "as a cartoon plus a texture, whose atoms it learns from the damaged image. Suits regular patterns.",
  options: textureOptions,
  restore: restoreWithCartoonTexture,
}];

function forEngine({ max_iterations: maxIterations, tolerance, convex }: SolverOptions): CartoonTextureOptions {
  return { maxIterations, tolerance, convex };
}

function entriesOf({ name, suits, options, restore }: Prior): Method[] {
  const shared = { name, paper: PAPERS.cartoonTexture, inputs: ["image", "stack"] } satisfies Partial<Method>;
  const solver = (chosen: SolverOptions): Restorer<Damage["kind"]> => (image, damage, progress) =>
    restore(image, damage, { ...forEngine(chosen), progress });
  return [
    defineMethod({
      ...shared,
      task: "denoise",
      summary: `Denoises an image ${suits}`,
      options: z.strictObject({ sigma, ...options }),
      run: (call) => removeNoise(call, solver(call.options)),
    }),
    defineMethod({
      ...shared,
      task: "inpaint",
      summary: `Fills in an image ${suits}`,
      sideInputs: MASK_INPUT,
      options: z.strictObject({ grow, ...options }),
      run: (call) => fillHoles(call, solver(call.options)),
    }),
    defineMethod({
      ...shared,
      task: "deblur",
      summary: `Deblurs an image ${suits}`,
      sideInputs: KERNEL_INPUT,
      options: z.strictObject({ ...blurOptions, ...options }),
      run: (call) => undoBlur(call, solver(call.options)),
    }),
  ];
}

function pixelsOf({ width, height, channels, data }: Image): NamedArray {
  const frame = { width, height, channels, isStack: false };
  return likeInput({ rows: height, columns: width * channels, data }, { frame });
}

const separation = defineMethod({
  task: "factorize",
  name: "cartoon-texture",
  summary: "Splits an image into a piecewise smooth cartoon and a texture, and learns the texture's atoms.",
  paper: PAPERS.cartoonTexture,
  inputs: ["image"],
  options: z.strictObject(textureOptions),
  async run({ input, options, progress }) {
    if (await input.kind() === "table") {
      throw new Refusal("content", "cartoon-texture takes an image or an .npy array; received a table.");
    }
    const { image } = await input.picture();
    const { cartoon, texture, atoms, ...report } = await separateCartoonTexture(image, {
      ...forEngine(options),
      progress,
    });
    return {
      answer: { kind: "arrays", arrays: { cartoon: pixelsOf(cartoon), texture: pixelsOf(texture), atoms } },
      report,
    };
  },
});

export const variationalMethods: Method[] = [...PRIORS.flatMap(entriesOf), separation];
