/** The jobs that people come for, each as one or more settings of the form. */
import { cubicNetwork } from "./containers.ts";
import type { Stroke } from "./mask.ts";
import * as samples from "./samples.ts";

export interface Preset {
  label: string;
  task: string;
  /** The entry's title. Left out, the task's default. */
  method?: string;
  /** The method could run without a stored model, or not be listed, but this job is about using one. */
  needsModel?: boolean;
  /** What to know before starting. */
  note?: string;
  /** The options that are not folded away. */
  asks?: string[];
  sample?: () => File | Promise<File>;
  /** The options that the sample needs. */
  sampleValues?: Record<string, string>;
  /** The mask that is painted on the sample. */
  sampleStroke?: Stroke;
}

export interface Goal {
  title: string;
  blurb: string;
  presets: Preset[];
}

export const GOALS: Goal[] = [
  {
    title: "Clean",
    blurb: "a noisy picture",
    presets: [{ label: "Remove noise", task: "denoise", asks: ["strength"], sample: samples.noisyPicture }],
  },
  {
    title: "Enlarge",
    blurb: "a small picture",
    presets: [{ label: "Enlarge", task: "super-resolve", asks: ["scale"], sample: samples.smallPicture }],
  },
  {
    title: "Sharpen",
    blurb: "a shaken picture",
    presets: [{ label: "Find the blur and undo it", task: "deblur", sample: samples.shakenPicture }],
  },
  {
    title: "Remove objects",
    blurb: "by painting on them",
    presets: [
      { label: "Remove an object", task: "inpaint", sample: samples.signOnWall, sampleStroke: samples.OVER_THE_SIGN },
    ],
  },
  {
    title: "Repair",
    blurb: "scratches or blur",
    presets: [
      { label: "Fill holes and scratches", task: "inpaint", sample: samples.scratchedPicture },
      {
        label: "Undo a known blur",
        task: "deblur",
        asks: ["gaussian"],
        sample: samples.blurredPicture,
        sampleValues: { gaussian: `${samples.BLUR_PIXELS}` },
      },
    ],
  },
  {
    title: "Video",
    blurb: "noise, or what moves",
    presets: [
      {
        label: "Remove noise from a video",
        task: "denoise",
        note: "The server needs ffmpeg to read a video.",
        asks: ["strength", "format"],
        sample: samples.noisyVideo,
        sampleValues: { format: "mp4" },
      },
      { label: "Split the background from what moves", task: "factorize", method: "lp-rpca", sample: samples.frames },
    ],
  },
  {
    title: "Light field",
    blurb: "from a camera grid",
    presets: [
      {
        label: "Remove noise from all views together",
        task: "denoise",
        method: "auto (with views)",
        sample: () => samples.lightField(25),
        sampleValues: { views: "3x3" },
      },
      {
        label: "Add views between the cameras",
        task: "super-resolve",
        method: "auto (with views)",
        asks: ["angular", "scale"],
        sample: () => samples.lightField(0),
        sampleValues: { views: "3x3", angular: "2", scale: "1" },
      },
    ],
  },
  {
    title: "Covered faces",
    blurb: "to uncover",
    presets: [
      {
        label: "Learn from aligned faces that are not covered",
        task: "train",
        method: "rdbm",
        sample: samples.faces,
        sampleValues: { name: "faces" },
      },
      { label: "Uncover a face", task: "inpaint", method: "rdbm", needsModel: true, sample: samples.coveredFace },
    ],
  },
  {
    title: "Dictionary",
    blurb: "of patterns",
    presets: [
      {
        label: "Learn the patterns that pictures are made of",
        task: "train",
        method: "ksvd",
        asks: ["atoms", "patch_size"],
        sample: samples.villagePicture,
        sampleValues: { name: "village", atoms: "100", patch_size: "8", patches: "8000" },
      },
      {
        label: "Remove noise with them",
        task: "denoise",
        method: "ksvd",
        needsModel: true,
        sample: samples.noisyVillage,
      },
    ],
  },
  {
    title: "Your network",
    blurb: "from an ONNX file",
    presets: [
      {
        label: "Import a network",
        task: "train",
        method: "onnx",
        note: "The sample has one layer, which enlarges by cubic interpolation. Published networks do far better.",
        sample: cubicNetwork,
        sampleValues: { name: "cubic" },
      },
      ...[
        { label: "Enlarge with it", task: "super-resolve", sample: samples.smallPicture },
        { label: "Remove noise with it", task: "denoise", sample: samples.noisyPicture },
        { label: "Sharpen with it", task: "deblur", sample: samples.shakenPicture },
        { label: "Fill holes with it", task: "inpaint", sample: samples.scratchedPicture },
      ].map((preset) => ({ ...preset, method: "onnx", needsModel: true })),
    ],
  },
  {
    title: "Find components",
    blurb: "of a table",
    presets: [
      {
        label: "Parts that add up, in counts or amounts",
        task: "factorize",
        method: "nmf",
        asks: ["rank"],
        sample: samples.baskets,
        sampleValues: { rank: "3" },
      },
      {
        label: "The main directions, in any numbers",
        task: "factorize",
        method: "pca",
        asks: ["rank", "standardize"],
        sample: samples.flats,
        sampleValues: { standardize: "true" },
      },
      {
        label: "Groups of like rows",
        task: "factorize",
        method: "gev-kmeans",
        asks: ["clusters", "standardize"],
        sample: samples.baskets,
        sampleValues: { clusters: "3" },
      },
      {
        label: "Outliers, or what moves in a video",
        task: "factorize",
        method: "lp-rpca",
        asks: ["standardize"],
        sample: samples.frames,
      },
    ],
  },
  {
    title: "Fill gaps",
    blurb: "in a table",
    presets: [
      { label: "In a table", task: "impute", sample: samples.flatsWithGaps },
      {
        label: "In a sheet of a workbook",
        task: "impute",
        asks: ["sheet"],
        sample: samples.flatsWorkbook,
        sampleValues: { sheet: "north" },
      },
    ],
  },
  {
    title: "Classify",
    blurb: "pictures or texts",
    presets: [
      {
        label: "Learn from pictures, in a folder for each class",
        task: "train",
        method: "auto",
        sample: samples.fabrics,
        sampleValues: { name: "fabrics" },
      },
      { label: "Learn from a table of text and label", task: "train", method: "cfl" },
      { label: "Label new pictures or texts", task: "classify" },
    ],
  },
  {
    title: "Recommend",
    blurb: "from ratings",
    presets: [
      {
        label: "Learn from a table of user, item and rating",
        task: "train",
        method: "modl (with layout)",
        sample: samples.ratings,
        sampleValues: { name: "films" },
      },
      {
        label: "Recommend items for a user, or a table of users",
        task: "recommend",
        asks: ["top"],
        sample: samples.viewers,
      },
    ],
  },
  {
    title: "Predict",
    blurb: "a column of a table",
    presets: [
      {
        label: "Learn one column from the others",
        task: "train",
        method: "auto (with target)",
        sample: samples.flats,
        sampleValues: { name: "prices", target: "price" },
      },
      { label: "Predict it for new rows", task: "predict", sample: samples.flatsWithoutPrices },
    ],
  },
];
