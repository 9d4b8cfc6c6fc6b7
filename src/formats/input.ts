/** An upload, read in whichever form a method asks for. */
import type { SparseMatrix } from "../../engine/arrays.ts";
import { Refusal } from "../../engine/refusal.ts";
import { isGzip, unpacked } from "./gzip.ts";
import { listPages } from "./images/decode.ts";
import { namedAxes } from "./images/pages.ts";
import { DEFAULT_LIMITS, type Reading, requireRoom } from "./limits.ts";
import { heldRows, imageMatrix, npyMatrix, npyRows, stackRows } from "./matrices.ts";
import { isHidden, isLitter, relativeNames } from "./names.ts";
import { encodeNpy } from "./npy.ts";
import { listed, quote } from "./refusals.ts";
import { type FileKind, refuseZarr, sniff } from "./sniff.ts";
import { fileSource, readAll, type Source } from "./source.ts";
import { pixelMatrix, warnOfCube } from "./spectra.ts";
import { hasExtension, listPictures, requireLabels, type Stack } from "./stack.ts";
import { denseOf, type EntryFile, sparseOf } from "./tables/entries.ts";
import { readGappyTable } from "./tables/fill.ts";
import { stringCounter } from "./tables/growing.ts";
import { isMatrixMarket, openMarket } from "./tables/market.ts";
import { readMatrix } from "./tables/matrix.ts";
import { mixedTableOf } from "./tables/mixed.ts";
import { parquetAsCsv } from "./tables/parquet.ts";
import { openTable } from "./tables/records.ts";
import { openScipy } from "./tables/scipy.ts";
import { textChunks } from "./tables/text.ts";
import { readTexts } from "./tables/texts.ts";
import { readTriplets, readUsers } from "./tables/triplets.ts";
import { isWorkbook, workbookAsCsv } from "./tables/workbook.ts";
import type {
  Axis,
  FileOptions,
  GappyTable,
  Input,
  InputLimits,
  MixedOptions,
  MixedTable,
  NamedMatrix,
  NamedRows,
  Pages,
  Picture,
  PictureFile,
  Triplets,
  Warn,
} from "./types.ts";
import { openVideo } from "./video/probe.ts";
import { listFrames } from "./video/read.ts";
import type { Video } from "./video/types.ts";
import { listZip, type Member } from "./zip.ts";

export interface UploadedFile {
  path: string;
  /** What messages and results call it. Folders in it are labels, as in a zip. */
  name: string;
}

/** Nothing is read until a method asks, and nothing needs closing. Several files are a stack, in the order given. */
export function openInput(
  files: UploadedFile[],
  limits: InputLimits,
  warn: Warn = () => {},
  options: FileOptions = {},
): Input {
  const { pixels, unpackedBytes = DEFAULT_LIMITS.unpackedBytes, entries = DEFAULT_LIMITS.entries } = limits;
  const said = new Set<string>();
  const warnOnce = (message: string): void => {
    if (!said.has(message)) warn(message);
    said.add(message);
  };
  return new Upload(files, { limits: { pixels, unpackedBytes, entries }, warn: warnOnce, options });
}

/** One file, a stack, or both: a zip with a single table or array in it stands for that file. */
interface Contents {
  single?: { source: Source; kind: FileKind };
  stack?: Stack;
  video?: Video;
  /** Of the video. Every view of the upload shares them, and so one decoder. */
  frames?: Promise<Pages>;
}

class Upload implements Input {
  private pages?: Promise<Pages>;

  constructor(
    private readonly files: UploadedFile[],
    private readonly reading: Reading,
    private readonly shared: { opened?: Promise<Contents> } = {},
  ) {}

  async kind(): Promise<"image" | "stack" | "array" | "table"> {
    const { single, stack } = await this.contents();
    if (single?.kind === "text") return "table";
    if (this.reading.options.rows) return "array";
    if (stack && !await this.namedArray()) return "stack";
    if (await this.plainArray()) return "array";
    return (await this.axes()).length > 0 ? "stack" : "image";
  }

  bytes(): Uint8Array {
    const { length, 0: { name, path } } = this.files;
    if (length > 1) throw new Refusal("content", `The input must be one file here; received ${length}.`);
    return readAll(fileSource(name, path));
  }

  async pictures(companionExtension?: string): Promise<PictureFile[]> {
    const { stack } = await this.contents();
    return stack && !await this.namedArray()
      ? listPictures(stack, this.reading, companionExtension)
      : [...(await this.ownPages()).files];
  }

  async axes(): Promise<Axis[]> {
    const { stack } = await this.contents();
    if (!stack || await this.namedArray()) return (await this.ownPages()).axes;
    return namedAxes(stack.name, [{ name: "q", size: (await this.pictures()).length }], this.reading);
  }

  private async ownPages(): Promise<Pages> {
    const contents = await this.contents();
    if (contents.video) return await (contents.frames ??= listFrames(contents.video, this.reading));
    return await (this.pages ??= listPages(contents.single!.source, this.reading));
  }

  async video(): Promise<Video | undefined> {
    return (await this.shared.opened?.catch(() => undefined))?.video;
  }

