import assert from "node:assert/strict";
import { withFormatOf } from "../../src/cli/extension.ts";

Deno.test("an output's extension decides its format", () => {
  for (const format of ["png", "csv"]) assert.deepEqual(withFormatOf(`a.${format}`, "preview", {}), { format });
  const cases = [
    ["clean.TIF", "denoise", {}, { format: "tiff", container: "single" }],
    ["clean.zip", "denoise", { format: "png" }, { format: "png", container: "zip" }],
    ["w.csv", "factorize", {}, { format: "csv" }],
    ["w.npy", "factorize", {}, { format: "npy" }],
    ["labels.csv", "classify", {}, { format: "csv" }],
    ["card.json", "train", {}, {}],
    ["filled.tsv", "impute", {}, {}],
    ["clean.tmp", "denoise", { format: "png" }, { format: "png" }],
    ["-", "denoise", {}, {}],
  ];
  for (const [output, task, flags, expected] of cases) assert.deepEqual(withFormatOf(output, task, flags), expected);
});

Deno.test("an extension that would be untrue is refused", () => {
  const cases = [
    ["clean.bmp", "denoise", {}],
    ["clean.csv", "denoise", {}],
    ["clean.jpg", "denoise", { format: "png" }],
    ["clean.tif", "denoise", { container: "zip" }],
    ["w.xlsx", "factorize", {}],
    ["model.safetensors", "train", {}],
  ];
  for (const [output, task, flags] of cases) {
    assert.throws(() => withFormatOf(output, task, flags), { kind: "option", message: new RegExp(output) });
  }
});
