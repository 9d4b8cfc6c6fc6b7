/** An output's extension decides its format, or the command refuses. */
import { extname } from "node:path";
import { Refusal } from "../../engine/refusal.ts";
import { FORMATS_BY_ANSWER, parseFormat, PICTURE_FORMATS } from "../formats/negotiate.ts";
import type { Parameters } from "../methods/choose.ts";
import { TASK_DESCRIPTIONS } from "../methods/describe.ts";
import { writesPictures } from "../methods/file-options.ts";
import type { Task } from "../methods/method.ts";

/** Not what ends `take.2` or a temporary file's random name. */
const EXTENSION = /^([a-z]{2}[a-z\d]{0,5}|safetensors)$/;
const PROMISES_NOTHING = ["tmp", "temp", "bin", "dat", "out", "part"];
/** A filled table comes back in the form that it was sent in. */
const TABLES_AS_SENT = ["tsv", "txt", "jsonl"];

/** The flags, with the format and the container that the output's name asks for. */
export function withFormatOf(output: string, task: Task, flags: Parameters): Parameters {
  const extension = extname(output).slice(1).toLowerCase();
  const ofAnswers = new Set(TASK_DESCRIPTIONS[task].answers.flatMap((kind) => FORMATS_BY_ANSWER[kind]));
  const formats = task === "train" ? ["json"] : [...ofAnswers];
  const isText = task === "impute"
    ? TABLES_AS_SENT.includes(extension)
    : extension === "txt" && formats.includes("json");
  if (!EXTENSION.test(extension) || PROMISES_NOTHING.includes(extension) || isText) return flags;
  const format = parseFormat(extension);
  if (!format || !formats.includes(format)) {
    throw new Refusal(
      "option",
      `${task} cannot write "${output}". Its extension must be one of ${formats.join(", ")}.`,
    );
  }
  if (task === "train") return flags;
  const flagged = parseFormat(flags.format ?? format);
  const isPicture = (name?: string): boolean => writesPictures(task) && PICTURE_FORMATS.some((known) => known === name);
  if (format === "zip" && isPicture(flagged)) return { ...flags, container: "zip" };
  if (format === "zip" && flagged === "npz") return flags;
  if (flagged !== format || isPicture(format) && flags.container === "zip") {
    const flag = flagged === format ? "--container zip" : `--format ${flags.format}`;
    throw new Refusal("option", `${flag} would not write the ${format} file that "${output}" is named as.`);
  }
  return { ...flags, format, ...isPicture(format) && { container: "single" } };
}