  /** An `.npy` file is pictures once its axes are named, and until then may as well be a matrix. */
  private async namedArray(): Promise<boolean> {
    return (await this.contents()).single?.kind === "npy" && this.reading.options.axes !== undefined;
  }

  private async plainArray(): Promise<boolean> {
    return (await this.contents()).single?.kind === "npy" && this.reading.options.axes === undefined;
  }

  async labelledPictures(): Promise<(PictureFile & { label: string })[]> {
    const { stack = { name: "", files: [], folders: [] } } = await this.contents();
    return requireLabels(stack, await this.pictures(), this.reading.warn);
  }

  async picture(): Promise<Picture> {
    const pictures = await this.pictures();
    if (pictures.length === 1) return pictures[0].read();
    const { single, stack } = await this.contents();
    const name = stack?.name ?? single!.source.name;
    throw new Refusal("content", `${name} must be one image here; it has ${pictures.length} images, pages or frames.`);
  }

  withMissingPixels(): Input {
    return new Upload(this.files, { ...this.reading, gaps: "nan" }, this.shared);
  }

  withFilledGaps(): Input {
    return this.reading.gaps ? this : new Upload(this.files, { ...this.reading, gaps: "filled" }, this.shared);
  }

  async companions(extension: string): Promise<{ name: string; text(): Promise<string> }[]> {
    const { stack } = await this.contents();
    return (stack?.files ?? []).filter((file) => hasExtension(file, extension)).map((file) => ({
      name: file.name,
      text: async () => [...textChunks(await file.open(), () => {})].join(""),
    }));
  }

  async matrix({ allowMissing = false, target = "", picksColumns = false } = {}): Promise<NamedMatrix> {
    const areZeros = this.reading.options.missing === "zero";
    return this.withAskedZeros(await this.matrixAsSent(allowMissing || areZeros, { target, picksColumns }));
  }

  private withAskedZeros(named: NamedMatrix): NamedMatrix {
    if (this.reading.options.missing) named.matrix.data.forEach((value, at, data) => data[at] = value || 0);
    return named;
  }

  private async matrixAsSent(allowMissing: boolean, wishes: FileOptions): Promise<NamedMatrix> {
    const { single } = await this.contents();
    if (this.reading.options.rows) return await this.pixelRows(allowMissing);
    const entries = await this.entryFile();
    if (single?.kind === "text" && !entries) {
      const options = { ...this.reading.options, ...wishes };
      return readMatrix(single.source, { ...this.reading, options }, allowMissing)[0];
    }
    this.refuseTableOptions();
    if (entries) return { matrix: denseOf(entries, allowMissing) };
    if (await this.plainArray()) return npyMatrix(single!.source, allowMissing, this.reading.warn);
    const video = await this.video();
    if (video) {
      const { name, packets, width, height } = video;
      requireRoom(`${name}, as a matrix of ${packets} frames of ${width}×${height},`, packets * width * height * 4);
    }
    const input = allowMissing ? this.withMissingPixels() : this;
    if (await input.kind() === "image") return imageMatrix(await input.picture(), this.reading.warn);
    await this.warnOfChannelAxis();
    const { frame, frameNames, frameSamples, rows, read } = await stackRows(await input.pictures());
    return { matrix: await read(0, rows), frame, frameNames, frameSamples };
  }

  private async pixelRows(allowMissing: boolean): Promise<NamedMatrix> {
    if (await this.kind() === "table" || await this.entryFile()) {
      throw new Refusal("option", "rows=pixels is for an image of bands, and the input is a table or a sparse matrix.");
    }
    this.refuseTableOptions();
    const input = allowMissing ? this.withMissingPixels() : this;
    return await pixelMatrix(await input.pictures(), await input.axes());
  }

  private async warnOfChannelAxis(): Promise<void> {
    if ((await this.axes()).some(({ name }) => name === "c")) warnOfCube("The stack", "picture", this.reading.warn);
  }

  async gappyTable(): Promise<GappyTable> {
    const { single } = await this.contents();
    if (single?.kind === "text" && !isMatrixMarket(single.source)) {
      const { name, convertedFrom } = single.source;
      if (convertedFrom) this.reading.warn(`${name} is filled as a CSV table, since ${convertedFrom} is not written.`);
      return readGappyTable(single.source, this.reading);
    }
    const named = await this.matrix({ allowMissing: true });
    if (single?.kind !== "npy") return named;
    const shape = [named.matrix.rows, named.matrix.columns];
    return { ...named, filledWith: (data) => ({ format: "npy", content: encodeNpy({ shape, data }) }) };
  }

  async mixedTable(mixed: MixedOptions = {}): Promise<MixedTable> {
    const { single } = await this.contents();
    if (await this.kind() !== "table" || await this.entryFile()) {
      return mixedTableOf(await this.matrix({ allowMissing: true }));
    }
    const [named, { columns, nameOf }, others] = readMatrix(single!.source, this.reading, true, mixed);
    return mixedTableOf(this.withAskedZeros(named), columns.map(nameOf), others);
  }

