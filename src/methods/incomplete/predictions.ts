import type { Answer } from "../../formats/types.ts";

/** `ids` has columns that say what each prediction is for. */
export function predictionsOf(ids: Record<string, string[]>, predictions: number[]): Answer {
  function* table(): Generator<(string | number)[]> {
    const columns = Object.values(ids);
    yield [...Object.keys(ids), "prediction"];
    for (const [row, prediction] of predictions.entries()) yield [...columns.map((column) => column[row]), prediction];
  }
  return { kind: "json", body: { predictions, ids }, table };
}
