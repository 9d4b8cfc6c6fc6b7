/** The form's request as a command for a shell. */
import { type Order, pathWithQuery } from "./api.ts";
import { videoFormatOf } from "./files.ts";

function forShell(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** curl reads commas and semicolons in a file's name as its own syntax, and a lone dash as standard input. */
function forForm(name: string): string {
  return /^\w[\w.-]*$/.test(name) ? name : `"./${name.replace(/["\\]/g, "\\$&")}"`;
}

export interface Circumstances {
  hasKey: boolean;
  /** The kinds of answer that the task has. */
  answers: string[];
  /** Of the input, by its bytes. */
  extension?: string;
  /** The input has several pictures, pages or frames. */
  isStack: boolean;
  /** For the result, and unlike the input's. */
  stem: string;
}

function resultExtension({ path, files, options }: Order, { answers, extension, isStack }: Circumstances): string {
  const { container, view } = options, format = options.format?.replace("jpeg", "jpg"), name = files[0]?.[1].name;
  if (path.endsWith("/impute")) return format ?? /\.(tsv|txt|jsonl?|npy)(\.gz)?$/i.exec(name)?.[1] ?? "csv";
  if (answers.includes("arrays")) return format ?? "json";
  if (format === "zip" || format === "npz") return format;
  if (container === "zip") return "zip";
  const video = videoFormatOf(name);
  if (video) return !format || videoFormatOf(`.${format}`) ? format ?? video : "zip";
  const isOneFile = extension !== "zip" && files.filter(([field]) => field === files[0][0]).length <= 1;
  const staysWhole = isOneFile && (!isStack || container === "same" || (format ?? extension) === "npy");
  if (!staysWhole && !view && container !== "single") return "zip";
  if (format || extension === "heic") return format ?? "jpg";
  // A GIF stays one only on request, and BMP and PGM, which have no signature here, come back as PNG.
  return !extension || extension === "zip" || extension === "gif" && container !== "same" ? "png" : extension;
}

/** The key stays out of the command, which tends to be pasted into chats and scripts. */
export function curlCommand(order: Order, circumstances: Circumstances): string {
  const { verb, files } = order;
  const { hasKey, answers, stem } = circumstances;
  const fields = files.length > 0 ? files.map(([field, file]) => `${field}=@${forForm(file.name)}`) : ["data=@FILE"];
  const output = forShell(`${/^\w/.test(stem) ? "" : "./"}${stem}.${resultExtension(order, circumstances)}`);
  const url = forShell(new URL(pathWithQuery(order), location.href).href);
  return [
    `curl --fail-with-body ${verb === "PUT" ? "-X PUT " : ""}${url}`,
    hasKey && '-H "Authorization: Bearer $PATCHCUBE_KEY"',
    ...fields.map((text) => `-F ${forShell(text)}`),
    // On a refusal curl ends with 22, and has written the server's message to the output file.
    ...answers.includes("json") ? [] : [`-o ${output}`, `|| { [ $? = 22 ] && cat ${output}; false; }`],
  ].filter(Boolean).join(" \\\n  ");
}
