/** The files that the command line names, as a job's uploads. They are read where they lie. */
import { basename, join } from "node:path";
import { Refusal } from "../../engine/refusal.ts";
import { namesIn, unlessMissing } from "../files.ts";
import { naturalOrder } from "../formats/names.ts";
import type { Upload } from "../jobs/job.ts";

/** `spoolPath` is where standard input or another pipe is kept, since methods read their input more than once. */
export async function uploadsOf(field: string, source: string, spoolPath: string): Promise<Upload[]> {
  const info = source === "-" ? undefined : await unlessMissing(Deno.stat(source));
  if (!info && source !== "-") throw new Refusal("missing", `There is no file or folder "${source}".`);
  if (info?.isDirectory) {
    const files = (await filesUnder(field, source, "", [])).sort((one, other) => naturalOrder(one.name, other.name));
    if (files.length === 0) throw new Refusal("content", `The folder "${source}" holds no files.`);
    return files;
  }
  if (info?.isFile) return [await uploadOf(field, basename(source), source)];
  await Deno.writeFile(spoolPath, (info ? await Deno.open(source) : Deno.stdin).readable);
  return [{
    field,
    name: info ? basename(source) : "stdin",
    path: spoolPath,
    bytes: (await Deno.stat(spoolPath)).size,
  }];
}

/** It is opened here, so that a file that may not be read is reported by name. */
async function uploadOf(field: string, name: string, path: string): Promise<Upload> {
  using file = await Deno.open(path);
  return { field, name, path: await Deno.realPath(path), bytes: (await file.stat()).size };
}

/** Links are followed, but not back into a folder above. */
async function filesUnder(field: string, folder: string, prefix: string, above: string[]): Promise<Upload[]> {
  const real = await Deno.realPath(folder);
  const uploads: Upload[] = [];
  if (above.includes(real)) return [];
  for (const name of (await namesIn(real)).filter((name) => !name.startsWith("."))) {
    const path = join(real, name);
    const info = await unlessMissing(Deno.stat(path));
    if (info?.isDirectory) uploads.push(...await filesUnder(field, path, `${prefix}${name}/`, [...above, real]));
    else if (info?.isFile) uploads.push(await uploadOf(field, prefix + name, path));
  }
  return uploads;
}
