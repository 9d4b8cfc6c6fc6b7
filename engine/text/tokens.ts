/** Text in any script to words. The rules are Unicode's character classes alone, with no language's word list. */

/** Scripts written without spaces. Each character is a token there, and the phrases that are learnt become the words. */
const UNSPACED = ["Han", "Hiragana", "Katakana", "Thai", "Lao", "Khmer", "Myanmar"]
  .map((script) => `\\p{Script=${script}}`).join("");
const TOKEN = new RegExp(`[${UNSPACED}]\\p{M}*|[[\\p{L}\\p{N}\\p{M}]--[${UNSPACED}]]+|[!?\\p{Sc}\\p{So}]`, "gv");
const IS_UNSPACED = new RegExp(`^[${UNSPACED}]`, "u");
/** Soft hyphens, joiners and variation selectors change how a word looks, not which word it is. */
const INVISIBLE = /(?!\u200b)\p{Default_Ignorable_Code_Point}/gu;

/** Words in lower case, and also `!`, `?`, currency signs, emoji and other symbols. */
export function tokenize(text: string): string[] {
  return text.normalize("NFKC").toLowerCase().replace(INVISIBLE, "").match(TOKEN) ?? [];
}

export function joinTokens(tokens: string[]): string {
  const isTight = (place: number): boolean =>
    place === 0 || (IS_UNSPACED.test(tokens[place - 1]) && IS_UNSPACED.test(tokens[place]));
  return tokens.map((token, place) => isTight(place) ? token : ` ${token}`).join("");
}
