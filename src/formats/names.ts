/** File names in a stack: their order, which to ignore, and which are safe to write. */

const LONGEST_PART_BYTES = 240;
const MOST_FOLDERS = 32;

const collator = new Intl.Collator("en", { numeric: true });

/** 2 before 10, whatever the machine's locale. */
export function naturalOrder(left: string, right: string): number {
  return collator.compare(left, right) || (left < right ? -1 : Number(left > right));
}

/** What file managers leave in a folder. */
export function isLitter(name: string): boolean {
  return name.split("/").some((part) => /^(\._.*|\.DS_Store|__MACOSX|Thumbs\.db|desktop\.ini|Icon\r)$/i.test(part));
}

/** A dot file, or a file in a dot folder. Packing a folder takes these along unseen, but nobody uploads one so. */
export function isHidden(name: string): boolean {
  return name.split("/").some((part) => /^\.(?!\.?$)/.test(part));
}

/** What people keep beside their images. */
export function isDocument(name: string): boolean {
  return /(\.(txt|md|pdf|html?|xml|json|ya?ml|csv|tsv|pts)|(^|\/)(readme|licen[sc]e|copying|copyright|\.[^./]*))$/i
    .test(name);
}

export function withoutExtension(name: string): string {
  return name.replace(/(?<=[^/])\.[a-z][a-z\d]{1,3}$/i, "");
}

/** A relative path that cannot leave the folder that it is unpacked in. */
export function safePath(name: string): string {
  const parts = name.replace(/\p{Cc}/gu, "_").split(/[/\\]/).filter((part) => !/^\.*$/.test(part));
  return shortPath(parts.join("/")).replace(/^([a-z]):/i, "$1_") || "image";
}

/** Names go into warnings, which travel in a header, and into zips. */
export function shortPath(name: string): string {
  return name.length < LONGEST_PART_BYTES / 3
    ? name
    : name.split("/").slice(-MOST_FOLDERS - 1).map(shortened).join("/");
}

/** The names of uploaded files with their folders, but without those that place them all on the sender's disk. */
export function relativeNames(names: string[]): string[] {
  const paths = names.map((name) => name.split(/[/\\]/).filter((part) => part !== "" && part !== "."));
  const isAbsolute = names.every((name) => /^([a-z]:)?[/\\]/i.test(name));
  let shared = 0;
  while (isAbsolute && paths.every((path) => path.length > shared + 1 && path[shared] === paths[0][shared])) shared++;
  return paths.map((path) => shortPath(path.slice(shared).join("/")) || "input");
}

/** File systems take 255 bytes. This leaves room for a number and another extension. */
function shortened(part: string): string {
  const extension = part.slice(withoutExtension(part).length);
  const { read } = new TextEncoder().encodeInto(part, new Uint8Array(LONGEST_PART_BYTES));
  return read === part.length ? part.toWellFormed() : withoutExtension(part.slice(0, read)).toWellFormed() + extension;
}

/** Makes a function that numbers a name when it has been seen before: a.png, a-2.png. */
export function uniqueNames(): (name: string) => string {
  const uses = new Map<string, number>();
  return function unique(name: string): string {
    const count = (uses.get(name) ?? 0) + 1;
    uses.set(name, count);
    const stem = withoutExtension(name);
    return count === 1 ? name : unique(`${stem}-${count}${name.slice(stem.length)}`);
  };
}
