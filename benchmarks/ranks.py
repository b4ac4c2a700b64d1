"""What ranks=True costs beside the same fit of means: python -m benchmarks.ranks

Four groups by five times, with 10,000 resamples, to the printout. Needs Linux or macOS.
"""

from functools import partial

import numpy as np
import pandas as pd

from manova_rm import RM

from .timing import figure, print_header, print_machine, print_with_peak, ratios, seconds


def printout(subjects: int, ratings: bool, ranks: bool) -> float:
    rng = np.random.default_rng(1)
    values = rng.standard_normal((subjects, 5)) + rng.standard_normal((subjects, 1))
    data = pd.DataFrame(values.round().clip(-2, 2) if ratings else values).add_prefix("y")
    data["group"] = np.arange(subjects) % 4
    formula, options = "cbind(y0, y1, y2, y3, y4) ~ group * time", {"seed": 1, "progress": False}
    return seconds(lambda: str(RM(formula, data, within="time", ranks=ranks, **options)))


def measure(ratings: bool) -> str:
    printout(100, ratings, True)  # imports what a fit needs
    cases = (100_000, True), (100_000, False), (10_000, True)
    runs = [[printout(n, ratings, ranks) for n, ranks in cases] for _ in range(3)]
    large, means, small = zip(*runs)
    return f"{figure(np.median(large))} s | {ratios(large, means)} | {ratios(large, small)}"


def main() -> None:
    print_machine()
    print_header("100,000 subjects", "Time", "Beside means", "Beside 10,000", "Peak memory")
    for name, ratings in (("Continuous scores", False), ("Ratings", True)):
        print_with_peak(name, partial(measure, ratings))


if __name__ == "__main__":
    main()
