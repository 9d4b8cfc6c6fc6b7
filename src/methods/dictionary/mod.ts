import type { Method } from "../method.ts";
import { factorizer, transformer } from "./matrices.ts";
import { denoiser, imageTrainer } from "./patches.ts";
import { trainer } from "./train.ts";

export const dictionaryMethods: Method[] = [
  denoiser("ksvd"),
  denoiser("epitome"),
  denoiser("stark"),
  denoiser("rotational"),
  factorizer("ksvd", "Sparse codes w and unit atoms h, learnt by K-SVD."),
  factorizer(
    "stark",
    "Sparse codes w and unit atoms h that are close to a Kronecker product, for few rows of tensors.",
  ),
  trainer("ksvd", "A dictionary: from images, clean or noisy, for denoise; or from a matrix's rows, for transform."),
  trainer(
    "stark",
    "A Kronecker-structured dictionary: from images, for denoise; or from rows of tensors, for transform.",
  ),
  imageTrainer("epitome"),
  imageTrainer("rotational"),
  transformer("ksvd"),
  transformer("stark"),
];
