"""Does a computer-delivered therapy lower depression scores over eight months?"""

from manova_rm import RM, datasets

trial = datasets.load("beat_the_blues").dropna(subset="bdi_2m")  # bdi_pre, bdi_2m ... bdi_8m
formula = "bdi ~ treatment * visit + baseline * visit"
fit = RM(formula, trial, columns="bdi_{visit}", baseline="pre", missing="mmrm", seed=1)
print(fit)
