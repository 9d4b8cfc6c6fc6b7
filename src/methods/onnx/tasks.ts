/** The tasks that an imported network serves, by its card's options. The playground asks this too. */
export function tasksOfNetwork({ scale, mask_marks: marks }: { scale?: unknown; mask_marks?: unknown }): string[] {
  return marks !== "none" ? ["inpaint"] : scale === 1 ? ["denoise", "deblur"] : ["super-resolve"];
}
