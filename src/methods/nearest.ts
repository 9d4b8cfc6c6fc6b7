import { closest, distance } from "fastest-levenshtein";

const LONGEST_WORD = 80;

/** ` Did you mean "sigma"?`, or nothing where no name is near. */
export function nearestHint(word: string, names: string[]): string {
  if (names.length === 0 || word.length > LONGEST_WORD) return "";
  const nearest = names.find((name) => name.toLowerCase() === word.toLowerCase()) ?? closest(word, names);
  const isNear = distance(word.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, nearest.length / 2);
  return isNear ? ` Did you mean "${nearest}"?` : "";
}
