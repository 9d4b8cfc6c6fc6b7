/** The jobs that people come for, each as one or more settings of the form. */
import * as samples from "./samples.ts";

export interface Preset {
  label: string;
  task: string;
  /** The entry's title. Left out, the task's default. */
  method?: string;
  /** The options that are not folded away. */
  asks?: string[];
  sample?: () => File | Promise<File>;
  /** The options that the sample needs. */
  sampleValues?: Record<string, string>;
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
    title: "Find components",
    blurb: "of a table or video",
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
        sample: samples.video,
      },
    ],
  },
  {
    title: "Fill gaps",
    blurb: "in a table",
    presets: [{ label: "Fill gaps", task: "impute", sample: samples.flatsWithGaps }],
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
      { label: "Recommend items for a table of users", task: "recommend", asks: ["top"], sample: samples.viewers },
    ],
  },
  {
    title: "Predict",
    blurb: "a column of a table",
    presets: [
      {
        label: "Learn one column from the others",
        task: "train",
        method: "slrm",
        asks: ["target"],
        sample: samples.flats,
        sampleValues: { name: "prices", target: "price" },
      },
      { label: "Predict it for new rows", task: "predict" },
    ],
  },
];
