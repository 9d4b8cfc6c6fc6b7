import assert from "node:assert/strict";
import fc from "fast-check";
import { compress } from "../../engine/text/compress.ts";
import { findPointers, GAP, readCorpus } from "../../engine/text/corpus.ts";
import { cheapestCover, FORBIDDEN } from "../../engine/text/kernels/pointers.ts";
import { countNgrams, spellNgrams, trainCfl } from "../../engine/text/mod.ts";
import { tokenize } from "../../engine/text/tokens.ts";
import { testEngine } from "../support/backends.js";

const document = (maxLength) =>
  fc.array(fc.constantFrom("a", "b", "c"), { maxLength, size: "max" }).map((words) => words.join(" "));

function covers({ grams, positions }, isChosen) {
  const covered = new Uint8Array(positions);
  grams.forEach((gram, pointer) => {
    const start = pointer % positions;
    const length = Math.floor(pointer / positions) + 1;
    if (isChosen(pointer) && gram !== GAP) covered.fill(1, start, start + length);
  });
  return covered.every((is, position) => is || grams[position] === GAP);
}

/** Tries every dictionary, each with its cheapest encoding. */
function leastCost(pointers, lambda) {
  const { grams, lengths } = pointers;
  let least = Infinity;
  for (let subset = 0; subset < 2 ** lengths.length; subset++) {
    const chosen = cheapestCover(
      pointers,
      grams.map((gram) => gram === GAP ? FORBIDDEN : subset >> gram & 1 ? 1 : 1e6),
    );
    const used = grams.filter((_, pointer) => chosen[pointer]);
    least = Math.min(least, [...new Set(used)].reduce((sum, gram) => sum + lengths[gram], lambda * used.length));
  }
  return least;
}

Deno.test("words are found in any script", () => {
  assert.deepEqual(tokenize("Ｃafe\u0301, CAFÉ! ca\u00adfé"), ["café", "café", "!", "café"]);
  assert.deepEqual(tokenize("Привет мир; नमस्ते مرحبا 좋은"), ["привет", "мир", "नमस्ते", "مرحبا", "좋은"]);
  assert.deepEqual(tokenize("很好iPhone的 ดี 👍❤️"), ["很", "好", "iphone", "的", "ดี", "👍", "❤"]);
});

testEngine("the encoding is the cheapest of all covers", () => {
  const prices = fc.array(fc.integer({ min: 0, max: 9 }), { minLength: 36, maxLength: 36 });
  fc.assert(
    fc.property(document(5), prices, (text, prices) => {
      const pointers = findPointers(readCorpus([text]), 3);
      const { grams } = pointers;
      const costs = grams.map((gram, pointer) => gram === GAP ? FORBIDDEN : prices[pointer]);
      const chosen = cheapestCover(pointers, costs);
      const allowed = [...grams.keys()].filter((pointer) => grams[pointer] !== GAP);
      const total = (set) => set.reduce((sum, pointer) => sum + costs[pointer], 0);
      const subsets = Array.from(
        { length: 2 ** allowed.length },
        (_, bits) => allowed.filter((_, at) => bits >> at & 1),
      );
      const least = Math.min(...subsets.filter((set) => covers(pointers, (at) => set.includes(at))).map(total));
      assert.ok(covers(pointers, (pointer) => chosen[pointer]));
      assert.equal(total([...grams.keys()].filter((pointer) => chosen[pointer])), least);
    }),
    { seed: 1, numRuns: 40 },
  );
});

testEngine("compression is lossless, and within 5% of the best dictionaries in all", () => {
  let found = 0;
  let best = 0;
  for (
    const [index, texts] of fc.sample(fc.array(document(9), { minLength: 3, maxLength: 3 }), { seed: 2, numRuns: 30 })
      .entries()
  ) {
    const pointers = findPointers(readCorpus(texts), 3);
    const lambda = [0.3, 1, 4][index % 3];
    const { chosen, cost } = compress(pointers, lambda);
    assert.ok(covers(pointers, (pointer) => chosen[pointer]));
    if (pointers.lengths.length > 10) continue;
    found += cost;
    best += leastCost(pointers, lambda);
  }
  assert.ok(best > 100 && found >= best - 1e-6 && found <= 1.05 * best, `${found} against ${best}`);
});

testEngine("counts are those of a plain search, and no n-gram spans an unknown word", async () => {
  const { model } = await trainCfl(["a b c a b c a b c a b c", "c a c a c a b b b b b b"], ["x", "y"], { lambda: 3 });
  const ngrams = spellNgrams(model);
  assert.ok(ngrams.includes("a b c"));
  fc.assert(
    fc.property(document(12), document(12), (left, right) => {
      const text = `${left} unknown ${right}`;
      const { columnIndices, values } = countNgrams(model, [text]);
      const expected = ngrams.map((ngram) => [...text.matchAll(new RegExp(`(?=\\b${ngram}\\b)`, "g"))].length);
      assert.deepEqual(ngrams.map((_, ngram) => values[columnIndices.indexOf(ngram)] ?? 0), expected);
    }),
    { seed: 3 },
  );
});
