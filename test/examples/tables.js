import { flats } from "../support/flats.js";
import { csv } from "../support/uploads.js";

const input = (scale = 1) => csv(flats(40 * scale, { gaps: 0.1 }));

export const examples = [
  { task: "predict", method: "auto", model: { method: "auto", options: { target: "price" }, input }, input },
  { task: "classify", method: "auto", model: { method: "auto", options: { target: "sale" }, input }, input },
];

export const docFiles = { "listings.csv": input };
