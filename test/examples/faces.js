import { erased, marked } from "../support/damage.js";
import { drawnFace, drawnFaces, faceFiles, landmarkedZip } from "../support/faces.js";
import { png, side, zip } from "../support/uploads.js";

const options = { hidden: 8, layers: 1, epochs: 1 };
const aligned = (scale = 1) => zip(faceFiles(drawnFaces(8, side(16, scale))));
const landmarked = (scale = 1) => landmarkedZip(drawnFaces(8, side(48, scale), { inPhoto: true }));
const face = (scale) => png(drawnFace(99, side(16, scale)).image);
const photo = (scale) => png(drawnFace(99, side(48, scale), { inPhoto: true }).image);
const covered = ({ image }) => ({ image: erased(image, marked(image, (_, y) => y > 3 && y < 8)) });

export const examples = ["inpaint", "transform"].flatMap((task) => [
  { task, method: "rdbm", input: face, model: { method: "rdbm", options, input: aligned } },
  { task, method: "rdam", input: photo, model: { method: "rdam", options, input: landmarked } },
]);

export const docFiles = {
  "clean-faces.zip": aligned,
  "covered-faces.zip": () => zip(faceFiles(drawnFaces(4, 16).map(covered))),
  "covered.png": () => png(covered(drawnFace(99, 16)).image),
  "landmarked.zip": landmarked,
  "portrait.png": () => photo(1),
};
