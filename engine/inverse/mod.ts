export { deblurBlind, findBlur, type FoundBlur } from "./blind/blind.ts";
export { checkHoles, type Damage, estimateNoiseAfterBlur, gaussianKernel } from "./damage.ts";
export { deblurVolume, requireVolumeFits } from "./deblur-volume.ts";
export { fitKernel } from "./fit-kernel.ts";
export type { Kernel } from "./mend-kernel.ts";
export { deblur, type DeblurOptions, type Deblurred } from "./deblur.ts";
export { fillSmoothly, type Holed, takeMissing, wideHoles } from "./holes.ts";
export { inpaint, inpaintWithTexture, withRinging } from "./inpaint.ts";
export { widened } from "./mask-shape.ts";
export { softRimWidth } from "./soft-rim.ts";
export {
  type CartoonTextureOptions,
  type Restoration,
  restoreWithCartoonTexture,
  restoreWithTgv,
  separateCartoonTexture,
  type Separation,
  TEXTURE_STOPPING,
  TGV_STOPPING,
} from "./variational.ts";
