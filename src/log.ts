import { type Logger, pino } from "pino";

export type { Logger };

/** One JSON object a line, on standard output. */
export function createLog(level: string): Logger {
  return pino(
    { level, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    { write: (line) => console.log(line.trimEnd()) },
  );
}

const QUIET_MS = 30_000;

/** Gives a function that warns of an error that may recur fast: at once, and then twice a minute with a count. */
export function sparingly(log: Logger, message: string): (error: unknown) => void {
  let loggedAt = -Infinity;
  let times = 0;
  return (error) => {
    times++;
    if (performance.now() - loggedAt < QUIET_MS) return;
    log.warn({ reason: error instanceof Error ? error.message : String(error), times }, message);
    loggedAt = performance.now();
    times = 0;
  };
}
