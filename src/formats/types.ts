/** What methods read and what they answer, with no bytes in sight. */
import type { Image, Matrix, NdArray, RowSource, SparseMatrix } from "../../engine/arrays.ts";
import type { Axis } from "../../engine/restore/mod.ts";
import type { Video } from "./video/types.ts";

export type { Axis };
export type ImageFormat = "png" | "jpeg" | "webp" | "tiff" | "avif" | "heic" | "gif" | "bmp" | "pnm" | "npy";
export type SampleType = "uint8" | "uint16" | "float32";
export type IntegerType = "uint8" | "int8" | "uint16" | "int16" | "uint32" | "int32";

export interface InputLimits {
  /** Of one image, and of all the frames of an animation together. */
  pixels: number;
  /** Of all the files of a zip together, and of one gzipped file. */
  unpackedBytes?: number;
  /** Of a zip. */
  entries?: number;
}

/** Told what a reader assumed or left out. */
export type Warn = (message: string) => void;

/** The options of a request that say how its files are read and written. */
export interface FileOptions {
  axes?: string;
  container?: "zip" | "same" | "single";
  metadata?: "strip" | "keep";
  output_quality?: number;
  arrays?: string;
  columns?: string;
  header?: boolean;
  row_names?: string;
  sheet?: string;
  missing?: "zero";
  rows?: "pixels";
  /** Not the caller's, but the method's: the columns that its model was trained on, and one that it must have. */
  modelColumns?: string[];
  target?: string;
  /** The method finds its own columns among those that are read, so guesses about them need no warning. */
  picksColumns?: boolean;
}

/** How a lossy file was compressed. */
export type Compression =
  /** The tables are 8×8 steps, row by row, as they apply to the upright picture. */
  | { codec: "jpeg"; luma: number[]; chroma?: number[]; chromaStep: [across: number, down: number] }
  /** VP8's index, from 0 (a step of 4) to 127 (a step of 284), averaged over the blocks. */
  | { codec: "webp"; quantizer: number }
  | { codec: "other" };

/** One file that holds a stack. */
export interface Container {
  name: string;
  /** The slowest first. */
  axes: Axis[];
  /** Of an animation: each frame's milliseconds, and how often it plays, with 0 for ever. */
  delays?: number[];
  loop?: number;
}

/** Pixels to the unit, across and down the upright picture. With no unit, only a description or their ratio counts. */
export interface Resolution {
  x: number;
  y: number;
  unit: "none" | "inch" | "cm";
}

/** Colours that are described without a profile. */
export interface ColourTags {
  /** Those of ITU-T H.273. They overrule the rest. */
  codes?: { primaries: number; transfer: number; isNarrow?: boolean };
  gamma?: number;
  /** x and y of white, red, green and blue. */
  chromaticities?: number[];
  pngChunks?: Uint8Array[];
}

export interface TiffField {
  type: number;
  /** Two for each fraction. */
  values: ArrayLike<number>;
  /** Where its values lay in the file that they were read from. */
  position?: number;
  /** Whether the writer is to point to `position`, where its caller puts the values. */
  isPinned?: boolean;
  /** The directory that it points to. */
  directory?: TiffFields;
}

/** By tag. */
export type TiffFields = Map<number, TiffField>;

/** What only `metadata=keep` copies. */
export interface Metadata {
  exif?: { fields: TiffFields; isBigEndian: boolean };
  xmp?: Uint8Array;
  iptc?: Uint8Array;
  pngTexts?: Uint8Array[];
}

/** Which samples of a picture had no data, at the size that it came in. */
export interface Gaps extends Omit<Image, "data"> {
  /** Not 0 in a gap. Absent where a no-data value is declared, but does not occur. */
  kinds?: Uint8Array;
}

export interface Pages {
  axes: Axis[];
  files: PictureFile[];
}

