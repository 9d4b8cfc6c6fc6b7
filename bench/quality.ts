/** Damages each clean picture of a folder in each way that patchcube repairs, and gives the mean PSNR before and after. */
import { readdirSync } from "node:fs";
import type { Image } from "../engine/arrays.ts";
import { startEngine } from "../engine/backend/start.ts";
import { withChannels } from "../engine/coding/channels.ts";
import { resize } from "../engine/coding/resample.ts";
import { crop } from "../engine/coding/tiles.ts";
import { Random } from "../engine/linalg/random.ts";
import { meanOf } from "../engine/linalg/statistics.ts";
import { psnr } from "../test/support/numeric.js";
import { request } from "../test/support/requests.js";
import { DAMAGES, decoded, MOST_SIDE } from "./damages.ts";
import type { IsWanted, Rows } from "./types.ts";

export const columns = ["damage", "request", "before, dB", "after, dB", "found"];

interface Score {
  task: string;
  before: number;
  after: number;
  found: string[];
}

async function middleOf(path: string): Promise<Image> {
  const image = await decoded(Deno.readFileSync(path));
  const [width, height] = [image.width, image.height].map((side) => Math.min(side - side % 12, MOST_SIDE));
  return crop(image, { left: (image.width - width) >> 1, top: (image.height - height) >> 1, width, height });
}

/** Further words choose the damages whose names hold one of them. "Before" is bicubic where a picture is enlarged. */
export async function* measure(_: IsWanted, [folder, ...words]: string[]): Rows {
  if (!folder) throw new Error("quality needs a folder of clean pictures: npm run bench -- quality FOLDER");
  await startEngine({ backend: "wasm" });
  const pictures = await Array.fromAsync(readdirSync(folder).sort(), (name) => middleOf(`${folder}/${name}`));
  for (const [name, damage] of Object.entries(DAMAGES)) {
    if (words.length > 0 && !words.some((word) => name.includes(word))) continue;
    const scores: Score[] = [];
    for (const [seed, clean] of pictures.entries()) {
      const { truth = clean, ...asked } = damage(clean, new Random(seed));
      const { bytes, report } = await request({ ...asked, options: { ...asked.options, format: "png" } });
      const [before, after] = await Array.fromAsync([await asked.input, bytes], async (file) => {
        const image = withChannels(resize(await decoded(file), truth.width, truth.height), truth.channels);
        return psnr(image.data, truth.data);
      });
      scores.push({ task: asked.task, before, after, found: report.found ?? [] });
    }
    const counts = Object.entries(Object.groupBy(scores.flatMap(({ found }) => found), (finding) => finding));
    // Where a picture comes back unchanged, the mean is taken over the squared errors.
    const meanIn = (key: "before" | "after") => {
      const values = scores.map((score) => score[key]);
      const mean = values.includes(Infinity)
        ? -10 * Math.log10(meanOf(values.map((value) => 10 ** (-value / 10))))
        : meanOf(values);
      return mean.toFixed(2);
    };
    const found = counts.map(([finding, all]) => `${finding} ${all!.length}`).join(", ");
    yield [name, `\`${scores[0].task}\``, meanIn("before"), meanIn("after"), found];
  }
}
