import { scene } from "../../test/support/scenes.js";
import { png, side } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

export const cases: Case[] = [2, 4].map((times) => ({
  name: `super-resolve by ${times}, to a megapixel`,
  task: "super-resolve",
  method: "auto",
  options: { scale: times },
  input: (scale) => png(scene(side(1024 / times, scale), side(1024 / times, scale), 3)),
}));
