import type { Answer } from "../../formats/types.ts";

/** `ids` has columns that say what each prediction is for, and `titles` head them in CSV. */
export function predictionsOf(ids: Record<string, string[]>, predictions: number[], titles = Object.keys(ids)): Answer {
  function* table(): Generator<(string | number)[]> {
    const columns = Object.values(ids);
    yield [...titles, "prediction"];
    for (const [row, prediction] of predictions.entries()) yield [...columns.map((column) => column[row]), prediction];
  }
  return { kind: "json", body: { predictions, ids }, table };
}
