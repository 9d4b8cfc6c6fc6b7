/** The `factorize` and `train` entries of a method that gives `w` and `h`, and whose model is its `h`. */
import type { Scaling } from "../../engine/learn/standardize.ts";
import type { NamedArray } from "../formats/types.ts";
import { columnState } from "./columns.ts";
import type { Layout } from "./factors.ts";
import { type Call, defineMethod, type InputKind, type Method, type Outcome } from "./method.ts";
import { scalingArrays, scalingTensors } from "./scaling.ts";

export interface Learnt {
  h: NamedArray;
  /** Only `factorize` asks for it. */
  w(): NamedArray | Promise<NamedArray>;
  layout: Layout;
  scaling?: Scaling;
  /** Options as resolved, and metrics. */
  report: Record<string, unknown>;
}

export function factorizeAndTrain<Options extends object>(
  entry: Pick<Method<Options>, "name" | "summary" | "paper" | "options">,
  learn: (call: Call<Options>) => Promise<Learnt>,
): Method[] {
  const inputs: InputKind[] = ["matrix"];
  const factorize = async (call: Call<Options>): Promise<Outcome> => {
    const { w, h, layout, scaling, report } = await learn(call);
    return { answer: { kind: "arrays", arrays: { w: await w(), h, ...scalingArrays(scaling, layout) } }, report };
  };
  const train = async (call: Call<Options>): Promise<Outcome> => {
    const { h: { shape, data }, layout, scaling, report } = await learn(call);
    const found = Object.entries(report);
    const isOption = ([name]: [string, unknown]): boolean => name in entry.options.shape;
    const options = { ...call.options, ...Object.fromEntries(found.filter(isOption)) };
    const metrics = Object.fromEntries(found.filter((pair) => !isOption(pair)));
    const model = {
      method: entry.name,
      options,
      metrics,
      tensors: { h: { shape, data }, ...scalingTensors(scaling) },
      state: { ...columnState(layout) },
    };
    return { model, report };
  };
  return [
    defineMethod({ ...entry, task: "factorize", inputs, run: factorize }),
    defineMethod({ ...entry, task: "train", inputs, run: train }),
  ];
}
