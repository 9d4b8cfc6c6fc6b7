/** The user's files: what they are, whether they can still be read, and folders as zips. */
import { zipOf } from "./archives.ts";

const SIGNATURES = {
  png: /^.PNG/s,
  jpg: /^\xff\xd8\xff/,
  zip: /^PK\W\W/,
  tif: /^(II[*+]|MM.[*+])/s,
  gif: /^GIF8/,
  webp: /^RIFF....WEBP/s,
  avi: /^RIFF....AVI /s,
  avif: /^....ftypavi[fs]/s,
  heic: /^....ftyp(he[iv].|m[is]f1)/s,
  npy: /^.NUMPY/s,
};

export function stemOf(name: string): string {
  return name.replace(/(?<=.)\.\w+(\.gz)?$/, "");
}

/** By the first bytes, as the server goes by those. */
export async function extensionOf(file: Blob): Promise<string | undefined> {
  const bytes = await file.slice(0, 12).arrayBuffer().catch(() => new ArrayBuffer(0));
  const start = String.fromCharCode(...new Uint8Array(bytes));
  return Object.entries(SIGNATURES).find(([, signature]) => signature.test(start))?.[0];
}

export function isPictureName(name: string): boolean {
  return /\.(png|jpe?g|webp|avif|gif|bmp|tiff?|hei[cf]|p[gpn]m)$/i.test(name) && !/(^|\/)(\.|__MACOSX)/.test(name);
}

export function videoFormatOf(name = ""): string | undefined {
  return /\.(mp4|mov|webm|mkv|avi)$/i.exec(name)?.[1].toLowerCase();
}

/** A browser refuses to send a file that has changed since it was chosen, and reports that as a network error. */
export async function requireReadable(files: File[]): Promise<void> {
  for (const file of files) {
    await file.slice(0, 1).arrayBuffer().catch(() => {
      throw new Error(`${file.name} has changed or moved since you chose it. Choose it again.`);
    });
  }
}

/** Folders become one zip, which keeps the names of their classes. */
export async function droppedFiles({ items, files }: DataTransfer): Promise<File[]> {
  const entries = Array.from(items, (item) => item.webkitGetAsEntry()).filter((entry) => entry !== null);
  if (!entries.some(({ isDirectory }) => isDirectory)) return [...files];
  const found: Record<string, File> = {};
  const visit = async (entry: FileSystemEntry): Promise<void> => {
    if (entry.isFile) {
      found[entry.fullPath.slice(1)] = await new Promise((...ends) => (entry as FileSystemFileEntry).file(...ends));
      return;
    }
    const reader = (entry as FileSystemDirectoryEntry).createReader();
    const nextBatch = (): Promise<FileSystemEntry[]> => new Promise((...ends) => reader.readEntries(...ends));
    for (let batch = await nextBatch(); batch.length > 0; batch = await nextBatch()) {
      for (const child of batch) await visit(child);
    }
  };
  for (const entry of entries) await visit(entry);
  if (Object.keys(found).length === 0) throw new Error(`The folder ${entries[0].name} has no files.`);
  return [await zipOf(`${entries.length > 1 ? "folders" : entries[0].name}.zip`, found)];
}
