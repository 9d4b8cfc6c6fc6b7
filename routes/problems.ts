/** Errors as RFC 9457 has them. */
import { type Problem, problemDocument } from "../src/jobs/problem.ts";

export const RETRY_AFTER_SECONDS = "2";

export function problemResponse(problem: Problem, headers: Record<string, string> = {}): Response {
  const retry = problem.status === 503 && { "Retry-After": RETRY_AFTER_SECONDS };
  return Response.json(problemDocument(problem), {
    status: problem.status,
    headers: { "Content-Type": "application/problem+json", ...retry, ...headers },
  });
}
