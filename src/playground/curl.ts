import type { Order } from "./api.ts";

function forShell(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** curl reads commas and semicolons in a file's name as its own syntax, and a lone dash as standard input. */
function forForm(name: string): string {
  return /^\w[\w.-]*$/.test(name) ? name : `"./${name.replace(/["\\]/g, "\\$&")}"`;
}

/** The key stays out of the command, which tends to be pasted into chats and scripts. */
export function curlCommand({ verb, files, options }: Order, url: URL, hasKey: boolean, answersJson: boolean): string {
  const [field, { name }] = files[0] ?? ["data", { name: "FILE" }];
  const isStack = files.filter(([other]) => other === field).length > 1 || /\.zip$/i.test(name);
  const kept = /\.(png|jpe?g|webp|tiff?|avif|npy)$/i.exec(name)?.[1] ?? "png";
  const extension = isStack && !/^(npz|json)$/.test(options.format) ? "zip" : options.format ?? kept;
  const fields = files.length > 0 ? files.map(([field, file]) => `${field}=@${forForm(file.name)}`) : ["data=@FILE"];
  return [
    `curl ${verb === "PUT" ? "-X PUT " : ""}${forShell(url.href)}`,
    hasKey && '-H "Authorization: Bearer $PATCHCUBE_KEY"',
    ...fields.map((text) => `-F ${forShell(text)}`),
    !answersJson && `-o result.${extension}`,
  ].filter(Boolean).join(" \\\n  ");
}
