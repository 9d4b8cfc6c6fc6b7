/** Documents as one run of word numbers, and the n-grams that occur in them. */
import { groupByKey } from "../linalg/sparse.ts";
import { tokenize } from "./tokens.ts";

/** Stands after each document, and for an unknown word, so that no n-gram spans either. */
export const GAP = -1;

export interface Corpus {
  words: string[];
  /** Indices into `words`, or GAP. */
  tokens: Int32Array;
  /** Document d runs from starts[d] up to starts[d + 1]. */
  starts: Int32Array;
}

/** Every place where a dictionary's string could be pasted. N-grams are numbered after the words. */
export interface Pointers {
  /** K, the longest n-gram. */
  longest: number;
  /** The tokens, and then at least K gaps, up to a multiple of four. */
  positions: number;
  /** K × positions: in row k − 1, the number of the k-gram that starts at each token, or GAP. */
  grams: Int32Array;
  /** Each n-gram's length in words. */
  lengths: Uint8Array;
}

/** With `known`, other words become gaps. Without, words are numbered as they come. */
export function readCorpus(texts: string[], known?: string[]): Corpus {
  const words = known ?? [], numbers = new Map(words.map((word, number) => [word, number]));
  const starts = new Int32Array(texts.length + 1);
  const documents = texts.map((text, document) => {
    const numbered = Int32Array.from(tokenize(text), (word) => {
      if (!known && !numbers.has(word)) numbers.set(word, words.push(word) - 1);
      return numbers.get(word) ?? GAP;
    });
    starts[document + 1] = starts[document] + numbered.length + 1;
    return numbered;
  });
  const tokens = new Int32Array(starts[texts.length]).fill(GAP);
  documents.forEach((numbered, document) => tokens.set(numbered, starts[document]));
  return { words, tokens, starts };
}

/** Every word, and every longer n-gram that occurs twice or more, in time linear in the corpus. */
export function findPointers({ words, tokens }: Corpus, longest: number): Pointers {
  const positions = 4 * Math.ceil((tokens.length + longest) / 4);
  const grams = new Int32Array(longest * positions).fill(GAP), lengths = words.map(() => 1);
  grams.set(tokens);
  // By the word that follows one prefix: how often it does, and the number of the n-gram that they make.
  const counts = new Int32Array(words.length), numbers = new Int32Array(words.length).fill(GAP);
  for (let length = 2; length <= longest; length++) {
    const following = grams.subarray(length - 1), found = grams.subarray((length - 1) * positions);
    const prefixes = grams.slice((length - 2) * positions, (length - 1) * positions);
    for (let place = 0; place < tokens.length; place++) if (following[place] === GAP) prefixes[place] = GAP;
    const { starts, places } = groupByKey(prefixes, lengths.length);
    for (let prefix = 0; prefix + 1 < starts.length; prefix++) {
      const first = starts[prefix], end = starts[prefix + 1];
      if (end - first < 2) continue;
      for (let at = first; at < end; at++) counts[following[places[at]]]++;
      for (let at = first; at < end; at++) {
        const word = following[places[at]];
        if (counts[word] > 1 && numbers[word] === GAP) numbers[word] = lengths.push(length) - 1;
        found[places[at]] = numbers[word];
      }
      for (let at = first; at < end; at++) {
        counts[following[places[at]]] = 0;
        numbers[following[places[at]]] = GAP;
      }
    }
  }
  return { longest, positions, grams, lengths: Uint8Array.from(lengths) };
}
