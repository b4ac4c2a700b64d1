"""Do penguins differ in size by species and sex?"""

from manova_rm import MANOVA, datasets

penguins = datasets.load("penguins").dropna()  # 11 of the 344 rows are incomplete
fit = MANOVA(
    "cbind(bill_length_mm, bill_depth_mm, flipper_length_mm, body_mass_g) ~ species * sex",
    penguins,
    seed=1,
)
print(fit)
