import { partOf, type Progress } from "../../engine/progress.ts";
import type { Picture } from "../formats/types.ts";
import type { Call, Outcome } from "./method.ts";

export interface Restored {
  picture: Picture;
  /** Values for the report, such as an estimated sigma. */
  found?: Record<string, unknown>;
}

/**
 * Restores one image, or each image of a stack in turn, so that one is in memory at a time. For a stack, the report
 * has the findings of the first image: it travels in a header, which has no room for a list. `iterations` and
 * `converged` are those of an image that did not converge, if there is one.
 */
export async function restorePictures(
  call: Call<unknown>,
  restore: (picture: Picture, progress: Progress) => Promise<Restored>,
): Promise<Outcome> {
  const { progress } = call;
  const input = call.input.withFilledGaps();
  if (await input.kind() !== "stack") {
    const { picture, found } = await restore(await input.picture(), progress);
    return { answer: { kind: "picture", picture }, report: found };
  }
  const files = await input.pictures();
  const report: Record<string, unknown> = { images: files.length };
  async function* pictures(): AsyncGenerator<Picture> {
    for (const [index, file] of files.entries()) {
      const share = partOf(progress, index, files.length);
      const { picture, found } = await restore(await file.read(), share);
      if (index === 0) Object.assign(report, found);
      else if (found?.converged === false) Object.assign(report, { iterations: found.iterations, converged: false });
      yield picture;
    }
  }
  return { answer: { kind: "pictures", pictures: pictures() }, report };
}
