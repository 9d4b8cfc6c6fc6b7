import { parquetWriteBuffer } from "hyparquet-writer";
import { crossing, planted } from "../../test/support/planted.js";
import { npy, png, zip } from "../../test/support/uploads.js";
import { workbookOf } from "../../test/support/workbooks.js";
import type { Case } from "../types.ts";

function corrupted(scale: number) {
  const { rows, columns, data } = planted(500 * scale, 500, 25, { corrupt: 0.1 }).matrix;
  return npy([rows, columns], new Float32Array(data));
}

const video = (count: number, first: number) =>
  zip(Object.fromEntries(crossing(160, 120, count, { first }).frames.map((frame, at) => [`${at}.png`, png(frame)])));

const TITLES = [..."abcdefghij"];
const columnOf = (rows: number, column: number) =>
  Array.from({ length: rows }, (_, row) => Math.sin(row * (column + 1)));

function sheet(rows: number) {
  const columns = TITLES.map((_, column) => columnOf(rows, column));
  return workbookOf([{ rows: [TITLES, ...columns[0].map((_, row) => columns.map((values) => values[row]))] }]);
}

function parquet(rows: number) {
  const columnData = TITLES.map((name, column) => ({ name, data: columnOf(rows, column) }));
  return new Uint8Array(parquetWriteBuffer({ columnData }));
}

export const cases: Case[] = [
  ...Object.entries({ xlsx: sheet, Parquet: parquet }).map(([format, file]): Case => ({
    name: `svd of 10,000 rows of 10 columns in ${format}`,
    task: "factorize",
    method: "svd",
    options: { rank: 2 },
    input: (scale) => file(10_000 * scale),
  })),
  {
    name: "lp-rpca, 500×500 of rank 25",
    task: "factorize",
    method: "lp-rpca",
    options: { format: "npz" },
    input: corrupted,
  },
  {
    name: "online-rpca, 50 frames of 160×120",
    task: "update",
    method: "online-rpca",
    options: { format: "npz" },
    input: (scale) => video(50 * scale, 30),
    model: { method: "online-rpca", input: () => video(30, 0) },
  },
];
