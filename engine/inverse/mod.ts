export type { Damage } from "./damage.ts";
export { deblur, type DeblurOptions } from "./deblur.ts";
export { inpaint } from "./inpaint.ts";
export {
  type CartoonTextureOptions,
  type Restoration,
  restoreWithCartoonTexture,
  restoreWithTgv,
  separateCartoonTexture,
  type Separation,
} from "./variational.ts";
