/** Labelled examples with a planted answer. Each maker gives `{ items, labels }`. */
import { blankImage } from "../../engine/arrays.ts";
import { Random } from "../../engine/linalg/random.ts";
import { png, zip } from "./uploads.js";

function labelled(names, each, seed, make) {
  const random = new Random(seed);
  const labels = names.flatMap((name) => Array(each).fill(name));
  return { labels, items: labels.map((label) => make(names.indexOf(label), random)) };
}

function paint(width, height, valueAt) {
  const image = blankImage(width, height, 1);
  return { ...image, data: image.data.map((_, at) => valueAt(at % width, Math.floor(at / width))) };
}

/** Fine stripes, broad stripes and checks. They are upright unless `rotated`. */
export function textures({ each = 3, side = 32, rotated = false, seed = 0, names = ["fine", "broad", "check"] } = {}) {
  return labelled(names, each, seed, (kind, random) => {
    const angle = rotated ? random.between(0, Math.PI) : 0;
    const phase = random.between(0, 9);
    return paint(side, side, (x, y) => {
      const along = x * Math.cos(angle) + y * Math.sin(angle) + phase;
      const across = y * Math.cos(angle) - x * Math.sin(angle);
      const waves = [Math.sin(1.1 * along), Math.sin(0.45 * along), Math.sin(0.7 * along) * Math.sin(0.7 * across)];
      return 128 + 70 * waves[kind] + 5 * random.normal();
    });
  });
}

/** Each person is a pattern of spots, lit from a random side and moved by up to `shift` of the width. */
export function faces({ each = 3, width = 24, shift = 0, seed = 0, names = ["a", "b", "c"] } = {}) {
  return labelled(names, each, seed, (person, random) => {
    const own = new Random(100 + person);
    const spots = Array.from({ length: 12 }, () => [own.uniform(), own.uniform()]);
    const [light, right, down] = [0.6, shift, shift].map((most) => random.between(-most, most));
    return paint(width, width, (x, y) => {
      const distances = spots.map(([u, v]) => (x / width - right - u) ** 2 + (y / width - down - v) ** 2);
      return (1 + light * (x / width - 0.5)) * (170 - 130 * Math.exp(-200 * Math.min(...distances))) + random.normal();
    });
  });
}

/** Both classes have the same words equally often, so only their order tells them apart. */
export function reviews({ each = 30, words = 6, seed = 0, names = ["praise", "blame"] } = {}) {
  return labelled(names, each, seed, (kind, random) => {
    const filler = () => Array.from({ length: words }, () => `w${Math.floor(random.logBetween(1, 2000))}`).join(" ");
    const [first, second] = kind === 0 ? ["good", "bad"] : ["bad", "good"];
    return `${filler()} very ${first} ${filler()} not ${second}`;
  });
}

/** `sizes[k]` texts of class k. A share `telling` of their words come from ten that the class favours. */
export function topics(sizes, { telling = 0.3, seed = 0 } = {}) {
  const random = new Random(seed);
  const owners = sizes.flatMap((size, own) => Array(size).fill(own));
  const word = (own) => `w${random.uniform() < telling ? 10 * own + random.integer(10) : random.integer(200)}`;
  return {
    labels: owners.map((own) => `class${own}`),
    items: owners.map((own) => Array.from({ length: 12 }, () => word(own)).join(" ")),
  };
}

/** Rows around `count` far-apart centres; row r belongs to centre r mod `count`. */
export function blobs(rows, columns, count, seed = 0) {
  const random = new Random(seed);
  const centers = new Random(7).normals(count * columns, 10);
  const data = new Float64Array(rows * columns).map((_, at) => centers[at % centers.length] + 0.3 * random.normal());
  return { rows, columns, data };
}

export const classZip = ({ items, labels }) =>
  zip(Object.fromEntries(items.map((image, index) => [`${labels[index]}/${index}.png`, png(image)])));

export const textRows = ({ items, labels }) => [["label", "text"], ...items.map((text, row) => [labels[row], text])];

/** A disc at a random place, red or green, and equally bright in gray. */
export function colouredDiscs({ each = 3, side = 24, seed = 0 } = {}) {
  const random = new Random(seed);
  const colours = { red: [220, 60, 60], green: [40, 152, 60] };
  const labels = Object.keys(colours).flatMap((name) => Array(each).fill(name));
  const items = labels.map((label) => {
    const [x, y] = [0, 0].map(() => side * random.between(0.3, 0.7));
    const data = random.normals(3 * side * side, 4).map((noise, at) => {
      const isInside = Math.hypot(Math.floor(at / 3) % side - x, at / 3 / side - y) < side / 4;
      return noise + (isInside ? colours[label][at % 3] : 180);
    });
    return { width: side, height: side, channels: 3, data };
  });
  return { items, labels };
}
