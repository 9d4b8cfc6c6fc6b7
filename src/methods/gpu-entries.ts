/** The catalog's entries that dispatch work to a GPU. The catalog's test counts that work, and holds this list to it. */
import type { Task } from "./method.ts";

/** Those with `views` or `layout` carry it after their name. */
const GPU_ENTRIES: Partial<Record<Task, string[]>> = {
  "classify": ["auto", "colour", "lowrank-src", "patch-gev", "patch-kpca", "texture"],
  "deblur": ["auto", "cartoon-texture", "tgv"],
  "denoise": [
    "auto",
    "auto views",
    "cartoon-texture",
    "conv-sparse",
    "epi views",
    "epitome",
    "ksvd",
    "patch-cube views",
    "patch-cube-nlm views",
    "rotational",
    "stark",
    "tgv",
    "unet",
  ],
  "factorize": ["cartoon-texture", "gev-kmeans", "kpca", "ksvd", "lp-rpca", "lp-svd", "nmf", "rpca", "stark"],
  "inpaint": ["auto", "cartoon-texture", "rdam", "rdbm", "tgv"],
  "super-resolve": ["anchored", "auto", "auto views", "epi views", "unet"],
  "train": [
    "auto",
    "colour",
    "conv-sparse",
    "epitome",
    "gev-kmeans",
    "kpca",
    "ksvd",
    "nmf",
    "online-rpca",
    "online-svd",
    "patch-gev",
    "patch-kpca",
    "rdam",
    "rdbm",
    "rotational",
    "stark",
    "texture",
    "unet",
  ],
  "transform": ["gev-kmeans", "kpca", "ksvd", "nmf", "rdam", "rdbm", "stark"],
};

export function usesGpu(task: Task, name: string, selectedBy?: string): boolean {
  return GPU_ENTRIES[task]?.includes(selectedBy ? `${name} ${selectedBy}` : name) ?? false;
}
