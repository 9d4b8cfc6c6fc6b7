/** The networks that ship with the package, and that `train` adapts. */
import type { NdArray } from "../arrays.ts";
import type { Random } from "../linalg/random.ts";
import { initialLayers } from "./unet.ts";

export const NETWORKS = {
  gray: { ins: 8, widths: [48, 64, 96], lasts: { last: 4 } },
  colour: { ins: 16, widths: [48, 64, 96], lasts: { last: 12 } },
  enlarge: { ins: 4, widths: [32, 40, 48], lasts: { last2: 12, last3: 28, last4: 48 } },
  worn: { ins: 4, widths: [48, 64, 96], lasts: { last2: 12, last3: 28, last4: 48, lastWear: 4 } },
  noise: { ins: 16, widths: [24, 32, 48], lasts: { last: 12 } },
} as const;

export type Network = keyof typeof NETWORKS;

export interface UnetWeights {
  network: Network;
  /** Each is taps × ins × outs. */
  layers: Record<string, NdArray>;
}

export function initialUnet(network: Network, random: Random): UnetWeights {
  return { network, layers: initialLayers(NETWORKS[network], random) };
}
