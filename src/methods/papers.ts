/** The papers that catalog entries cite, by author, title and year. */
export const PAPERS = {
  anchored:
    "Timofte, De Smet and Van Gool, A+: adjusted anchored neighborhood regression for fast super-resolution, 2014",
  bayesNmf: "Zhong and Girolami, Reversible jump MCMC for non-negative matrix factorization, 2009",
  cartoonTexture:
    "Chambolle, Holler and Pock, A convex variational model for learning convolutional image atoms from incomplete data, 2019",
  cfl: "Paskov, Mitchell and Hastie, An efficient algorithm for large scale compressive feature learning, 2014",
  cnmf:
    "Degleris, Antin, Ganguli and Williams, Fast convolutive nonnegative matrix factorization through coordinate and block coordinate updates, 2019",
  epitome: "Benoît, Mairal, Bach and Ponce, Sparse image representation with epitomes, 2011",
  ksvd: "Dumitrescu and Irofti, Regularized K-SVD, 2017",
  liThesis: "Li, Image patch modeling in a light field, 2014",
  modl: "Mensch, Mairal, Thirion and Varoquaux, Dictionary learning for massive matrix factorization, 2016",
  quachThesis: "Quach, Overcomplete dictionary and deep learning approaches to image and video analysis, 2017",
  rotational: "McCann, Andrearczyk, Unser and Depeursinge, Fast rotational sparse coding, 2018",
  slrm: "Ganti and Willett, Sparse linear regression with missing data, 2015",
  stark:
    "Ghassemi, Shakeri, Sarwate and Bajwa, STARK: structured dictionary learning through rank-one tensor recovery, 2017",
  unrolling: "Gregor and LeCun, Learning fast approximations of sparse coding, 2010",
  unet: "Zhang, Li, Zuo, Zhang, Van Gool and Timofte, Plug-and-play image restoration with deep denoiser prior, 2021",
  weightedNuclearNorm:
    "Gu, Zhang, Zuo and Feng, Weighted nuclear norm minimization with application to image denoising, 2014",
} as const;
