import type { Image } from "../arrays.ts";
import { withChannels } from "../coding/channels.ts";
import { fillSmoothly, takeMissing } from "../inverse/mod.ts";

export interface RestoredFace {
  /** The picture, changed only under the mask. */
  clean: Image;
  /** One value a pixel: 1 where the face was covered, else 0. */
  mask: Uint8Array;
}

/**
 * Lays the model's face over the covered pixels, with its difference from the picture carried in from where both
 * show the face. That hides the seam, and gives a gray model's face the skin's colour.
 * `unknown` marks the pixels that cannot be compared: the mask, what lies next to it, and what the model lacks.
 */
export function patchIn(picture: Image, face: Image, mask: Uint8Array, unknown: Uint8Array): RestoredFace {
  const clean = { ...picture, data: picture.data.slice() };
  if (!mask.includes(1)) return { clean, mask };
  const { data } = withChannels(face, picture.channels);
  const difference = { ...picture, data: picture.data.map((value, index) => value - data[index]) };
  const carried = unknown.includes(0) ? fillSmoothly({ image: difference, missing: unknown }).image.data : undefined;
  takeMissing({ image: clean, missing: mask }, {
    ...picture,
    data: data.map((value, at) => value + (carried?.[at] ?? 0)),
  });
  return { clean, mask };
}
