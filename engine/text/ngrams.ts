/** A fixed list of n-grams, and how often documents hold each. */
import type { SparseMatrix } from "../arrays.ts";
import { type Corpus, GAP, type Pointers } from "./corpus.ts";
import { joinTokens } from "./tokens.ts";

/** The n-grams are the words and then the phrases. */
export interface Ngrams {
  words: string[];
  /** The word numbers of each phrase of two or more words. */
  phrases: Int32Array[];
}

interface TrieNode {
  ngram: number;
  next?: Map<number, TrieNode>;
}

export function keptNgrams({ words, tokens }: Corpus, pointers: Pointers, kept: Uint8Array): Ngrams {
  const { positions, grams, lengths } = pointers, pending = kept.slice(), phrases: Int32Array[] = [];
  for (let pointer = positions; pointer < grams.length; pointer++) {
    const gram = grams[pointer];
    if (gram === GAP || !pending[gram]) continue;
    pending[gram] = 0;
    phrases.push(tokens.slice(pointer % positions, pointer % positions + lengths[gram]));
  }
  return { words, phrases };
}

export function spellNgrams({ words, phrases }: Ngrams): string[] {
  return words.concat(phrases.map((phrase) => joinTokens(Array.from(phrase, (word) => words[word]))));
}

function buildTrie({ words, phrases }: Ngrams): TrieNode[] {
  const roots = words.map((_, ngram): TrieNode => ({ ngram }));
  phrases.forEach((phrase, index) => {
    let node = roots[phrase[0]];
    for (const word of phrase.subarray(1)) {
      node.next ??= new Map();
      if (!node.next.has(word)) node.next.set(word, { ngram: GAP });
      node = node.next.get(word)!;
    }
    node.ngram = words.length + index;
  });
  return roots;
}

/** Documents × n-grams. Every occurrence counts, also one inside a longer n-gram. */
export function countInCorpus(ngrams: Ngrams, { tokens, starts }: Corpus): SparseMatrix {
  const roots = buildTrie(ngrams), rows = starts.length - 1, columns = ngrams.words.length + ngrams.phrases.length;
  const rowStarts = new Int32Array(rows + 1), counts = new Int32Array(columns);
  const found: number[] = [], values: number[] = [];
  for (let row = 0; row < rows; row++) {
    for (let position = starts[row]; position < starts[row + 1]; position++) {
      let node = tokens[position] === GAP ? undefined : roots[tokens[position]];
      for (let end = position + 1; node; node = node.next?.get(tokens[end++])) {
        if (node.ngram !== GAP && counts[node.ngram]++ === 0) found.push(node.ngram);
      }
    }
    for (let at = rowStarts[row]; at < found.length; at++) {
      values.push(counts[found[at]]);
      counts[found[at]] = 0;
    }
    rowStarts[row + 1] = found.length;
  }
  return { rows, columns, rowStarts, columnIndices: Int32Array.from(found), values: Float32Array.from(values) };
}
