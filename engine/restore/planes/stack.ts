/** A stack's pictures as series along one of its axes, each of which is denoised as a whole. */
import { blankImage, type Image } from "../../arrays.ts";
import { channelOf, setChannel } from "../../coding/channels.ts";
import { Refusal } from "../../refusal.ts";
import {
  denoiseBandPages,
  type Denoised,
  denoiseFrames,
  type DenoiseOptions,
  denoiseSlices,
  type Frame,
  summaryOf,
} from "../mod.ts";
import { quote } from "../../../src/formats/refusals.ts";
import type { Axis, Picture } from "../../../src/formats/types.ts";
import type { Call, Outcome } from "../../../src/methods/method.ts";
import { answerWith, hasBands, knownOf, type Restoration } from "../../../src/methods/restore-pictures.ts";

/** The axes by how alike their planes usually are, each with the fewest planes that are worth joining along it. */
const FEWEST: [Axis["name"], number][] = [["z", 4], ["t", 2], ["q", 2], ["c", 4], ["z", 2]];

type Series = (read: (place: number) => Promise<Frame>) => AsyncGenerator<Denoised>;

function seriesAlong({ name, size }: Axis, options: DenoiseOptions): Series {
  if (name === "t" || name === "q") return (read) => denoiseFrames(size, read, options);
  if (name === "z") return (read) => denoiseSlices(size, read, options);
  return (read) => denoiseBandPages(size, async (place) => (await read(place)).image, options);
}

/** Each channel of pictures that are neither gray nor RGB is a series of its own. */
function byChannel(series: Series, channels: number): Series {
  return async function* (read): AsyncGenerator<Denoised> {
    const each = Array.from({ length: channels }, (_, channel) =>
      series(async (place) => {
        const frame = await read(place);
        return { ...frame, image: channelOf(frame.image, channel) };
      }));
    while (true) {
      const parts: Denoised[] = [];
      for (const results of each) parts.push((await results.next()).value);
      const image = blankImage(parts[0].image.width, parts[0].image.height, channels);
      parts.forEach((part, channel) => setChannel(image, channel, part.image));
      yield { image, ...summaryOf(parts) };
    }
  };
}

/** Nothing if the input has no such axis. */
export async function denoiseTogether(call: Call<DenoiseOptions>): Promise<Outcome | undefined> {
  const input = call.input.withFilledGaps();
  const axes = await input.kind() === "stack" ? await input.axes() : [];
  const [along] = FEWEST.flatMap(([wanted, fewest]) =>
    axes.filter(({ name, size }) => name === wanted && size >= fewest)
  );
  if (!along) return undefined;
  const files = await input.pictures();
  const stride = axes.slice(axes.indexOf(along) + 1).reduce((all, { size }) => all * size, 1);
  const sample = await files[0].read();
  const { image: model, storage: { container } } = sample;
  const { channels } = model;
  const areBands = along.name === "c";
  // The files of a zip need not have the same channels.
  const isSplit = areBands ? channels > 1 : container !== undefined && hasBands(sample);
  const whole = seriesAlong(along, call.options);
  const series = isSplit ? byChannel(whole, channels) : whole;
  const shapeOf = (image: Image): string =>
    `${areBands ? `${image.width}×${image.height} with ` : ""}${image.channels} channel(s)`;
  const requireAlike = ({ name, image }: Picture): void => {
    if (!(isSplit || areBands) || shapeOf(image) === shapeOf(model)) return;
    throw new Refusal(
      "content",
      `${quote(name)} has ${shapeOf(image)}, and the first picture ${shapeOf(model)}. Send planes=separate.`,
    );
  };

  async function* results(): AsyncGenerator<Restoration> {
    // Series that interleave, such as the channels of a hyperstack, are under way at once.
    const underWay = new Map<number, AsyncGenerator<Denoised>>();
    const waiting = new Map<number, Picture>();
    for (let index = 0; index < files.length; index++) {
      const place = Math.floor(index / stride) % along.size;
      const first = index - place * stride;
      const read = async (wanted: number): Promise<Frame> => {
        const picture = waiting.get(first + wanted * stride) ?? await files[first + wanted * stride].read();
        requireAlike(picture);
        waiting.set(first + wanted * stride, picture);
        // A window's results come all at once, so the planes that it has read count half.
        call.progress((index + waiting.size / 2) / files.length);
        return { image: picture.image, ...knownOf(picture) };
      };
      if (place === 0) underWay.set(first, series(read));
      const { image, ...found }: Denoised = (await underWay.get(first)!.next()).value;
      const given = waiting.get(index)!;
      waiting.delete(index);
      if (place === along.size - 1) underWay.delete(first);
      call.progress((index + 1 + waiting.size / 2) / files.length);
      yield { given, picture: { ...given, image }, found };
    }
  }
  return await answerWith(call, results());
}
