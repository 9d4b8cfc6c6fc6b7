export { Board } from "./board.ts";
export { Connections } from "./connections.ts";
export { RedisQueue } from "./queue.ts";
export { RedisWorker } from "./worker.ts";
