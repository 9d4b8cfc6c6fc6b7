import { z } from "zod";
import {
  FACE_TRAINING,
  type FaceFitting,
  type FaceSource,
  FITTINGS,
  restoreWithRdam,
  restoreWithRdbm,
  SHAPE_PRIORS,
  trainRdam,
  trainRdbm,
} from "../../../engine/faces/mod.ts";
import type { Input } from "../../formats/types.ts";
import { grow } from "../inverse/mask.ts";
import { type Call, defineMethod, type Method } from "../method.ts";
import { seed, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { type FaceRestorer, inpaintFaces, transformFaces } from "./answers.ts";
import { landmarkedFaces } from "./points.ts";
import { rdamContents, rdbmContents, storedRdam, storedRdbm } from "./stored.ts";

type FitOptions = Pick<FaceFitting, "fit"> & { box?: string };

const trainingOptions = z.strictObject({
  hidden: whole(4, 1000).default(FACE_TRAINING.hidden).describe("Units in the first hidden layer."),
  layers: whole(1, 3).default(FACE_TRAINING.layers).describe("Hidden layers, each half as wide as the one below."),
  epochs: whole(1, 10_000).default(FACE_TRAINING.epochs).describe("Passes of contrastive divergence over the faces."),
  seed,
});

const BOX = /^\s*-?\d+(\.\d+)?(\s*,\s*-?\d+(\.\d+)?){3}\s*$/;
const fittingOptions = z.strictObject({
  fit: z.enum(FITTINGS).default("ic").describe("Forward additive, forward compositional or inverse compositional."),
  box: z.string().regex(BOX, "must be four numbers, x,y,width,height").optional().describe(
    "x,y,width,height, roughly around the landmarks. Left out, it is where they lay in the training photos.",
  ),
});

async function sourcesOf(input: Input | undefined): Promise<FaceSource[]> {
  const files = await input?.pictures() ?? [];
  return files.map((file) => ({ name: file.name, read: async () => (await file.read()).image }));
}

const trainers = [
  defineMethod({
    task: "train",
    name: "rdbm",
    summary: "Learns to find and remove what covers a face, from clean faces that are aligned and cropped alike.",
    paper: PAPERS.quachThesis,
    inputs: ["stack"],
    sideInputs: {
      occluded: { required: false, description: "Faces with the covers to expect, cropped as the clean ones." },
    },
    options: trainingOptions,
    async run({ input, side, options, progress }) {
      const clean = await sourcesOf(input);
      const occluded = await sourcesOf(side.occluded);
      const trained = await trainRdbm(clean, occluded, { ...options, progress });
      const { width, height, channels } = trained;
      const metrics = { faces: clean.length, occluded: occluded.length, width, height, channels };
      return { model: { method: "rdbm", options, metrics, ...rdbmContents(trained) } };
    },
  }),
  defineMethod({
    task: "train",
    name: "rdam",
    summary: "Learns to find landmarks and remove covers in photos, from faces with 300-W .pts files of the same name.",
    paper: PAPERS.quachThesis,
    inputs: ["stack"],
    options: trainingOptions.extend({
      shape: z.enum(SHAPE_PRIORS).default("linear").describe(
        "The prior on the landmarks: their principal modes, or the thesis's shape DBM with its joint layer.",
      ),
    }),
    async run({ input, options, progress }) {
      const faces = await landmarkedFaces(input);
      const trained = await trainRdam(faces, { ...options, progress });
      const metrics = { faces: faces.length, points: trained.shapes.mean.length / 2, channels: trained.channels };
      return { model: { method: "rdam", options, metrics, ...rdamContents(trained) } };
    },
  }),
];

function withRdbm({ model }: Call<unknown>): FaceRestorer {
  const stored = storedRdbm(model!);
  return (faces, progress) => restoreWithRdbm(stored, faces, { progress });
}

function withRdam({ model, options: { fit, box } }: Call<FitOptions>): FaceRestorer {
  const stored = storedRdam(model!);
  const [left, top, width, height] = box?.split(",").map(Number) ?? [];
  return (faces, progress) =>
    restoreWithRdam(stored, faces, { fit, box: box ? { left, top, width, height } : undefined, progress });
}

function usesOf<Options>(
  name: string,
  options: Method<Options>["options"],
  restorer: (call: Call<Options>) => FaceRestorer,
  summaries: Record<"inpaint" | "transform", string>,
): Method[] {
  const shared = {
    name,
    paper: PAPERS.quachThesis,
    model: { required: true, trainedBy: [name] },
    inputs: ["image", "stack"],
  } satisfies Partial<Method>;
  return [
    defineMethod<Options & { grow: number }>({
      ...shared,
      options: options.extend({ grow }) as z.ZodObject as Method<Options & { grow: number }>["options"],
      task: "inpaint",
      summary: summaries.inpaint,
      sideInputs: {
        mask: { required: false, description: "Not zero where the face is covered. Left out, it is found." },
      },
      run: (call) => inpaintFaces(call, restorer(call)),
    }),
    defineMethod<Options>({
      ...shared,
      options,
      task: "transform",
      summary: summaries.transform,
      run: (call) => transformFaces(call, restorer(call)),
    }),
  ];
}

export const faceMethods: Method[] = [
  ...trainers,
  ...usesOf("rdbm", z.strictObject({}), withRdbm, {
    inpaint: "Finds what covers an aligned face, and restores the face under it.",
    transform: "Gives the mask of what covers each aligned face, and the clean face.",
  }),
  ...usesOf("rdam", fittingOptions, withRdam, {
    inpaint: "Fits a face in a photo, finds what covers it, and restores the face under that.",
    transform: "Gives each face's landmarks, the mask of what covers it, and the photo with the face restored.",
  }),
];
