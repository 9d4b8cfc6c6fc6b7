/** The form's request as a command for a shell. */
import { type Order, pathWithQuery } from "./api.ts";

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
  /** For the result, and unlike the input's. */
  stem: string;
}

/** Nothing where only the reply tells: a TIFF of several pages gives a zip, and a HEIC file a JPEG. */
function resultExtension({ path, files, options }: Order, { answers, extension }: Circumstances): string | undefined {
  const format = options.format?.replace("jpeg", "jpg");
  if (path.endsWith("/impute")) return format ?? /\.(csv)$/i.exec(files[0]?.[1].name)?.[1];
  if (answers.includes("arrays")) return format ?? "json";
  if (format === "zip" || format === "npz") return format;
  if (!answers.includes("pictures") || options.container || options.view) return undefined;
  if (files.length === 0) return format ?? "png";
  const isStack = extension === "zip" || files.filter(([field]) => field === files[0][0]).length > 1;
  return isStack ? "zip" : extension && (format ?? extension);
}

/** The key stays out of the command, which tends to be pasted into chats and scripts. */
export function curlCommand(order: Order, circumstances: Circumstances): string {
  const { verb, files } = order;
  const { hasKey, answers, stem } = circumstances;
  const fields = files.length > 0 ? files.map(([field, file]) => `${field}=@${forForm(file.name)}`) : ["data=@FILE"];
  const extension = resultExtension(order, circumstances);
  const path = /^\w/.test(stem) ? stem : `./${stem}`;
  return [
    `curl --fail ${verb === "PUT" ? "-X PUT " : ""}${forShell(new URL(pathWithQuery(order), location.href).href)}`,
    hasKey && '-H "Authorization: Bearer $PATCHCUBE_KEY"',
    ...fields.map((text) => `-F ${forShell(text)}`),
    !answers.includes("json") &&
    (extension ? `-o ${forShell(`${path}.${extension}`)}` : `-OJ --create-dirs --output-dir ${forShell(path)}`),
  ].filter(Boolean).join(" \\\n  ");
}
