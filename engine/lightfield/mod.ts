export { denoiseCubeMeans } from "./cube-means.ts";
export { type FieldEnlarging, finerGrid } from "./enlarging.ts";
export { denoiseEpi } from "./epi-denoise.ts";
export { superResolveEpi } from "./epi-enlarge.ts";
export {
  type DenoisedViews,
  type FieldDenoising,
  type Grid,
  type LightField,
  middleOf,
  placesOf,
  requireSameShape,
  viewAt,
  type ViewPlace,
} from "./field.ts";
export { denoisePatchCube } from "./patch-cube.ts";
export {
  type CameraArray,
  type Correspondence,
  findRectification,
  type Homography,
  type Rectification,
  rectifyView,
} from "./rectify.ts";
export { denoiseLightField } from "./sweep/denoise.ts";
export { superResolveLightField } from "./sweep/enlarge.ts";
export type { Parallax } from "./sweep/sources.ts";
