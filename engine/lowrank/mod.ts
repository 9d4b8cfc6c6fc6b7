export type { Solved } from "../linalg/device.ts";
export type { Svd } from "../linalg/svd.ts";
export { type ImpulseOptions, removeImpulses, type WithoutImpulses } from "./impulses.ts";
export { lpSvd, type LpSvdOptions } from "./lp-svd.ts";
export {
  startOnlineRpca,
  startOnlineSvd,
  type Tracked,
  type Tracker,
  type TrackerOptions,
  updateOnline,
} from "./online.ts";
export { type Rpca, rpca, type RpcaOptions } from "./rpca.ts";
export { type TruncatedSvd, truncatedSvd, type TruncatedSvdOptions } from "./truncated-svd.ts";
