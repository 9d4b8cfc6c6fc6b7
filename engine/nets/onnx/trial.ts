/** An ONNX file says little of how it is to be fed. This finds the rest by trying the network on a small picture. */
import { blankImage } from "../../arrays.ts";
import { resize } from "../../coding/resample.ts";
import type { Tile } from "../../coding/tiles.ts";
import { Random } from "../../linalg/random.ts";
import { Refusal } from "../../refusal.ts";
import { answerTo, type Interface, pictureOf, portsOf, type Range, RANGES, runOnTile } from "./apply.ts";
import type { Session } from "./session.ts";

export interface Trial {
  face: Interface;
  /** The root mean square by which the answer differed from the picture, in gray levels. */
  error: number;
  doubts: string[];
}

export const SIDES = { least: 8, most: 2048 };
export const MOST_NETWORK_SCALE = 8;
/** A network that fails on the first may need a larger picture, or windows of 12 or 7 pixels. */
const TRIAL_SIDES = [64, 256, 192, 224];
/**
 * The picture's own deviation is about 50 levels. A network may do next to nothing in a wrong range, so a less usual range
 * must win by more than `tie`, which is about as much as restoring changes a picture.
 */
const ERROR = { most: 25, tie: 12 };
const REACH_WIDTH = 128;
/** In gray levels. Photos carry a change further than the trial's picture does, so this is well under one. */
const LEAST_CHANGE = 0.25;

/** Waves of colour with a few edges and some grain, and for an inpainter a small hole. */
function trialPicture(face: Interface, side: number, across = side): Tile {
  const { channels, input_width: width = across, input_height: height = side } = face;
  const picture = blankImage(width, height, channels), guide = blankImage(width, height, 1), random = new Random(0);
  for (let y = 0, pixel = 0; y < height; y++) {
    for (let x = 0; x < width; x++, pixel++) {
      const shade = 128 + 70 * Math.sin(x / 9) * Math.cos(y / 11) + ((x + y / 3) % 37 < 18 ? 30 : -30) +
        2 * random.normal();
      for (let channel = 0; channel < channels; channel++) {
        picture.data[pixel * channels + channel] = shade + 18 * Math.sin(y / 15 + 2 * channel);
      }
      guide.data[pixel] = Number(Math.abs(x / width - 0.5) < 0.05 && Math.abs(y / height - 0.5) < 0.05);
    }
  }
  return face.mask_marks === "none" ? picture : { ...picture, guide };
}

/** The first result, or else the first refusal. No other attempt mends a lack of memory. */
async function firstThatWorks<Choice, Result>(
  choices: Choice[],
  attempt: (choice: Choice) => Promise<Result>,
): Promise<Result> {
  let first: unknown;
  for (const choice of choices) {
    try {
      return await attempt(choice);
    } catch (error) {
      if (!(error instanceof Refusal) || error.kind === "limit") throw error;
      first ??= error;
    }
  }
  throw first;
}

/** The ways to feed the network that agree with both its declared inputs and what is given. */
function candidatesFor(session: Session, given: Partial<Interface>): Interface[] {
  const { inputs } = session;
  const declared = inputs.map(({ name, type, shape }) => `${name} (${type}, ${shape.map((n) => n || "?").join("×")})`);
  const takes = `It takes ${declared.join(" and ").slice(0, 300) || "nothing"}`;
  const arePictures = inputs.every(({ type, shape }) => /^float(16|32)$/.test(type) && [0, 4].includes(shape.length));
  const { image, mask } = portsOf(session);
  const fixed = (axis: number): number | undefined =>
    typeof image.shape[axis] === "number" ? image.shape[axis] : undefined;
  const possible = !arePictures || ![1, 2].includes(inputs.length) ? [] : [false, true].flatMap((isLast) => {
    const [channels, height, width] = (isLast ? [3, 1, 2] : [1, 2, 3]).map(fixed);
    if ([width, height].some((side) => side !== undefined && (side < SIDES.least || side > SIDES.most))) return [];
    return [3, 1].filter((count) => count === (channels ?? count)).map((count) => ({
      channels: count,
      channels_last: isLast,
      precision: image.type as Interface["precision"],
      input_width: width ?? given.input_width ?? height ?? given.input_height,
      input_height: height ?? given.input_height ?? width ?? given.input_width,
    }));
  });
  if (possible.length === 0) {
    throw new Refusal(
      "content",
      `The ONNX network is of another kind. ${takes}, and must take one gray or RGB picture in float32 or float16, ` +
        `of ${SIDES.least} to ${SIDES.most} pixels a side if its size is fixed, and at most a mask beside it.`,
    );
  }
  const agreeing = possible.filter((known) =>
    Object.entries(known).every(([name, value]) => (given[name as keyof Interface] ?? value) === value)
  );
  const marks = given.mask_marks ?? (mask ? "holes" : "none");
  if (agreeing.length === 0 || (marks === "none") !== !mask) {
    throw new Refusal("option", `The options given do not fit the ONNX network. ${takes}.`);
  }
  const usual = { multiple: 1, least_side: 1, scale: 1, range: "0..1", output_range: "0..1", reach: 0 } as const;
  return agreeing.map((known) => ({ ...usual, ...given, ...known, mask_marks: marks }));
}

