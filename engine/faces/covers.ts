/** Masks, with 1 where the face is covered: made-up ones to learn from and start from, and the parts of found ones. */
import type { Random } from "../linalg/random.ts";
import type { Frame } from "./frame.ts";

/** A pixel is usually covered if this share of the masks learnt cover it. Made-up masks alone stay below that. */
const USUAL_SHARE = 0.4;

/** `covers` takes a place on the face, with both coordinates from 0 to 1. */
function draw({ width, height }: Frame, covers: (x: number, y: number) => boolean): Float32Array {
  return new Float32Array(width * height).map((_, pixel) =>
    Number(covers((pixel % width + 0.5) / width, (Math.floor(pixel / width) + 0.5) / height))
  );
}

/** A band, an oval or a side of the face, at any place and slant; or nothing. */
export function randomCover(frame: Frame, random: Random): Float32Array {
  const kind = random.integer(4);
  const [centreX, centreY] = [random.uniform(), random.uniform()];
  const [wide, tall] = [random.between(0.12, 0.45), random.between(0.08, 0.25)];
  const angle = kind === 2 ? random.between(0, 2 * Math.PI) : 0.15 * random.normal();
  return draw(frame, (x, y) => {
    if (kind === 2) return (x - 0.5) * Math.cos(angle) + (y - 0.5) * Math.sin(angle) > wide - 0.1;
    const down = (y - centreY + angle * (x - centreX)) / tall;
    return kind === 0 ? Math.abs(down) < 1 : kind === 1 && Math.hypot((x - centreX) / wide, down) < 1;
  });
}

/** A box of any proportions, a little slanted. Like glasses and masks, it tends to lie across the middle. */
export function randomBox(frame: Frame, random: Random): Float32Array {
  const [centreX, centreY] = [0.5 + 0.12 * random.normal(), random.between(0.1, 0.85)];
  const [wide, tall] = [random.between(0.12, 0.42), random.between(0.09, 0.22)];
  const slant = 0.15 * random.normal();
  return draw(frame, (x, y) => Math.abs(x - centreX) < wide && Math.abs(y - centreY + slant * (x - centreX)) < tall);
}

/** A large cover passes for a face in odd light unless the search starts near it, so it starts from each of these. */
export function startingCovers(frame: Frame, meanMask: Float32Array): Float32Array[] {
  const usual = meanMask.map((share) => Number(share > USUAL_SHARE));
  return [
    ...usual.includes(1) && usual.includes(0) ? [usual] : [],
    draw(frame, () => false),
    draw(frame, (_, y) => y > 0.1 && y < 0.4),
    draw(frame, (_, y) => y > 0.3 && y < 0.7),
    draw(frame, (_, y) => y > 0.6),
    draw(frame, (x) => x < 0.4),
    draw(frame, (x) => x > 0.6),
  ];
}

/** The pixels of each connected part where the mask is above ½. */
export function connectedParts(mask: Float32Array, width: number): number[][] {
  const waiting = mask.map((value) => Number(value > 0.5));
  const parts: number[][] = [];
  for (let seed = waiting.indexOf(1); seed >= 0; seed = waiting.indexOf(1, seed)) {
    const part = [seed];
    waiting[seed] = 0;
    for (const pixel of part) {
      const sideways = [pixel % width > 0 ? pixel - 1 : -1, pixel % width < width - 1 ? pixel + 1 : -1];
      for (const neighbour of [...sideways, pixel - width, pixel + width]) {
        if (!waiting[neighbour]) continue;
        waiting[neighbour] = 0;
        part.push(neighbour);
      }
    }
    parts.push(part);
  }
  return parts;
}

/** The mask and the pixels next to it. */
export function dilate(mask: Float32Array, width: number): Float32Array {
  return mask.map((value, pixel) => {
    const left = pixel % width > 0 && mask[pixel - 1];
    const right = pixel % width < width - 1 && mask[pixel + 1];
    return value || left || right || mask[pixel - width] || mask[pixel + width] ? 1 : 0;
  });
}
