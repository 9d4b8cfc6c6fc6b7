/** Published networks: importing one, and the four tasks that one can serve. */
import { z } from "zod";
import type { Image } from "../../../engine/arrays.ts";
import { moveToward, withChannels } from "../../../engine/coding/channels.ts";
import { WHITE } from "../../../engine/coding/gray-scale.ts";
import { resize } from "../../../engine/coding/resample.ts";
import { checkHoles } from "../../../engine/inverse/mod.ts";
import { applyNetwork } from "../../../engine/nets/onnx/apply.ts";
import { fillWithNetwork } from "../../../engine/nets/onnx/fill.ts";
import { type Progress, stage } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { inParts, meaningOf, type Scale } from "../../../engine/restore/mod.ts";
import type { Picture } from "../../formats/types.ts";
import { fillHoles, MASK_INPUT } from "../inverse/damage.ts";
import { grow } from "../inverse/mask.ts";
import { type Call, defineMethod, type Method, type Task } from "../method.ts";
import { real } from "../options.ts";
import { knownOf, type Restored, restorePictures } from "../restore-pictures.ts";
import { enlargedAlpha } from "../super-resolve/photo.ts";
import { enlargeToSize, sizeOptions } from "../super-resolve/size.ts";
import { givenInterface, importNetwork, storedInterface, storedNetwork, tasksOfNetwork } from "./stored.ts";

type Loaded = Awaited<ReturnType<typeof storedNetwork>>;

const strength = real(0, 2).default(1).describe("Scales the change that the network makes: 0 makes none.");

function networkFor(task: Task, { model }: Call<unknown>): Promise<Loaded> {
  const tasks = tasksOfNetwork(storedInterface(model!));
  if (tasks.includes(task)) return storedNetwork(model!);
  throw new Refusal("option", `The model is an ONNX network for ${tasks.join(" and ")}, and cannot ${task}.`);
}

/** Data in units of its own is stretched so that its known values run from black to white. */
function unitsOf({ channels, data }: Image, isFloat: boolean, missing?: Uint8Array): { black: number; level: number } {
  let least = Infinity, most = -Infinity;
  for (let index = 0; index < data.length; index++) {
    if (missing?.[Math.floor(index / channels)]) continue;
    least = Math.min(least, data[index]);
    most = Math.max(most, data[index]);
  }
  if (!isFloat && least >= 0 && most <= WHITE) return { black: 0, level: 1 };
  return { black: least, level: (most - least || Math.abs(most) || 1) / WHITE };
}

/** Gives the network the channels and units that it takes, and the result those of the picture. */
async function throughNetwork(
  picture: Picture,
  network: Loaded,
  progress: Progress,
  missing?: Uint8Array,
): Promise<Image> {
  const { channels } = network.shared.face;
  const meant = meaningOf(picture.image, knownOf(picture));
  // An RGB network may tint a gray picture, and a file in RGB has room for that.
  const meaning = channels === 1
    ? (meant === "colour" ? "bands" : meant)
    : (meant === "grayAsColour" ? "colour" : meant);
  const { image } = await inParts(picture.image, meaning, progress, async (part, share) => {
    const { black, level } = unitsOf(part, picture.storage.samples.startsWith("float"), missing);
    const isStretched = black !== 0 || level !== 1;
    const levels = isStretched ? { ...part, data: part.data.map((value) => (value - black) / level) } : part;
    const fed = withChannels(levels, channels);
    const answer = await (missing ? fillWithNetwork(fed, missing, network, share) : applyNetwork(fed, network, share));
    const image = withChannels(answer, part.channels), { data } = image;
    if (isStretched) data.forEach((value, index) => data[index] = black + level * value);
    // The way there and back rounds, and known pixels must stay exactly as they were.
    if (missing) {
      part.data.forEach((value, index) => missing[Math.floor(index / part.channels)] || (data[index] = value));
    }
    return { image };
  });
  return image;
}

async function restore(picture: Picture, network: Loaded, strength: number, progress: Progress): Promise<Restored> {
  const { scale } = network.shared.face;
  const enlarged = (plane: Image): Image =>
    scale === 1 ? plane : resize(plane, scale * plane.width, scale * plane.height);
  const image = strength === 0
    ? enlarged(picture.image)
    : await throughNetwork(picture, network, stage(progress, 0, picture.alpha ? 0.9 : 1));
  if (strength !== 0 && strength !== 1) moveToward(image, enlarged(picture.image), 1 - strength);
  const alpha = picture.alpha &&
    ([2, 3, 4].includes(scale) ? await enlargedAlpha(picture.alpha, scale as Scale) : enlarged(picture.alpha));
  return { picture: { ...picture, image, alpha }, found: { provider: network.session.provider } };
}

const usingNetwork: Pick<Method, "name" | "model" | "inputs"> = {
  name: "onnx",
  model: { required: true, trainedBy: ["onnx"] },
  inputs: ["image", "stack"],
};

export const onnxMethods: Method[] = [
  defineMethod({
    task: "train",
    name: "onnx",
    summary: "Imports a published network from an ONNX file. It finds the options that are left out by trying it.",
    inputs: ["network"],
    options: givenInterface,
    run: async ({ input, options, warn }) => ({ model: await importNetwork(input.bytes(), options, warn) }),
  }),
  ...(["denoise", "deblur"] as const).map((task) =>
    defineMethod({
      ...usingNetwork,
      task,
      summary: "Runs an imported network from image to image.",
      options: z.strictObject({ strength }),
      async run(call) {
        const network = await networkFor(task, call);
        return restorePictures(call, (picture, progress) => restore(picture, network, call.options.strength, progress));
      },
    })
  ),
  defineMethod({
    ...usingNetwork,
    task: "super-resolve",
    summary: "Runs an imported network that enlarges. It may invent detail.",
    options: z.strictObject({ ...sizeOptions, strength }),
    async run(call) {
      const network = await networkFor("super-resolve", call);
      const enlarge = (picture: Picture, _: number, progress: Progress): Promise<Restored> =>
        restore(picture, network, call.options.strength, progress);
      return restorePictures(
        call,
        (picture, progress) => enlargeToSize(call, picture, progress, enlarge, network.shared.face.scale),
      );
    },
  }),
  defineMethod({
    ...usingNetwork,
    task: "inpaint",
    summary: "Runs an imported network that takes a mask, on a crop around each hole. It invents what it fills in.",
    sideInputs: MASK_INPUT,
    options: z.strictObject({ grow }),
    async run(call) {
      const network = await networkFor("inpaint", call);
      return fillHoles(call, async (image, { missing }, progress, _, picture) => {
        checkHoles(image, missing);
        const filled = await throughNetwork({ ...picture, image }, network, progress, missing);
        return { image: filled, provider: network.session.provider };
      });
    },
  }),
];