async function findScale(session: Session, face: Interface, given: Partial<Interface>): Promise<Interface> {
  const picture = trialPicture(face, face.least_side), answer = await answerTo(session, face, picture);
  const ratio = Math.round(answer.shape[face.channels_last ? 1 : 2] / picture.height) || 1;
  const scale = face.mask_marks === "none" ? given.scale ?? Math.min(ratio, MOST_NETWORK_SCALE) : 1;
  // Only the shape counts here: a wrong range may well give NaN.
  pictureOf({ ...answer, data: answer.data.fill(0) }, { ...face, scale }, picture);
  return { ...face, scale };
}

/** A restoring network answers with much the same picture, but only if both its ranges are understood. */
async function findRanges(session: Session, face: Interface, given: Partial<Interface>): Promise<Trial> {
  const all = Object.keys(RANGES) as Range[], picture = trialPicture(face, face.least_side);
  const tried: Omit<Trial, "doubts">[] = [];
  const leastError = (): number => Math.min(...tried.map(({ error }) => error));
  let refusal: Refusal | undefined;
  for (
    const marks of face.mask_marks === "holes" && !given.mask_marks ? ["holes", "known"] as const : [face.mask_marks]
  ) {
    if (leastError() <= ERROR.most) break;
    for (const range of given.range ? [given.range] : all) {
      const fed = { ...face, range, mask_marks: marks };
      try {
        const answer = await answerTo(session, fed, picture);
        for (const outputRange of given.output_range ? [given.output_range] : all) {
          const read = { ...fed, output_range: outputRange };
          const { data } = resize(pictureOf(answer, read, picture), picture.width, picture.height);
          const squares = picture.data.reduce((sum, value, index) => sum + (value - data[index]) ** 2, 0);
          tried.push({ face: read, error: Math.sqrt(squares / data.length) });
        }
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        refusal ??= error;
      }
    }
  }
  const best = tried.find(({ error }) => error <= leastError() + ERROR.tie);
  if (!best) throw refusal;
  const rivals = tried.filter((other) => other !== best && other.error <= ERROR.most);
  const doubts = [];
  if (leastError() > ERROR.most) {
    const unlike = `The ONNX network's answer is unlike the picture that it was given, by ${
      best.error.toFixed(0)
    } gray levels.`;
    if (given.range && given.output_range) doubts.push(unlike);
    else {
      const advice =
        "It may be of another kind. If it is meant to change a picture so much, give range and output_range.";
      throw refusal ?? new Refusal("content", `${unlike} ${advice}`);
    }
  } else if (rivals.length > 0) {
    const others = rivals.map((other) => other.face.range).join(" and ");
    doubts.push(
      `The network was taken to want ${best.face.range}, but also works on ${others}. If need be, give range.`,
    );
  }
  return { ...best, doubts };
}

function findMultiple(session: Session, face: Interface): Promise<number> {
  const side = face.least_side;
  const divisors = Array.from({ length: side }, (_, index) => index + 1).filter((each) => side % each === 0);
  return firstThatWorks(divisors, async (multiple) => {
    await runOnTile(session, face, trialPicture(face, side + multiple));
    return multiple;
  });
}

/** Blackens a band at the left of the picture, and sees how far to the right the answer changes. */
async function findReach(session: Session, face: Interface): Promise<number> {
  const picture = trialPicture(face, face.least_side, face.least_side * Math.ceil(REACH_WIDTH / face.least_side));
  const { width, channels } = picture, band = Math.floor(width / 4);
  const changed = {
    ...picture,
    data: picture.data.map((value, at) => Math.floor(at / channels) % width < band ? 0 : value),
  };
  const before = await runOnTile(session, face, picture), after = await runOnTile(session, face, changed);
  let reach = 0;
  before.data.forEach((value, at) => {
    if (Math.abs(value - after.data[at]) < LEAST_CHANGE) return;
    reach = Math.max(reach, Math.floor(at / channels / face.scale) % width + 1 - band);
  });
  return reach;
}

export async function tryNetwork(session: Session, given: Partial<Interface>): Promise<Trial> {
  const step = given.multiple ?? 1;
  const sized = candidatesFor(session, given).flatMap((face) =>
    (face.input_width ? [1] : given.least_side ? [given.least_side] : TRIAL_SIDES)
      .map((side) => ({ ...face, least_side: step * Math.ceil(side / step) }))
  );
  const scaled = await firstThatWorks(sized, (face) => findScale(session, face, given));
  const { face, ...findings } = await findRanges(session, scaled, given);
  const multiple = given.multiple ?? (face.input_width ? 1 : await findMultiple(session, face));
  // An inpainter draws on all that it is shown.
  const reach = given.reach ?? (face.mask_marks === "none" ? await findReach(session, face) : SIDES.most);
  return { face: { ...face, multiple, reach }, ...findings };
}
