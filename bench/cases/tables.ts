import { flats } from "../../test/support/flats.js";
import { csv } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

export const cases: Case[] = ["price", "sale"].map((target) => ({
  name: `auto, the ${target} from 10,000 rows of 30 columns with gaps`,
  task: "train",
  method: "auto",
  options: { target },
  input: (scale) => csv(flats(10_000 * scale, { gaps: 0.15, extra: 26 })),
}));
