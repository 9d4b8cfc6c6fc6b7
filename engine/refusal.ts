/** What was wrong with a call. The service maps each kind to one HTTP status. */
export type RefusalKind =
  | "option" // 400: a value outside its range, or one that does not fit the data
  | "missing" // 404
  | "conflict" // 409
  | "limit" // 413
  | "unsupported" // 415: not a known kind of file
  | "content"; // 422

/** The caller's fault. Its message names the field, the rule and the value received. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(readonly kind: RefusalKind, message: string) {
    super(message);
  }
}

/** For a stored model that training cannot have made. */
export function damagedModel(fault: string): Refusal {
  return new Refusal("content", `The model is damaged: ${fault}.`);
}
