import { enlarger, filler, smoother } from "../support/onnx.js";
import { mapValues, scene } from "../support/scenes.js";
import { jpeg, png, side } from "../support/uploads.js";

const picture = (scale = 1, channels = 3) => scene(side(24, scale), side(24, scale), channels);
const input = (scale) => png(picture(scale));
const mask = (scale) => png(mapValues(picture(scale, 1), (value) => 255 * (value === 200)));
const imported = (make) => ({ method: "onnx", input: () => make() });

export const examples = [
  { task: "denoise", method: "onnx", input, model: imported(smoother) },
  { task: "deblur", method: "onnx", input, model: imported(smoother) },
  { task: "super-resolve", method: "onnx", input, model: imported(() => enlarger(2)) },
  { task: "inpaint", method: "onnx", input, side: { mask }, model: imported(filler) },
];

export const docFiles = { "realesr-general-x4v3.onnx": () => enlarger(4), "small.jpg": () => jpeg(picture()) };
