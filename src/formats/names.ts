/** File names in a stack: their order, which to ignore, and which are safe to write. */

const collator = new Intl.Collator("en", { numeric: true });

/** 2 before 10, whatever the machine's locale. */
export function naturalOrder(left: string, right: string): number {
  return collator.compare(left, right) || (left < right ? -1 : Number(left > right));
}

/** What file managers leave in a folder. */
export function isLitter(name: string): boolean {
  return name.split("/").some((part) => /^(\.(?!\.?$).*|__MACOSX|Thumbs\.db|desktop\.ini|Icon\r)$/i.test(part));
}

/** What people keep beside their images. */
export function isDocument(name: string): boolean {
  return /(\.(txt|md|pdf|html?|xml|json|ya?ml|csv|tsv|pts)|(^|\/)(readme|licen[sc]e|copying|copyright))$/i.test(name);
}

export function withoutExtension(name: string): string {
  return name.replace(/(?<=[^/])\.[a-z][a-z\d]{1,3}$/i, "");
}

/** A relative path that cannot leave the folder that it is unpacked in. */
export function safePath(name: string): string {
  const parts = name.replace(/\p{Cc}/gu, "_").split(/[/\\]/).filter((part) => !/^\.*$/.test(part));
  return parts.join("/").replace(/^([a-z]):/i, "$1_") || "image";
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
