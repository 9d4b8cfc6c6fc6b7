/** Writes the samples that a browser has no encoder for: a video, a workbook and an ONNX network. */
import { zipOf } from "./archives.ts";

const words = (...values: number[]): Uint32Array<ArrayBuffer> => Uint32Array.from(values);

function riffChunk(tag: string, ...parts: BlobPart[]): Blob {
  const body = new Blob(parts);
  return new Blob([tag, words(body.size), body, new Uint8Array(body.size % 2)]);
}

/** The frames are JPEG files. A browser's own recorder would smear the noise that a sample is to show. */
export function aviOf(name: string, frames: Blob[], [width, height]: number[], perSecond: number): File {
  const { length } = frames, bitsPerPixel = 24;
  const stream = [
    riffChunk("strh", "vidsMJPG", words(0, 0, 0, 1, perSecond, 0, length, 0, 0, 0, 0, 0)),
    riffChunk("strf", words(40, width, height, 1 | bitsPerPixel << 16), "MJPG", words(0, 0, 0, 0, 0)),
  ];
  const header = riffChunk("avih", words(1e6 / perSecond, 0, 0, 0, length, 0, 1, 0, width, height, 0, 0, 0, 0));
  const lists = [
    riffChunk("LIST", "hdrl", header, riffChunk("LIST", "strl", ...stream)),
    riffChunk("LIST", "movi", ...frames.map((frame) => riffChunk("00dc", frame))),
  ];
  return new File([riffChunk("RIFF", "AVI ", ...lists)], name);
}

const SCHEMAS = "http://schemas.openxmlformats.org";
const RELATIONS = `${SCHEMAS}/officeDocument/2006/relationships`;

/** Texts are not escaped, and a sheet has at most 26 columns. */
export function workbookOf(name: string, sheets: Record<string, (string | number)[][]>): Promise<File> {
  const titles = Object.keys(sheets);
  const root = (tag: string, space: string, children: string[]): Blob =>
    new Blob([`<${tag} xmlns="${SCHEMAS}/${space}" xmlns:r="${RELATIONS}">`, ...children, `</${tag}>`]);
  const links = (type: string, paths: string[]): Blob =>
    root(
      "Relationships",
      "package/2006/relationships",
      paths.map((path, index) => `<Relationship Id="r${index}" Type="${RELATIONS}/${type}" Target="${path}"/>`),
    );
  const contentType = (part: string, type: string): string =>
    `<Override PartName="/xl/${part}.xml" ` +
    `ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${type}+xml"/>`;
  const rowXml = (cells: (string | number)[], row: number): string => {
    const written = cells.map((cell, column) => {
      const start = `<c r="${String.fromCharCode(65 + column)}${row + 1}"`;
      if (typeof cell === "number") return `${start}><v>${cell}</v></c>`;
      return cell && `${start} t="inlineStr"><is><t>${cell}</t></is></c>`;
    });
    return `<row r="${row + 1}">${written.join("")}</row>`;
  };
  const main = "spreadsheetml/2006/main";
  const list = titles.map((title, index) => `<sheet name="${title}" sheetId="${index + 1}" r:id="r${index}"/>`);
  return zipOf(name, {
    "[Content_Types].xml": root("Types", "package/2006/content-types", [
      '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>',
      contentType("workbook", "sheet.main"),
      ...titles.map((title) => contentType(title, "worksheet")),
    ]),
    "_rels/.rels": links("officeDocument", ["xl/workbook.xml"]),
    "xl/_rels/workbook.xml.rels": links("worksheet", titles.map((title) => `${title}.xml`)),
    "xl/workbook.xml": root("workbook", main, ["<sheets>", ...list, "</sheets>"]),
    ...Object.fromEntries(titles.map((title) => [
      `xl/${title}.xml`,
      root("worksheet", main, ["<sheetData>", ...sheets[title].map(rowXml), "</sheetData>"]),
    ])),
  });
}

const varint = (value: number): number[] => value < 128 ? [value] : [value & 127 | 128, ...varint(value >> 7)];

/** One field of a protobuf message, by its number in onnx.proto. Several parts make a message of their own. */
function field(number: number, ...parts: [number] | (string | number[])[]): number[] {
  if (typeof parts[0] === "number") return [...varint(8 * number), ...varint(parts[0])];
  const bytes = parts.flatMap((part) => typeof part === "string" ? [...new TextEncoder().encode(part)] : part);
  return [...varint(8 * number + 2), ...varint(bytes.length), ...bytes];
}

/** A network of one layer, which doubles a picture's size by cubic interpolation. */
export function cubicNetwork(): File {
  const [float, text] = [1, 3];
  const shape = field(2, ...[field(1, 1), field(1, 3), field(2, "h"), field(2, "w")].map((side) => field(1, side)));
  const inputs = ["x", "", "scales"].map((name) => field(1, name));
  const mode = field(5, field(1, "mode"), field(4, "cubic"), field(20, text));
  const scales = [...new Uint8Array(Float32Array.of(1, 1, 2, 2).buffer)];
  const graph = [
    field(1, ...inputs, field(2, "y"), field(4, "Resize"), mode),
    field(2, "cubic"),
    field(5, field(1, 4), field(2, float), field(8, "scales"), field(9, scales)),
    field(11, field(1, "x"), field(2, field(1, field(1, float), shape))),
    field(12, field(1, "y"), field(2, field(1, field(1, float)))),
  ];
  const [fileVersion, operatorSet] = [field(1, 8), field(8, field(2, 17))];
  return new File([Uint8Array.from([...fileVersion, ...field(7, ...graph), ...operatorSet])], "cubic.onnx");
}
