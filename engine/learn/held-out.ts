/** Chooses a classifier's settings by stratified cross-validation. */
import type { Matrix } from "../arrays.ts";
import { Random } from "../linalg/random.ts";
import { meanOf } from "../linalg/statistics.ts";
import { type Progress, stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { assess, type Assessment, type HeldOut } from "./scores.ts";

const FOLDS = 5;
const MAX_CLASSES = 1000;

/** The class of each example, as an index into `names`, or -1 for one that is left out. */
export interface Classes {
  names: string[];
  indices: Int32Array;
}

export interface Fold {
  training: Int32Array;
  heldOut: Int32Array;
}

export type Settings = Record<string, number>;

export interface TrainingOptions {
  /** Whether every class counts alike, however few its examples. By default every example does. */
  balanced?: boolean;
  seed?: number;
  progress?: Progress;
}

export interface Trained<Model> {
  model: Model;
  /** What cross-validation chose. */
  settings: Settings;
  /** Absent where every class has a single example. */
  heldOut?: HeldOut;
}

export interface Search<Chosen extends Settings> {
  /** Each setting's values in order. The settings are tuned in the order of their keys. */
  ladders: Partial<Record<keyof Chosen, number[]>>;
  start: Chosen;
  folds: Fold[];
  /** Trains on a fold, and scores its held-out examples: a row each, with a column for each class. */
  score(settings: Chosen, fold: Fold): Matrix | Promise<Matrix>;
  balanced?: boolean;
  progress?: Progress;
}

export function indexClasses(labels: string[], examples: number): Classes {
  if (labels.length !== examples) {
    throw new Refusal("content", `Each example needs one label; received ${labels.length} for ${examples} examples.`);
  }
  const names = [...new Set(labels)].sort();
  if (names.length < 2) {
    const found = names.length === 1 ? `only ${JSON.stringify(names[0])}` : "none";
    throw new Refusal("content", `Training needs at least two classes; received ${found}.`);
  }
  if (names.length > MAX_CLASSES) {
    throw new Refusal("limit", `Training takes at most ${MAX_CLASSES} classes; received ${names.length}.`);
  }
  const places = new Map(names.map((name, index) => [name, index]));
  return { names, indices: Int32Array.from(labels, (label) => places.get(label)!) };
}

export function everyExample({ indices }: Classes): Int32Array {
  return indices.map((_, example) => example).filter((example) => indices[example] >= 0);
}

/** Leaves out the examples of all but `count` classes, drawn at random. */
export function someClasses({ names, indices }: Classes, count: number, seed = 0): Classes {
  const kept = [...new Random(seed).sample(names.length, count)];
  return { names: kept.map((own) => names[own]), indices: indices.map((own) => kept.indexOf(own)) };
}

export function membersByClass({ names, indices }: Classes, examples: Int32Array): number[][] {
  const members = names.map((): number[] => []);
  for (const example of examples) members[indices[example]]?.push(example);
  return members;
}

/** Only as many folds as it takes to hold out `enough` examples. A class's only example is never held out. */
export function makeFolds(classes: Classes, enough: number, seed = 0): Fold[] {
  const shuffled = new Random(seed).permutation(classes.indices.length);
  const dealt = membersByClass(classes, shuffled).filter((members) => members.length > 1).flat();
  const folds: Fold[] = [];
  for (let fold = 0, count = 0; fold < Math.min(FOLDS, dealt.length) && count < enough; fold++) {
    const heldOut = new Set(dealt.filter((_, place) => place % FOLDS === fold));
    const training = everyExample(classes).filter((example) => !heldOut.has(example));
    folds.push({ training, heldOut: Int32Array.from(heldOut) });
    count += heldOut.size;
  }
  return folds;
}

/** By more than the paired standard error, so that chance on a few examples does not overturn a sound default. */
function isBetter(challenger: Assessment, holder: Assessment): boolean {
  const gains = holder.losses.map((loss, example) => loss - challenger.losses[example]);
  const mean = meanOf(gains);
  const spread = gains.reduce((sum, gain) => sum + (gain - mean) ** 2, 0);
  return mean > Math.sqrt(spread) / gains.length + 1e-4;
}

/** Moves one setting at a time along its ladder, for as long as the held-out cross-entropy falls. */
export async function chooseSettings<Chosen extends Settings>(
  classes: Classes,
  { ladders, start, folds, score, balanced, progress }: Search<Chosen>,
): Promise<{ settings: Chosen; heldOut?: HeldOut; sharpness?: number; offsets?: Float64Array }> {
  if (folds.length === 0) return { settings: start };
  const truth = folds.flatMap(({ heldOut }) => [...heldOut].map((example) => classes.indices[example]));
  const columns = classes.names.length;
  const steps = Object.entries(ladders) as [string, number[]][];
  const mostTrials = steps.reduce((sum, [, ladder]) => sum + ladder.length - 1, 1);
  let trials = 0;

  async function attempt(settings: Chosen): Promise<Assessment> {
    const data = new Float32Array(truth.length * columns);
    const share = stage(progress, trials / mostTrials, ++trials / mostTrials);
    let filled = 0;
    for (const fold of folds) {
      data.set((await score(settings, fold)).data, filled);
      filled += fold.heldOut.length * columns;
      share(filled / data.length);
    }
    return assess({ rows: truth.length, columns, data }, truth, balanced);
  }

  let settings = start, best = await attempt(start);
  for (const [name, ladder] of steps) {
    const first = ladder.indexOf(start[name]);
    for (const step of [1, -1]) {
      if (settings[name] !== start[name]) break;
      for (let rung = first + step; rung >= 0 && rung < ladder.length; rung += step) {
        const changed = { ...settings, [name]: ladder[rung] }, result = await attempt(changed);
        if (!isBetter(result, best)) break;
        [settings, best] = [changed, result];
      }
    }
  }
  progress?.(1);
  const { examples, accuracy, confusion, recall, sharpness, offsets } = best;
  return { settings, heldOut: { examples, accuracy, confusion, recall }, sharpness, offsets };
}
