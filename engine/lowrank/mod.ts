export { foregroundMasks, type FrameShape } from "./foreground.ts";
export { IMPULSE_EXPONENT, type ImpulseOptions, removeImpulses, type WithoutImpulses } from "./impulses.ts";
export { LP_SVD_STOPPING, lpSvd, type LpSvdOptions } from "./lp-svd.ts";
export {
  startOnlineRpca,
  startOnlineSvd,
  type Tracked,
  type Tracker,
  type TrackerOptions,
  updateOnline,
} from "./online.ts";
export { PICTURE_TOLERANCE, type Rpca, rpca, RPCA_STOPPING, type RpcaOptions } from "./rpca.ts";
export { projectRows, type TruncatedSvd, truncatedSvd, type TruncatedSvdOptions } from "./truncated-svd.ts";
