"""Rerun the paper's power comparison: python -m validation.paper_power"""

from manova_rm import simulation

from .paper_settings import scenario

PUBLISHED = {"MATS": 0.344, "WTS": 0.167}


def rates(n_datasets: int) -> simulation.Rates:
    shifted = scenario("S4", 8, [10, 20], "normal", shift=0.5)
    return simulation.power(shifted, n_datasets=n_datasets, n_resamples=999, seed=1)


if __name__ == "__main__":
    print(rates(10_000))
    print("The paper, with the parametric bootstrap:", PUBLISHED)
