/** Writes a method's answer to a file, in the format that the request asked for. */
import { Buffer } from "node:buffer";
import { writeFile } from "node:fs/promises";
import { Refusal } from "../../engine/refusal.ts";
import { arrayAsCsv, arraysAsFiles, arraysAsJson, arraysAsNpz, finiteJson, inChunks, tableAsCsv } from "./arrays.ts";
import { safePath } from "./names.ts";
import {
  checkFormat,
  CONTENT_TYPES,
  FORMATS_BY_ANSWER,
  isVideoFormat,
  negotiate,
  type OutputFormat,
  parseFormat,
  renamed,
} from "./negotiate.ts";
import { encodeNpy } from "./npy.ts";
import { type PictureWishes, writePictures } from "./output-pictures.ts";
import { quote, requireFiniteResult } from "./refusals.ts";
import type { Answer } from "./types.ts";
import { framesOf, writeVideo } from "./video/write.ts";
import { writeZip, type ZipEntry } from "./zip.ts";

export { checkFormat, OUTPUT_FORMATS, parseFormat } from "./negotiate.ts";

export interface Wishes extends PictureWishes {
  format?: string;
  /** Called once, after a lazy stack has been consumed. JSON replies hold the report; other replies do not. */
  report(): Record<string, unknown>;
}

export interface Written {
  contentType: string;
  /** Without folders, but the user's own text: it needs quoting in a header. */
  filename: string;
}

export async function writeAnswer(whole: Answer, wishes: Wishes, path: string): Promise<Written> {
  const answer = withChosenArrays(whole, wishes);
  checkFormat(wishes.format, answer.kind);
  const asked = wishes.format === undefined ? undefined : parseFormat(wishes.format);
  if (isVideoFormat(asked) && !wishes.video) {
    throw new Refusal("option", `format=${asked} needs a video as the input, whose timing the result takes.`);
  }
  if (isVideoFormat(asked) && wishes.container === "zip") {
    throw new Refusal("option", `container=zip holds frames as pictures, and format=${asked} is a video.`);
  }
  if (answer.kind === "arrays" && answer.asSent && [undefined, answer.asSent.format].includes(asked as "csv")) {
    const { format, contentType = CONTENT_TYPES[format], content } = answer.asSent;
    await writeFile(path, content);
    wishes.report();
    return { contentType, filename: `result.${format}` };
  }
  const [format, name] = answer.kind === "picture" || answer.kind === "pictures"
    ? await writePictures(answer, asked, wishes, () => extrasAsFiles("extras" in answer ? answer.extras : {}), path)
    : await writeValues(answer, asked ?? negotiate(wishes.accept, formatsOf(answer, wishes)), wishes, path);
  if (format !== "json") wishes.report();
  return { contentType: CONTENT_TYPES[format], filename: safePath(renamed(name, format)).split("/").pop()! };
}

function withChosenArrays(answer: Answer, { arrays: chosen }: Wishes): Answer {
  if (answer.kind !== "arrays" || chosen === undefined) return answer;
  const names = chosen.split(",").map((name) => name.trim());
  const unknown = names.find((name) => !Object.hasOwn(answer.arrays, name));
  if (unknown === undefined) {
    return { ...answer, arrays: Object.fromEntries(names.map((name) => [name, answer.arrays[name]])) };
  }
  throw new Refusal(
    "option",
    `arrays must be among ${Object.keys(answer.arrays).join(", ")}; received ${quote(unknown)}.`,
  );
}

/** A CSV file, an `.npy` file or a video holds one array. */
function formatsOf(answer: Extract<Answer, { kind: "arrays" | "json" }>, { video }: Wishes): OutputFormat[] {
  if (answer.kind === "json") return answer.table ? ["json", "csv"] : ["json"];
  const [only, ...more] = Object.values(answer.arrays);
  return FORMATS_BY_ANSWER.arrays.filter((format) => {
    if (isVideoFormat(format)) return video && !more.length && only.pixels?.isStack;
    return format === "csv" ? !more.length && only.shape.length <= 2 : format !== "npy" || !more.length;
  });
}

async function writeValues(
  answer: Extract<Answer, { kind: "arrays" | "json" }>,
  format: OutputFormat,
  wishes: Wishes,
  path: string,
): Promise<[OutputFormat, name: string]> {
  const { report, video } = wishes;
  const possible = formatsOf(answer, wishes);
  if (!possible.includes(format)) {
    const names = answer.kind === "arrays" ? Object.keys(answer.arrays) : [];
    const advice = names.length > 1
      ? ` It holds one array: pick one of ${names.join(", ")}, as in arrays=${names[0]}.`
      : "";
    throw new Refusal("option", `format must be one of ${possible.join(", ")} here; received ${format}.${advice}`);
  }
  if (answer.kind === "json") {
    const text = format === "csv" ? tableAsCsv(answer.table!) : [finiteJson({ ...answer.body, report: report() })];
    await writeFile(path, inChunks(text));
    return [format, "result"];
  }
  const { arrays, extras } = answer;
  for (const [name, { data }] of Object.entries(arrays)) requireFiniteResult(name, data);
  if (isVideoFormat(format)) {
    const [[name, array]] = Object.entries(arrays);
    await writeVideo(framesOf(array), video!, format, wishes, path);
    return [format, name];
  }
  if (format === "csv" || format === "npy") {
    const [[name, array]] = Object.entries(arrays);
    await writeFile(path, format === "csv" ? arrayAsCsv(name, array) : encodeNpy(array));
    return [format, name];
  }
  if (format === "json") await writeFile(path, inChunks(arraysAsJson(arrays, { ...extras, report: report() })));
  else {
    const entries = async function* (): AsyncGenerator<ZipEntry> {
      yield* format === "npz" ? arraysAsNpz(arrays) : arraysAsFiles(arrays);
      yield* extrasAsFiles(extras);
    };
    await writeZip(entries(), path);
  }
  return [format, "result"];
}

function extrasAsFiles(extras: Record<string, unknown> = {}): ZipEntry[] {
  const present = Object.entries(extras).filter(([, value]) => value !== undefined);
  return present.map(([name, value]) => ({ name: `${name}.json`, content: [Buffer.from(finiteJson(value))] }));
}
