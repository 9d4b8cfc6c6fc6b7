/** The clean photos that a restoring model is trained on. */
import type { Image } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Input, Picture } from "../../formats/types.ts";

/** Training holds every photo, at several sizes. */
const MOST_TRAINING_SAMPLES = 200e6;

/** Training adds noise in gray levels of 255, so float data is brought to that range. */
function inGrayLevels({ image, storage }: Picture): Image {
  if (storage.samples !== "float32") return image;
  const least = image.data.reduce((low, value) => Math.min(low, value));
  const range = image.data.reduce((high, value) => Math.max(high, value)) - least || 1;
  return { ...image, data: image.data.map((value) => 255 * (value - least) / range) };
}

export async function trainingPhotos(input: Input, method: string): Promise<Image[]> {
  const photos: Image[] = [];
  let samples = 0;
  for (const file of await input.pictures()) {
    const picture = await file.read();
    const { channels, data } = picture.image;
    if (channels !== 1 && channels !== 3) {
      throw new Refusal(
        "content",
        `${method} trains on gray or RGB images; "${file.name}" has ${channels} channels.`,
      );
    }
    samples += data.length;
    if (samples > MOST_TRAINING_SAMPLES) {
      throw new Refusal(
        "limit",
        `${method} trains on at most ${MOST_TRAINING_SAMPLES} samples; "${file.name}" passes that.`,
      );
    }
    photos.push(inGrayLevels(picture));
  }
  return photos;
}
