import { splitRows } from "../../engine/linalg/rows.ts";

export function randomAtoms(rows, columns, random) {
  const dictionary = { rows, columns, data: random.normals(rows * columns) };
  for (const atom of splitRows(dictionary)) {
    const length = Math.hypot(...atom);
    atom.forEach((value, index) => atom[index] = value / length);
  }
  return dictionary;
}

/** signal − weights·dictionary */
export function residualOf(signal, weights, dictionary) {
  const residual = Float64Array.from(signal), { columns, data } = dictionary;
  weights.forEach((weight, atom) => {
    if (weight !== 0) { for (let at = 0; at < columns; at++) residual[at] -= weight * data[atom * columns + at]; }
  });
  return residual;
}

/** Signals that are each the sum of `sparsity` atoms, with weights from 1 to 2 of either sign. */
export function plantedSignals(dictionary, count, sparsity, random) {
  const codes = { rows: count, columns: dictionary.rows, data: new Float32Array(count * dictionary.rows) };
  const signals = { rows: count, columns: dictionary.columns, data: new Float32Array(count * dictionary.columns) };
  splitRows(codes).forEach((weights, row) => {
    for (const atom of random.sample(dictionary.rows, sparsity)) {
      weights[atom] = Math.sign(random.normal()) * random.between(1, 2);
    }
    const negated = residualOf(new Float64Array(signals.columns), weights, dictionary);
    signals.data.set(negated.map((value) => -value), row * signals.columns);
  });
  return { signals, codes };
}
