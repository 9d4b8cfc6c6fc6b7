import { drawnFaces, faceFiles, landmarkedZip } from "../../test/support/faces.js";
import { zip } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

const photos = (count: number) => drawnFaces(count, 96, { inPhoto: true });

export const cases: Case[] = [
  { name: "train rdbm", task: "train", method: "rdbm", input: (scale) => zip(faceFiles(drawnFaces(64 * scale, 40))) },
  {
    name: "fit rdam",
    task: "transform",
    method: "rdam",
    input: (scale) => zip(faceFiles(photos(4 * scale))),
    model: { method: "rdam", input: () => landmarkedZip(photos(32)) },
  },
];
