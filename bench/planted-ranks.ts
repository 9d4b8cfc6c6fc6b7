// How often each way of choosing the rank of bayes-nmf finds a planted one.
// npx deno run -A bench/planted-ranks.ts [first seed] [seeds]
import { startEngine } from "../engine/backend/start.ts";
import { multiply } from "../engine/linalg/multiply.ts";
import { Random } from "../engine/linalg/random.ts";
import { bayesNmf, RANK_SELECTIONS } from "../engine/nmf/bayes/bayes-nmf.ts";

const sparse = (random: Random) => random.uniform() < 0.5 ? random.uniform() : 0;
const dense = (random: Random) => random.uniform();
const skewed = (random: Random) => -Math.log(random.uniform()) / 2;

const SCENES = [
  { name: "30×300, sparse parts, noise 0.03", rows: 30, columns: 300, part: sparse, noise: 0.03 },
  { name: "30×300, sparse parts, noise 0.15", rows: 30, columns: 300, part: sparse, noise: 0.15 },
  { name: "30×300, sparse parts, noise 0.3", rows: 30, columns: 300, part: sparse, noise: 0.3 },
  { name: "40×40, dense parts, noise 0.1", rows: 40, columns: 40, part: dense, noise: 0.1 },
  { name: "40×40, dense parts, noise 0.2", rows: 40, columns: 40, part: dense, noise: 0.2 },
  { name: "8×120, sparse parts, noise 0.08", rows: 8, columns: 120, part: sparse, noise: 0.08 },
  { name: "200×10, skewed parts, noise 0.05", rows: 200, columns: 10, part: skewed, noise: 0.05 },
];
const RANKS = [2, 3, 4, 5];

function planted({ rows, columns, part, noise }: (typeof SCENES)[number], rank: number, random: Random) {
  const draw = (rows: number, columns: number, value: () => number) => ({
    rows,
    columns,
    data: new Float64Array(rows * columns).map(value),
  });
  const clean = multiply(draw(rows, rank, () => random.uniform()), draw(rank, columns, () => part(random)));
  return { ...clean, data: clean.data.map((value) => value + noise * random.normal()) };
}

const [firstSeed = 1, seeds = 2] = Deno.args.map(Number);
await startEngine({ backend: "wasm" });
console.log(`| matrix | ${RANK_SELECTIONS.join(" | ")} |\n| --- | --- | --- | --- |`);
for (const scene of SCENES) {
  const cells = [];
  for (const selection of RANK_SELECTIONS) {
    const errors: number[] = [];
    for (let seed = firstSeed; seed < firstSeed + seeds; seed++) {
      for (const rank of RANKS) {
        const matrix = planted(scene, rank, new Random(10 * seed + rank));
        errors.push((await bayesNmf(matrix, { maxRank: 7, selection, maxIterations: 1 })).h.rows - rank);
      }
    }
    const [low, right, high] = [-1, 0, 1].map((sign) => errors.filter((error) => Math.sign(error) === sign).length);
    cells.push(`${right} of ${errors.length} (${low} low, ${high} high)`);
  }
  console.log(`| ${scene.name} | ${cells.join(" | ")} |`);
}
