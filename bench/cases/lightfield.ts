import { noisyField, plantedField, zipOfViews } from "../../test/support/light-fields.js";
import { side } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

export const cases: Case[] = ["auto", "patch-cube"].map((method) => ({
  name: `light-field ${method}, one view of 5x5`,
  task: "denoise",
  method,
  options: { views: "5x5", view: "2,2", sigma: 25 },
  input: (scale) => zipOfViews(noisyField(plantedField(5, 5, side(128, scale), { channels: 3 }), 25)),
}));
