import { type Logger, pino } from "pino";

export type { Logger };

/** One JSON object a line, on standard output. */
export function createLog(level: string): Logger {
  return pino(
    { level, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    { write: (line) => console.log(line.trimEnd()) },
  );
}
