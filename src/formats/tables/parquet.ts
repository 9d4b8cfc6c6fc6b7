/** A Parquet file as a CSV, with its columns in the order that pandas would write them. */
import type { FileMetaData } from "hyparquet";
import { type Reading, requireRoom } from "../limits.ts";
import { damaged } from "../refusals.ts";
import type { Source } from "../source.ts";
import { asCsv, BYTES_PER_CELL, dateText, requireUnpackedSize } from "./converted.ts";

const UNNAMED_INDEX = /^__index_level_\d+__$/;

export async function parquetAsCsv(source: Source, reading: Reading): Promise<Source> {
  const { name, size } = source;
  const { parquetMetadataAsync, parquetRead, parquetSchema } = await import("hyparquet");
  const { compressors } = await import("hyparquet-compressors");
  // The library leaves a failed read unhandled, which would end the process. A range of no sense is empty instead.
  const slice = (start: number, end = size): ArrayBuffer =>
    new Uint8Array(start >= 0 && start < end && end <= size ? source.read(start, end - start) : []).buffer;
  const file = { byteLength: size, slice };

  async function* batches(): AsyncGenerator<Iterable<string[]>> {
    if (source.read(size - 4, 4).toString() !== "PAR1") throw damaged(name, "Parquet", "its data ends too early");
    const metadata = await parquetMetadataAsync(file);
    requireAffordable(name, metadata, reading);
    const fields = parquetSchema(metadata).children.map(({ element }) => element);
    const index = pandasIndex(metadata);
    const isIndex = (column: number): number => Number(index.includes(fields[column].name));
    const order = [...fields.keys()].sort((left, right) => isIndex(right) - isIndex(left));
    yield [order.map((column) => fields[column].name.replace(UNNAMED_INDEX, ""))];
    let rowStart = 0;
    for (const group of metadata.row_groups) {
      const rowEnd = rowStart + Number(group.num_rows);
      let rows: unknown[][] = [];
      await parquetRead({ file, metadata, compressors, rowStart, rowEnd, onComplete: (read) => rows = read });
      yield rows.values().map((row) => order.map((column) => cellText(row[column], fields[column].type === "FLOAT")));
      rowStart = rowEnd;
    }
  }
  try {
    return await asCsv(name, "Parquet", batches(), reading);
  } catch (error) {
    throw damaged(name, "Parquet", error);
  }
}

/** A run of equal values packs into a few bytes, so cells are counted as well as bytes. */
function requireAffordable(name: string, { row_groups: groups }: FileMetaData, reading: Reading): void {
  let [allCells, allBytes] = [0, 0];
  for (const { columns, num_rows: rows } of groups) {
    let cells = 0;
    for (const { meta_data: chunk } of columns) {
      cells += Math.max(Number(chunk?.num_values ?? 0), Number(rows));
      allBytes += Number(chunk?.total_uncompressed_size ?? 0);
    }
    requireRoom(`${name}, with a row group of ${cells} cells,`, (cells + Number(rows)) * BYTES_PER_CELL);
    allCells += cells;
  }
  requireUnpackedSize(name, Math.max(allCells, allBytes), reading);
}

/** pandas stores a frame's index after the data, and lists its columns in a note. */
function pandasIndex({ key_value_metadata: notes }: FileMetaData): unknown[] {
  return JSON.parse(notes?.find(({ key }) => key === "pandas")?.value ?? "{}").index_columns ?? [];
}

function cellText(value: unknown, isFloat32: boolean): string {
  if (value === null || value === undefined) return "";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (value instanceof Date) return dateText(value);
  if (typeof value === "object") {
    return JSON.stringify(value, (_, part) => typeof part === "bigint" ? String(part) : part);
  }
  // A float32 of 0.1 would otherwise be written as 0.10000000149011612.
  for (let digits = 6; isFloat32 && digits <= 9; digits++) {
    const short = Number((value as number).toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(value);
}