/** How a picture was stored, so that it can go back the same way. */
export interface Storage {
  format: ImageFormat;
  samples: SampleType;
  /** Upright. Resolution and georeferencing hold for this size, and the writer corrects them for any other. */
  size?: { width: number; height: number };
  fileBytes?: number;
  resolution?: Resolution;
  iccProfile?: Uint8Array;
  colourTags?: ColourTags;
  metadata?: Metadata;
  /** The tags that say what a TIFF's samples mean. */
  tiff?: { fields: TiffFields; description: string; isBigEndian: boolean };
  /** A TIFF whose lowest value is white. Values with a white are flipped to brightness, and the others are kept. */
  inverted?: "flipped" | "kept";
  /** On the picture's scale. */
  noData?: number;
  /** Absent where nothing was lost. */
  compression?: Compression;
  /** The file that it is one page or frame of. */
  container?: Container;
  isVideoFrame?: boolean;
  /** Its channels are measurements, not red, green and blue. */
  hasBands?: boolean;
  /** The type of whole numbers that are held as `float32` in their own units: any in `.npy`, signed or wide in TIFF. */
  integers?: IntegerType;
  /** Likewise, for a TIFF. 64-bit whole numbers count as `float64`. */
  floats?: "float16" | "float64";
  /** The axes of the whole `.npy` file, in letters of `tzcyx`. */
  arrayAxes?: string;
}

export interface Picture {
  /** The file's name in a stack, with its folders. */
  name: string;
  /**
   * Upright, and without alpha. Whole-number samples of any depth run from 0 to 255, with fractions. Float files and
   * `.npy` keep their own units. One channel (gray) or three (RGB); bands and `.npy` may be any number.
   */
  image: Image;
  /** One channel, from 0 to 255, not premultiplied. */
  alpha?: Image;
  gaps?: Gaps;
  storage: Storage;
}

/** A picture that has not been decoded yet. */
export interface PictureFile {
  name: string;
  /** Its folder in a zip with a folder for each class. */
  label?: string;
  read(): Promise<Picture>;
}

export interface MatrixNames {
  rowNames?: string[];
  /** What headed the column of row names. */
  rowTitle?: string;
  columnNames?: string[];
  /** Where the rows are pixels: any axes of their stack, and then its height and width. */
  rowShape?: number[];
}

export interface NamedMatrix extends MatrixNames {
  /** Float32 where the file holds no more than that. */
  matrix: Matrix;
  /** From a table: each column's number there, from 1, not counting a first column of words or of row numbers. */
  columnNumbers?: number[];
  /** Where an image or a stack of frames was read as a matrix: the shape of one picture. */
  frame?: { width: number; height: number; channels: number; isStack: boolean };
  frameNames?: string[];
  frameSamples?: SampleType;
}

export interface TableFile {
  format: "csv" | "json" | "npy";
  contentType?: string;
  content: Iterable<Uint8Array>;
}

export interface CategoryColumn {
  name: string;
  kind: "categories";
  /** In the order in which they first occur. */
  levels: string[];
  /** For each row an index into `levels`, or -1 for a gap. */
  codes: Int32Array;
}

/** Without a header, a column's name is its number from 1. NaN is a gap among numbers. */
export type MixedColumn =
  | { name: string; kind: "numbers"; values: Float64Array }
  | CategoryColumn
  | { name: string; kind: "left out"; holds: "ids" | "dates" | "text" | "nothing" };

export interface MixedTable extends Pick<MatrixNames, "rowNames" | "rowTitle"> {
  rows: number;
  /** The numbers first, then the categories, and then what was left out. */
  columns: MixedColumn[];
  hasHeader: boolean;
}

/** These columns, by name, are kept whatever they look like. One that the table lacks is passed over. */
export interface MixedOptions {
  target?: string;
  /** Read as numbers, or refused. */
  numbers?: string[];
  /** Read as categories, even if they are written as numbers. */
  categories?: string[];
}

export interface GappyTable extends NamedMatrix {
  categories?: CategoryColumn[];
  /** The number of gaps in the ids, dates and free text. */
  otherGaps?: number;
  /** The numbers in the file of the rows without any content, which are not in the matrix. */
  emptyRows?: Int32Array;
  /** The upload again, with these values in the matrix's gaps and these codes in the categories'. Absent for a form that is not written. */
  filledWith?(values: Matrix["data"], codes?: Int32Array[]): TableFile;
}

export type NamedRows = RowSource & Omit<NamedMatrix, "matrix">;

