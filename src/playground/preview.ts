/** Any file in a form that the browser shows. The server reads what the browser cannot, or would show as black. */
import { server } from "./api.ts";
import { extensionOf } from "./files.ts";

/** The values that are shown as black and as white, in the file's own units. */
export interface Stretch {
  black: number;
  white: number;
}

export interface Preview extends Stretch {
  /** For an `img`, with a pixel for each of the file's. */
  blob: Blob;
  width: number;
  height: number;
  /** How many pictures, pages or frames the file has, and the name of this one. */
  planes: number;
  name: string;
  samples: "uint8" | "uint16" | "float32";
  channels?: number;
}

export interface PreviewOptions extends Partial<Stretch> {
  /** From 1. */
  plane?: number;
  /** The request's option of that name. It is passed on only for an `.npy` file, which does not name its axes. */
  axes?: string;
}

const PNG_DEPTH_AT = 24;

/** For a JPEG, or a PNG of up to 8 bits. */
async function shownAsItIs(file: File): Promise<Preview | undefined> {
  const extension = await extensionOf(file);
  const [depth] = new Uint8Array(await file.slice(PNG_DEPTH_AT, PNG_DEPTH_AT + 1).arrayBuffer());
  if (extension !== "jpg" && !(extension === "png" && depth <= 8)) return undefined;
  const bitmap = await createImageBitmap(file).catch(() => undefined);
  if (!bitmap) return undefined;
  const { width, height } = bitmap;
  bitmap.close();
  return { blob: file, width, height, planes: 1, name: file.name, samples: "uint8", black: 0, white: 255 };
}

/** One plane of a picture, an array, a stack or a video. Several files are a stack. Throws the server's refusal. */
export async function previewOf(input: File | File[], { axes, ...options }: PreviewOptions = {}): Promise<Preview> {
  const files = [input].flat();
  const own = files.length === 1 && (options.plane ?? 1) === 1 && await shownAsItIs(files[0]);
  if (own) return own;
  const isArray = await extensionOf(files[0]) === "npy";
  const { file, report } = await server().run("preview", files, { ...options, axes: isArray && axes || undefined });
  if (file.type !== "image/png") throw new Error(`${files[0].name} is a table, not a picture.`);
  return { ...report as unknown as Preview, blob: file };
}

/** The first rows of a workbook, a Parquet file or any other table that the server reads, with the header. */
export async function previewRows(
  file: File,
  options: { sheet?: string; max_rows?: number } = {},
): Promise<string[][]> {
  const reply = await server().run("preview", file, options);
  if (reply.file.type === "image/png") throw new Error(`${file.name} is a picture, not a table.`);
  return (await reply.json<{ rows: string[][] }>()).rows;
}
