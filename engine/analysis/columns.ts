/** How one column of a table is shown to a linear model, and which values a fill of it may take. */
import type { Matrix } from "../arrays.ts";
import { scalingOf } from "../learn/standardize.ts";
import { medianOf } from "../linalg/statistics.ts";

/** A column as `width` centred columns of about unit spread. */
export interface Coding {
  width: number;
  encode(value: number, place: number): number;
  /** Learns from held-out cells how to read the model's guesses. */
  decoder(examples: Example[]): Decoder;
}

/** A held-out cell, and what the model guessed for its coded columns. */
export interface Example {
  value: number;
  guess: Float64Array;
}

export type Decoder = (guess: Float64Array) => number;

export interface NumberColumn {
  plain: Coding;
  /** Only for a positive column with a long upper tail. */
  logarithmic?: Coding;
  deviation: number;
  inRange(guess: number): number;
  /** A value that the column could hold. `error` is the guess's typical one, in deviations. */
  plausible(guess: number, error: number): number;
}

const LEAST_SKEWNESS = 1;
/** A spread of 0.5 is that of a 0/1 column with even shares. A rarer level has less, so the ridge shrinks it more. */
const INDICATOR_SPREAD = 0.5;
/** Fewer values than this may be round, or may repeat, by chance. */
const FEWEST_TELLING = 20;
const FEWEST_TO_BOUND = 100;
const MOST_STEPS_OF_A_SCALE = 32;
const MOST_EXAMINED = 1000;
const MOST_VOTERS = 400;
const MEDIAN_OF_SQUARED_NORMAL = 0.455;

export function knownValues({ rows, columns, data }: Matrix, column: number): Float64Array {
  const known = new Float64Array(rows);
  let count = 0;
  for (let at = column; at < data.length; at += columns) if (!Number.isNaN(data[at])) known[count++] = data[at];
  return known.subarray(0, count);
}

function momentsOf(data: Float64Array): { mean: number; deviation: number } {
  const { means, deviations } = scalingOf({ rows: data.length, columns: 1, data });
  return { mean: means[0], deviation: deviations[0] };
}

/**
 * A 0/1 column for each of the `most` commonest levels. A level that lies between two others never has the largest
 * linear guess, so the held-out cells with the nearest guesses have an equal vote.
 */
export function categoryCoding(known: Float64Array, most: number): Coding {
  const levels = [...countsOf(known, Infinity)].sort((a, b) => b[1] - a[1]).slice(0, most);
  const shares = levels.map(([, count]) => count / known.length);
  return {
    width: levels.length,
    encode: (value, place) => (Number(value === levels[place][0]) - shares[place]) / INDICATOR_SPREAD,
    decoder(examples) {
      const places = new Map(levels.map(([level], place) => [level, place]));
      const voters = examples.filter(({ value }) => places.has(value)).slice(0, MOST_VOTERS);
      return (guess) => {
        const chances = shares.map((share, place) => share + INDICATOR_SPREAD * guess[place]);
        const neighbours = nearest(voters, guess, Math.floor(Math.sqrt(voters.length) / 2) * 2);
        for (const { value } of neighbours) chances[places.get(value)!] += 1 / neighbours.length;
        return levels[chances.indexOf(Math.max(...chances))]?.[0] ?? NaN;
      };
    },
  };
}

/** An example is not its own neighbour, so that it can be used to measure the result. */
function nearest(examples: Example[], guess: Float64Array, count: number): Example[] {
  const found: { example: Example; distance: number }[] = [];
  for (const example of count > 0 ? examples : []) {
    let distance = 0;
    for (let place = 0; place < guess.length; place++) distance += (guess[place] - example.guess[place]) ** 2;
    if (example.guess === guess || distance >= found[count - 1]?.distance) continue;
    found.splice(found.findLastIndex((other) => other.distance <= distance) + 1, 0, { example, distance });
    if (found.length > count) found.pop();
  }
  return found.map(({ example }) => example);
}

/** Of the error in a coded number. It goes by the median, which the few rows with nothing to go on do not raise. */
export function typicalVariance({ encode }: Coding, examples: Example[]): number {
  const squares = Float64Array.from(examples, ({ value, guess }) => (guess[0] - encode(value, 0)) ** 2);
  return (medianOf(squares) ?? 0) / MEDIAN_OF_SQUARED_NORMAL;
}

