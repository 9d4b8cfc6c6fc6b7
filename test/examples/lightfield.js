import { noisyField, plantedField, plantedPoints, pointsTable, zipOfViews } from "../support/light-fields.js";
import { side } from "../support/uploads.js";

const field = (scale = 1) => plantedField(2, 3, side(16, scale));
const clean = (scale) => zipOfViews(field(scale));
const noisy = (scale) => zipOfViews(noisyField(field(scale), 15));
const points = (scale = 1) => pointsTable(plantedPoints(field(), side(16, scale), { count: 8 }));

export const examples = [
  ...["auto", "patch-cube", "epi", "patch-cube-nlm"].map((method) => ({
    task: "denoise",
    method,
    options: { views: "2x3", view: "1,1", sigma: 15 },
    input: noisy,
  })),
  ...["auto", "epi"].map((method) => ({
    task: "super-resolve",
    method,
    options: { views: "2x3", angular: 2, view: "1,1" },
    input: clean,
  })),
  { task: "rectify", method: "auto", options: { views: "2x3" }, input: clean, side: { points } },
];

const square = () => plantedField(3, 3, 16);

export const docFiles = {
  "views.zip": () => zipOfViews(noisyField(square(), 10)),
  "points.csv": () => pointsTable(plantedPoints(square(), 16, { count: 8 })),
};
