/** Documents as one run of word numbers, and the n-grams that occur in them. */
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
  /** Entry K·i + k − 1 is the number of the k-gram that starts at token i, or GAP. */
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

/** A counting sort: the places that hold key g are places[starts[g]] up to places[starts[g + 1]]. Gaps are left out. */
export function groupByKey(keys: Int32Array, keyCount: number): { starts: Int32Array; places: Int32Array } {
  const starts = new Int32Array(keyCount + 1);
  for (let place = 0; place < keys.length; place++) if (keys[place] !== GAP) starts[keys[place] + 1]++;
  for (let key = 0; key < keyCount; key++) starts[key + 1] += starts[key];
  const next = starts.slice(), places = new Int32Array(starts[keyCount]);
  for (let place = 0; place < keys.length; place++) if (keys[place] !== GAP) places[next[keys[place]]++] = place;
  return { starts, places };
}

/** Every word, and every longer n-gram that occurs twice or more, in time linear in the corpus. */
export function findPointers({ words, tokens }: Corpus, longest: number): Pointers {
  const grams = new Int32Array(tokens.length * longest).fill(GAP), lengths = words.map(() => 1);
  tokens.forEach((word, place) => grams[longest * place] = word);
  // By the word that follows one prefix: how often it does, and the number of the n-gram that they make.
  const counts = new Int32Array(words.length), numbers = new Int32Array(words.length).fill(GAP);
  for (let length = 2; length <= longest; length++) {
    const following = tokens.subarray(length - 1);
    const prefixes = tokens.map((_, place) => {
      const prefix = grams[longest * place + length - 2];
      return prefix === GAP || following[place] === GAP ? GAP : prefix;
    });
    const { starts, places } = groupByKey(prefixes, lengths.length);
    for (let prefix = 0; prefix + 1 < starts.length; prefix++) {
      const first = starts[prefix], end = starts[prefix + 1];
      if (end - first < 2) continue;
      for (let at = first; at < end; at++) counts[following[places[at]]]++;
      for (let at = first; at < end; at++) {
        const word = following[places[at]];
        if (counts[word] > 1 && numbers[word] === GAP) numbers[word] = lengths.push(length) - 1;
        grams[longest * places[at] + length - 1] = numbers[word];
      }
      for (let at = first; at < end; at++) {
        counts[following[places[at]]] = 0;
        numbers[following[places[at]]] = GAP;
      }
    }
  }
  return { longest, grams, lengths: Uint8Array.from(lengths) };
}