  async cells(mostRows: number): Promise<string[][]> {
    const { rows } = openTable(await this.table("a table"), this.reading);
    const counted = stringCounter("The table");
    return Iterator.from(rows).take(mostRows).map(({ cells }) => {
      for (const cell of cells) counted(cell);
      return cells;
    }).toArray();
  }

  async sparseMatrix(): Promise<SparseMatrix | undefined> {
    const entries = await this.entryFile();
    if (!entries?.isSparse || this.reading.options.rows) return undefined;
    this.refuseTableOptions();
    if (!this.reading.options.missing) return sparseOf(entries);
    return sparseOf({
      ...entries,
      forEach: (visit) => entries.forEach((row, column, value) => visit(row, column, value || 0)),
    });
  }

  private async entryFile(): Promise<EntryFile | undefined> {
    const { single, stack } = await this.contents();
    if (single?.kind === "text" && isMatrixMarket(single.source)) return openMarket(single.source, this.reading);
    return stack && await openScipy(stack);
  }

  private refuseTableOptions(): void {
    const { columns, header, row_names: rowNames = "none" } = this.reading.options;
    if (columns === undefined && !header && rowNames === "none") return;
    throw new Refusal(
      "option",
      "columns, header and row_names are for CSV and JSON tables, sheets and Parquet, and the input is none of them.",
    );
  }

  async rows({ allowMissing = false } = {}): Promise<NamedRows> {
    const { single } = await this.contents();
    if (single?.kind !== "text") this.refuseTableOptions();
    const streams = !this.reading.options.missing;
    if (streams && await this.plainArray() && !this.reading.options.rows) {
      return npyRows(single!.source, allowMissing, this.reading.warn);
    }
    if (streams && await this.kind() === "stack" && !await this.entryFile()) {
      await this.warnOfChannelAxis();
      return stackRows(await this.pictures());
    }
    const { matrix, ...layout } = await this.matrix({ allowMissing });
    return { ...heldRows(matrix), ...layout };
  }

  async triplets({ idsOnly = false } = {}): Promise<Triplets> {
    return readTriplets(await this.table("a table of row id, column id and value"), this.reading, idsOnly);
  }

  async users(): Promise<{ ids: string[]; title?: string }> {
    return readUsers(await this.table("a table of users"), this.reading);
  }

  async texts({ labelled = false } = {}): Promise<{ texts: string[]; labels?: string[] }> {
    return readTexts(await this.table('CSV or JSON Lines with a "text" field'), this.reading, labelled);
  }

  private async table(expected: string): Promise<Source> {
    const { single, stack } = await this.contents();
    if (single?.kind === "text") return single.source;
    const received = single ? `a file in ${single.kind} format` : "a stack of files";
    throw new Refusal("content", `${single?.source.name ?? stack!.name} must be ${expected}; received ${received}.`);
  }

  private contents(): Promise<Contents> {
    return this.shared.opened ??= openContents(this.files, this.reading);
  }
}

async function openContents(files: UploadedFile[], reading: Reading): Promise<Contents> {
  if (files.length === 0) throw new Refusal("content", "The input is empty: no file was sent.");
  const identify = async (member: Member): Promise<NonNullable<Contents["single"]> & { members?: Member[] }> => {
    const source = unpacked(await member.open(), reading);
    const kind = sniff(source);
    const members = kind === "zip" ? await listZip(source, reading) : undefined;
    if (members && isWorkbook(members)) {
      return { source: await workbookAsCsv(source.name, members, reading), kind: "text" };
    }
    if (reading.options.sheet !== undefined && (kind === "text" || kind === "parquet")) {
      throw new Refusal("option", `sheet is for an xlsx workbook, and ${source.name} is not one.`);
    }
    return kind === "parquet"
      ? { source: await parquetAsCsv(source, reading), kind: "text" }
      : { source, kind, members };
  };
  const names = relativeNames(files.map(({ name }) => name));
  let members: Member[] = files.map(({ path }, index) => ({
    name: names[index],
    open: () => Promise.resolve(fileSource(names[index], path)),
  }));
  let name = "The upload";
  refuseZarr(name, names);
  if (members.length === 1) {
    const single = await identify(members[0]);
    if (single.kind === "video" && !isGzip(await members[0].open())) {
      return { single, video: await openVideo(single.source, files[0].path, reading) };
    }
    if (!single.members) return { single };
    [name, members] = [single.source.name, single.members.filter(({ name }) => !isHidden(name))];
  }
  const kept = members.filter((member) => !isLitter(member.name));
  if (files.length > 1 && kept.length < members.length) {
    reading.warn(`Left out ${listed(names.filter(isLitter).map(quote))}, which a file manager has made.`);
  }
  const isFolder = (member: Member): boolean => member.name === "" || member.name.endsWith("/");
  const folders = kept.filter(isFolder).map((folder) => folder.name);
  const stack = { name, folders, files: kept.filter((member) => !isFolder(member)) };
  const only = stack.files.length === 1 ? await identify(stack.files[0]) : undefined;
  return { stack, single: only?.kind === "text" || only?.kind === "npy" ? only : undefined };
}
