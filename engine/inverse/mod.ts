export { checkHoles, type Damage, estimateNoiseAfterBlur, gaussianKernel } from "./damage.ts";
export { deblur, type DeblurOptions, type Deblurred } from "./deblur.ts";
export { fillSmoothly, type Holed, takeMissing, wideHoles } from "./holes.ts";
export { inpaint, withRinging } from "./inpaint.ts";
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
