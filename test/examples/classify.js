import { blobs, classZip, faces, reviews, textRows, textures } from "../support/classes.js";
import { csv, npy, png, side } from "../support/uploads.js";

const matrix = (scale = 1) => npy([40 * scale, 4], blobs(40 * scale, 4, 3).data);
const texts = (scale = 1) => csv(textRows(reviews({ each: 10 * scale })));
const people = (scale = 1) => classZip(faces({ each: 1, width: side(24, scale), names: ["a", "b"] }));
const face = (scale) => png(faces({ each: 1, width: side(24, scale) }).items[0]);
const swatch = (scale) => png(textures({ each: 1, side: side(24, scale) }).items[0]);
const fabrics = (scale = 1) => classZip(textures({ each: 2, side: side(20, scale) }));
const cfl = { method: "cfl", input: texts };

const classifying = (method, input, training, options) => ({
  task: "classify",
  method,
  input,
  model: { method, options, input: training },
});

export const examples = [
  classifying(
    "auto",
    swatch,
    (scale = 1) => classZip(textures({ each: 1, side: side(16, scale), names: ["fine", "broad"] })),
  ),
  classifying("colour", swatch, fabrics, { clusters: 8 }),
  classifying("texture", swatch, fabrics, { atoms: 4, patch_size: 7 }),
  classifying("patch-kpca", face, people, { landmarks: 8, size: 24 }),
  classifying("patch-gev", face, people, { clusters: 8, size: 24 }),
  classifying("lowrank-src", face, people, { size: 24 }),
  { task: "classify", method: "cfl", input: texts, model: cfl },
  { task: "transform", method: "cfl", input: texts, model: cfl },
  ...[["kpca", { rank: 2, landmarks: 20 }], ["gev-kmeans", { clusters: 3 }]].flatMap(([method, options]) => [
    { task: "factorize", method, options, input: matrix },
    { task: "transform", method, input: matrix, model: { method, options, input: matrix } },
  ]),
];

export const docFiles = {
  "textures.zip": fabrics,
  "swatch.png": () => swatch(1),
  "people.zip": people,
  "visitors.zip": people,
  "reviews.csv": () => texts(),
};
