/** Drawn faces, whose landmarks and whose pixels under a cover are known. */
import { blankImage } from "../../engine/arrays.ts";
import { Random } from "../../engine/linalg/random.ts";
import { png, zip } from "./uploads.js";

/** The face fills a picture of this side, or with `inPhoto` lies somewhere in it, a little turned. */
export function drawnFace(seed, side, { inPhoto = false, channels = 1 } = {}) {
  const random = new Random(seed), vary = (amount) => random.between(-amount, amount);
  const radius = side * (inPhoto ? 0.3 + vary(0.02) : 0.62), turn = inPhoto ? vary(0.12) : 0;
  const [left, top] = [0, 1].map(() => side * (0.5 + (inPhoto ? vary(0.05) : 0)));
  const eye = 0.38 + vary(0.03),
    mouth = 0.5 + vary(0.04),
    skin = 160 + vary(30),
    light = vary(30),
    ground = 60 + vary(20);
  const spots = [[-eye, -0.25, 0.17, 0.1], [eye, -0.25, 0.17, 0.1], [0, 0.15, 0.1, 0.1], [0, mouth, 0.3, 0.08]];
  const [cos, sin] = [Math.cos(turn), Math.sin(turn)], image = blankImage(side, side, channels);
  image.data.forEach((_, index) => {
    const pixel = Math.floor(index / channels), x = pixel % side - left, y = Math.floor(pixel / side) - top;
    const u = (cos * x + sin * y) / radius, v = (cos * y - sin * x) / radius;
    const dark = spots.reduce(
      (sum, [a, b, wide, tall]) => sum + Math.exp(-(((u - a) / wide) ** 2 + ((v - b) / tall) ** 2)),
      0,
    );
    const inside = 1 / (1 + Math.exp(25 * (Math.hypot(u, v) - 1))), face = (skin + light * u) * (1 - 0.6 * dark);
    image.data[index] = ground + inside * (face * (1 - 0.15 * (index % channels)) - ground) + 2 * random.normal();
  });
  const outline = Array.from({ length: 8 }, (_, at) => [Math.cos(at * Math.PI / 4), Math.sin(at * Math.PI / 4)]);
  const places = [...outline, ...spots].flatMap((
    [u, v],
  ) => [left + radius * (cos * u - sin * v), top + radius * (sin * u + cos * v)]);
  return { image, landmarks: Float64Array.from(places) };
}

export const drawnFaces = (count, side, options) =>
  Array.from({ length: count }, (_, seed) => drawnFace(seed, side, options));

export function pts(landmarks) {
  const lines = Array.from(
    { length: landmarks.length / 2 },
    (_, at) => `${landmarks[2 * at] + 1} ${landmarks[2 * at + 1] + 1}`,
  );
  return `version: 1\nn_points:  ${lines.length}\n{\n${lines.join("\n")}\n}\n`;
}

export const faceFiles = (faces) => Object.fromEntries(faces.map(({ image }, index) => [`${index}.png`, png(image)]));

export const pointFiles = (faces) =>
  Object.fromEntries(faces.map(({ landmarks }, index) => [`${index}.pts`, pts(landmarks)]));

export const landmarkedZip = (faces) => zip({ ...faceFiles(faces), ...pointFiles(faces) });