export function numberColumn(known: Float64Array, isFloat32: boolean): NumberColumn {
  const { mean, deviation } = momentsOf(known);
  const lowest = known.reduce((least, value) => Math.min(least, value), known[0] ?? NaN);
  const highest = known.reduce((most, value) => Math.max(most, value), lowest);
  // Values of both signs have no natural bound, and a few of them say little of how far the others go.
  const isOpen = lowest < 0 && highest > 0 && known.length < FEWEST_TO_BOUND;
  const inRange = (guess: number): number => isOpen ? guess : Math.min(Math.max(guess, lowest), highest);
  const skewness = known.reduce((sum, value) => sum + ((value - mean) / deviation) ** 3, 0) / known.length;
  const round = stepsOfScale(known) ?? roundingOf(known, deviation, isFloat32);
  return {
    plain: {
      width: 1,
      encode: (value) => (value - mean) / (deviation || 1),
      decoder: () => (guess) => mean + deviation * guess[0],
    },
    logarithmic: lowest > 0 && skewness > LEAST_SKEWNESS ? logarithmicCoding(known) : undefined,
    deviation,
    inRange,
    plausible(guess, error) {
      // Where a positive column gets a guess that is not, the fill is about the mean of the guess's tail in the range.
      const spread = error * deviation;
      const possible = lowest > 0 && guess <= 0 ? lowest + spread ** 2 / (lowest - guess + 1.25 * spread) : guess;
      return deviation > 0 ? inRange(round(inRange(possible))) : lowest;
    },
  };
}

/** A fill is the mean of a log-normal distribution, so that the column's sum is not biased. */
function logarithmicCoding(known: Float64Array): Coding {
  const { mean, deviation } = momentsOf(known.map(Math.log));
  return {
    width: 1,
    encode: (value) => (Math.log(value) - mean) / (deviation || 1),
    decoder(examples) {
      const shift = mean + deviation ** 2 * typicalVariance(this, examples) / 2;
      return (guess) => Math.exp(shift + deviation * guess[0]);
    },
  };
}

/** It stops once there are more than `most` different values. */
function countsOf(values: Float64Array, most: number): Map<number, number> {
  const counts = new Map<number, number>();
  for (const value of values) if (counts.set(value, (counts.get(value) ?? 0) + 1).size > most) break;
  return counts;
}

/** Where a few values make up the column and hardly any occurs just once, as with ratings, a gap hides one of them. */
function stepsOfScale(known: Float64Array): ((guess: number) => number) | undefined {
  const counts = countsOf(known, MOST_STEPS_OF_A_SCALE);
  const single = [...counts.values()].filter((count) => count === 1).length;
  if (known.length < FEWEST_TELLING || counts.size > MOST_STEPS_OF_A_SCALE || single > known.length / 100) return;
  const steps = [...counts.keys()];
  return (guess) => steps.reduce((best, step) => Math.abs(step - guess) < Math.abs(best - guess) ? step : best);
}

/** To the decimal place at which the column's values end, or nine in ten of them if that costs little. */
function roundingOf(known: Float64Array, deviation: number, isFloat32: boolean): (guess: number) => number {
  const telling = known.filter((value) => value !== 0);
  const stride = Math.ceil(telling.length / MOST_EXAMINED);
  const examined = telling.filter((_, at) => at % stride === 0);
  const toPlace = (value: number, place: number): number => Number(`${Math.round(value / 10 ** place)}e${place}`);
  const scale = Math.floor(Math.log10(deviation || 1));
  // Digits below a hundred-thousandth of the deviation would be noise, but a whole number keeps its units.
  const finest = Math.min(scale - 5, 0);
  let place = examined.length < FEWEST_TELLING ? Math.min(scale + 1, 0) : scale + 1;
  for (; place > finest; place--) {
    let spare = 10 ** place < deviation / 4 ? examined.length / 10 : 0;
    const endsHere = (value: number): boolean =>
      (isFloat32 ? Math.fround(toPlace(value, place)) : toPlace(value, place)) === value;
    if (examined.every((value) => endsHere(value) || --spare >= 0)) break;
  }
  // A guess of over 21 digits is printed with an exponent of its own, and has nothing left to round.
  return (guess) => Math.abs(guess / 10 ** place) < 1e21 ? toPlace(guess, place) : guess;
}
