"""Does the reported p-value hold its level? python -m validation.level

Each finished setting is saved at once, and the same command goes on after an interruption. It then
prints its table of docs/validation.md. Without --output it reports on the stored run.
"""

from . import measures, plans, summary
from .store import DATA, command

STORED = DATA / "level_study.csv"
DATASETS, RESAMPLES = 1_000, 199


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
        "tiny groups": (plans.TINY_GROUPS, [measures.reported, measures.mats]),
        "groups under 5": (plans.UNDER_FIVE, [measures.reported]),
        "spread": (plans.SPREAD, [measures.reported]),
        "hard follow-ups": (plans.HARD_FOLLOW_UPS, [measures.pairs, measures.outcomes]),
        "power of U": ([plans.MANY_OUTCOMES_POWER], [measures.both_statistics]),
        "power of ml": (plans.MISSING_POWER, with_drop),
    }


if __name__ == "__main__":
    command(__doc__, parts(), STORED, DATASETS, RESAMPLES, [summary.level_table])
