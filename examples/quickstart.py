"""Do bill length and body mass differ between three species of penguins, and between the sexes?"""

from manova_rm import MANOVA, datasets

data = datasets.load("penguins").dropna()
fit = MANOVA("cbind(bill_length_mm, body_mass_g) ~ species * sex", data, seed=1)
print(fit)
