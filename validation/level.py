"""Does the reported p-value hold its level? python -m validation.level

Each finished setting is saved at once, and the same command goes on after an interruption. It then
prints the tables of docs/validation.md. Without --output it reports on the stored run.
"""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd

from . import level_report, measures, plans
from .store import DATA, resume

STORED = DATA / "level_study.csv"
DATASETS, RESAMPLES = 2_000, 199


def parts() -> dict[str, tuple[list, list]]:
    """Each part's settings, and what is measured in them."""
    complete, adjusted = plans.complete_data(), plans.adjusted()
    # Every fourth setting, short of families so large that they would take hours.
    followed = [s for s in complete[::4] if len(s.layout.grid) * s.outcomes <= 100]
    # Every fourth, and all that estimate slopes from incomplete data, which is the hardest case.
    covered = [s for i, s in enumerate(adjusted) if i % 4 == 0 or (s.covariates and s.gaps)]
    with_drop = [measures.reported, measures.complete_subjects]
    return {
        "complete": (complete, [measures.reported]),
        "follow-ups": (followed, [measures.pairs, measures.outcomes]),
        "coarse follow-ups": (plans.COARSE, [measures.pairs, measures.outcomes]),
        "adjusted": (adjusted, with_drop),
        "intervals": (covered, [measures.pairs, measures.intervals]),
        "skew": (plans.SKEW, [measures.reported, measures.skew_warning]),
        "switch": (plans.switch_points(), [measures.both_statistics]),
        "tiny groups": (plans.TINY_GROUPS, [measures.both_statistics]),
        "power of U": ([plans.MANY_OUTCOMES_POWER], [measures.both_statistics]),
        "power of ml": (plans.MISSING_POWER, with_drop),
    }


def run(output: Path, names: list[str], datasets: int, resamples: int, n_jobs: int) -> pd.DataFrame:
    tasks = {
        (name, setting.seed): partial(measures.simulate, name, setting, wanted, datasets, resamples)
        for name, (settings, wanted) in parts().items()
        for setting in settings
        if name in names
    }
    return resume(output, ["part", "setting"], tasks, datasets, resamples, n_jobs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=STORED)
    parser.add_argument("--part", action="append", choices=list(parts()))
    parser.add_argument("--datasets", type=int, default=DATASETS)
    parser.add_argument("--resamples", type=int, default=RESAMPLES)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    names = options.part or list(parts())
    study = run(options.output, names, options.datasets, options.resamples, options.jobs)
    if set(study["part"]) == set(parts()):
        print("\n\n".join(table(study) for table in level_report.TABLES))


if __name__ == "__main__":
    main()
