"""Does a computer-delivered therapy lower depression scores over eight months?"""

from manova_rm import RM, datasets

trial = datasets.load("beat_the_blues").dropna(subset="bdi_2m")  # a row for each patient
fit = RM(
    "cbind(bdi_2m, bdi_3m, bdi_5m, bdi_8m) ~ treatment * visit + bdi_pre",
    trial,
    within="visit",
    covariates="bdi_pre",
    missing="ml",
    seed=1,
)
print(fit)
