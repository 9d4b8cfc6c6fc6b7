import { Random } from "../../engine/linalg/random.ts";

const PRICE_PER_AREA = { north: 2, south: 3, centre: 6, harbour: 4 };

/**
 * A header and rows. The price depends on area × district and on a bend in the age, with noise of deviation 5. A flat
 * sells quickly if it is small or old but not both. `extra` further columns are noise, and `gaps` is the empty share.
 */
export function flats(count, { seed = 0, gaps = 0, extra = 0 } = {}) {
  const random = new Random(seed), districts = Object.keys(PRICE_PER_AREA);
  const rows = Array.from({ length: count }, (_, row) => {
    const area = random.between(30, 130), age = random.between(0, 80), district = districts[random.integer(4)];
    const price = area * PRICE_PER_AREA[district] + (age - 40) ** 2 / 10 + 5 * random.normal();
    const cells = [
      area.toFixed(1),
      age.toFixed(1),
      district,
      ...Array.from(random.normals(extra), (x) => x.toFixed(3)),
    ];
    const sale = area < 80 !== age > 40 ? "quick" : "slow";
    return [`flat-${seed}-${row}`, ...cells.map((cell) => random.uniform() < gaps ? "" : cell), price.toFixed(1), sale];
  });
  return [
    ["id", "area", "age", "district", ...Array.from({ length: extra }, (_, at) => `x${at}`), "price", "sale"],
    ...rows,
  ];
}
