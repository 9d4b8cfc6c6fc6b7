import { closest, distance } from "fastest-levenshtein";

const LONGEST_WORD = 80;

/** ` Did you mean "sigma"?`, or nothing where no name is near. */
export function nearestHint(word: string, names: string[]): string {
  if (names.length === 0 || word.length > LONGEST_WORD) return "";
  const nearest = names.find((name) => name.toLowerCase() === word.toLowerCase()) ?? closest(word, names);
  const edits = distance(word.toLowerCase(), nearest.toLowerCase());
  // Short names with no letter in common are only a few edits apart too.
  const isNear = edits <= Math.max(2, nearest.length / 2) && edits < Math.max(word.length, nearest.length);
  return isNear ? ` Did you mean "${nearest}"?` : "";
}
