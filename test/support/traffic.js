import { deviceTraffic } from "../../engine/backend/traffic.ts";

/** The dispatches and read-backs that some work asks of the GPU, and its result. */
export async function trafficOf(work) {
  const before = { ...deviceTraffic }, result = await work();
  const [dispatches, readBacks] = ["dispatches", "readBacks"].map((kind) => deviceTraffic[kind] - before[kind]);
  return { dispatches, readBacks, result };
}