export interface Triplets {
  rowIds: string[];
  columnIds: string[];
  /** For each record, indices into the two lists of ids. */
  rows: Int32Array;
  columns: Int32Array;
  /** Absent where the table has only the two columns of ids, or only they were asked for. */
  values?: Float32Array;
  /** What heads the two ids and any value, where the table has a header. */
  titles?: string[];
}

/** An upload, which the method reads in the form that it needs. Each reader refuses what is not of that form. */
export interface Input {
  /** From the first bytes. An `.npy` file is an `array`, since it may be an image or a matrix. */
  kind(): Promise<"image" | "stack" | "array" | "table">;
  /** Exactly one file, as it was sent. */
  bytes(): Uint8Array;
  /** One file for an image; several for a zip, repeated fields, or the pages of one file. */
  pictures(companionExtension?: string): Promise<PictureFile[]>;
  /** How `pictures()` is laid out, the slowest axis first. One image has no axes. */
  axes(): Promise<Axis[]>;
  /** The pictures of a zip with a folder for each class. Refuses one outside those folders, and an empty folder. */
  labelledPictures(): Promise<(PictureFile & { label: string })[]>;
  /** The video that the upload is, if a method has read it as one. */
  video(): Promise<Video | undefined>;
  /** Exactly one picture. */
  picture(): Promise<Picture>;
  /** The same upload, whose pictures have NaN where they have no data. */
  withMissingPixels(): Input;
  /** The same upload, with such gaps filled unless NaN has been asked for. The writer puts them back. */
  withFilledGaps(): Input;
  /** The files of a zip whose names end in `extension`, such as `.pts`. `pictures(extension)` leaves them out. */
  companions(extension: string): Promise<{ name: string; text(): Promise<string> }[]>;
  /** Gaps are refused with their row and column, unless allowed: then they are NaN. */
  matrix(options?: { allowMissing?: boolean; target?: string; picksColumns?: boolean }): Promise<NamedMatrix>;
  /** A matrix with NaN in its gaps, which can be written back. */
  gappyTable(): Promise<GappyTable>;
  /** Numbers and categories, with gaps. Any other matrix is a table of numbers without a header. */
  mixedTable(options?: MixedOptions): Promise<MixedTable>;
  /** The first rows of a table as they are written, with any titles and header. */
  cells(mostRows: number): Promise<string[][]>;
  /** Nothing unless the file is stored sparsely. */
  sparseMatrix(): Promise<SparseMatrix | undefined>;
  /** Rows read from disk when asked for. */
  rows(options?: { allowMissing?: boolean }): Promise<NamedRows>;
  /** A record whose value is missing is left out. With `idsOnly` no value is read, and every record stays. */
  triplets(options?: { idsOnly?: boolean }): Promise<Triplets>;
  /** The different ids of a column, in order, and what heads it. */
  users(): Promise<{ ids: string[]; title?: string }>;
  /** With `labelled`, a text without a label is refused by its row. */
  texts(options?: { labelled?: boolean }): Promise<{ texts: string[]; labels?: string[] }>;
}

export interface NamedArray extends NdArray, MatrixNames {
  /** Set where the array holds pixels, which `format=zip` writes as PNGs. A mask of 0 and 1 has `white: 1`. */
  pixels?: { isStack: boolean; white: number; names?: string[]; isSigned?: boolean; isDeep?: boolean };
  /** Its last axis counts maps, such as the abundances of spectra. `format=zip` writes a file for each. */
  isMaps?: boolean;
}

/** Beside `pictures` and `arrays`, `extras` are further JSON values that come with them. */
export type Answer =
  | { kind: "picture"; picture: Picture }
  | { kind: "pictures"; pictures: Iterable<Picture> | AsyncIterable<Picture>; extras?: Record<string, unknown> }
  /** `asSent` is the answer unless another format is asked for. */
  | { kind: "arrays"; arrays: Record<string, NamedArray>; extras?: Record<string, unknown>; asSent?: TableFile }
  /** `table` is the same for `format=csv`: a header, and then the rows. */
  | { kind: "json"; body: Record<string, unknown>; table?(): Iterable<(string | number)[]> };
