"""The settings of the level study, drawn at random from wide ranges, with a fixed seed."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from .settings import Setting

_ERRORS = ["normal"] * 5 + ["t3"] * 2 + ["laplace", "rating", "rating", "binary"]
_ERRORS += ["chi2_3", "lognormal", "skewed rating", "rare binary"]
_CORRELATIONS = ["none", "AR 0.3", "AR 0.6", "AR 0.9", "CS 0.5", "CS 0.9"]
_VARIANCES = ["equal", "paired", "reversed"]
_SIZES = [(3, 3), (3, 6), (4, 8), (5, 5), (5, 10), (6, 6), (8, 8), (7, 14), (10, 10), (10, 20)]
_SIZES += [(12, 12), (15, 30), (20, 20), (25, 50), (50, 50)]
_LARGER_SIZES = [
    (15, 15),
    (15, 30),
    (20, 40),
    (30, 30),
    (50, 50),
    (50, 100),
    (100, 100),
    (100, 200),
]
_MOST_WORK = 3e6  # subjects squared times variables, which bounds the time of a data set

# Where the test that earlier releases recommended is far from its level.
KNOWN_FAULTS = [
    Setting((2,), (10, 20), (8,), variances="reversed"),
    Setting((), (6,), (2, 4)),
    Setting((2,), (8, 8), (30,)),
    Setting((2,), (10, 10), outcomes=100),
]


def drawn(
    seed: int, count: int, fits: Callable[[Setting], bool], **ranges: Sequence
) -> list[Setting]:
    """Each range is dealt like a deck of cards, so that all of its values occur evenly."""
    rng = np.random.default_rng(seed)

    def deck(values: Sequence) -> Iterator:
        while True:
            yield from (values[i] for i in rng.permutation(len(values)))

    def settings() -> Iterator[Setting]:
        decks, seen = {name: deck(values) for name, values in ranges.items()}, set()
        while True:
            setting = _tidied({name: next(cards) for name, cards in decks.items()})
            if setting not in seen and fits(setting):
                seen.add(setting)
                yield setting

    return list(islice(settings(), count))


def _tidied(options: dict) -> Setting:
    """Leave out what a design has no room for."""
    factors = "AB"[: len(options["between"])] + "TS"[: len(options.get("within", ()))]
    if not options["between"]:
        options |= {"n": options["n"][-1:], "variances": "equal"}
    if len(factors) < 2 or options.get("effect", "") not in factors:
        options["effect"] = ""
    if options.get("slopes") == "ignored":
        options["unbalanced"] = False  # or the groups would truly differ at the common slope
    return Setting(**options)


def _affordable(setting: Setting) -> bool:
    variables = setting.outcomes * np.prod(setting.within)
    return setting.function == "RM" or setting.counts.sum() ** 2 * variables <= _MOST_WORK


def complete_data(seed: int = 1) -> list[Setting]:
    common = {"n": _SIZES, "errors": _ERRORS, "correlation": _CORRELATIONS, "variances": _VARIANCES}
    repeated = common | {"growing": [False, False, True], "effect": ["", "A", "T"]}
    groups = [(), (2,), (2,), (3,), (4,), (2, 2), (8,), (20,)]
    times = [(2,), (3,), (4,), (6,), (8,), (12,), (20,), (30,), (2, 2), (2, 4), (3, 5)]
    return [
        *KNOWN_FAULTS,
        *drawn(seed, 96, _affordable, between=groups, within=times, **repeated),
        *drawn(
            seed + 100,
            90,
            _affordable,
            between=[*groups[1:], (2, 3)],
            outcomes=[1, 2, 3, 5, 6, 10, 15, 30, 50, 100, 200, 500],
            effect=["", "B"],
            **common,
        ),
        *drawn(
            seed + 200,
            40,
            _affordable,
            between=groups[:6],
            within=[(2,), (3,), (4,), (8,), (15,), (2, 3)],
            outcomes=[2, 2, 3, 4, 10, 30],
            **repeated,
        ),
    ]


def adjusted(seed: int = 1) -> list[Setting]:
    """With covariates, with missing values, and with both."""
    common = {
        "between": [(2,), (2,), (2,), (3,), (2, 2)],
        "n": [*_LARGER_SIZES, (200, 200)],
        "within": [(), (2,), (3,), (4,), (4,), (5,)],
        "outcomes": [1, 1, 1, 2, 3],
        "errors": ["normal"] * 4 + ["t3", "laplace", "rating", "chi2_3"],
        "correlation": ["AR 0.3", "AR 0.6", "AR 0.8", "CS 0.5"],
        "variances": _VARIANCES,
        "effect": ["", "T"],
    }
    covariates = {
        "covariates": [1, 2, 2, 3],
        "slopes": ["equal", "tested", "unequal", "unequal", "ignored"],
        "unbalanced": [True, True, False],
    }
    gaps = {"gaps": ["dropout", "dropout", "scattered"]}

    def estimable(setting: Setting) -> bool:
        """Most data sets must have enough complete subjects, or only refusals are measured."""
        variables = setting.outcomes * int(np.prod(setting.within))
        slow = setting.gaps == "scattered" and (setting.between != (2,) or variables > 4)
        return (
            not slow
            and 1 < variables <= 6
            and variables + setting.covariates <= 0.4 * setting.counts.min()
        )

    return [
        *drawn(seed + 300, 40, lambda _: True, **common, **covariates),
        *drawn(seed + 400, 40, estimable, **common, **gaps),
        *drawn(seed + 500, 20, estimable, **common, **covariates, **gaps),
    ]


def switch_points() -> list[Setting]:
    """Where the MATS and the U statistic are compared: more outcomes, then more groups."""
    outcomes = [
        Setting((2,), (n, n), outcomes=d, correlation="AR 0.3")
        for n in (10, 50)
        for d in (2, 4, 8, 16, 32, 64)
    ]
    groups = [
        Setting((a,), (n, n), errors=errors)
        for errors in ("binary", "t3")
        for n in (6, 25)
        for a in (2, 3, 4, 5, 8, 12)
    ]
    return outcomes + groups


TINY_GROUPS = [
    Setting((2,), n, outcomes=d, errors=errors, variances=variances, correlation="AR 0.3")
    for errors, variances, d in [
        ("normal", "reversed", 4),
        ("rating", "reversed", 4),
        ("binary", "equal", 4),
        ("binary", "reversed", 4),
        ("binary", "reversed", 2),
    ]
    for n in [(4, 8), (5, 5), (5, 10), (5, 25), (7, 14), (10, 20)]
]
UNDER_FIVE = [
    Setting(between, n, within, d, errors, "AR 0.3", variances, effect=effect)
    for errors in ("normal", "rating", "binary")
    for variances in ("equal", "reversed")
    for between, n, within, d, effect in [
        ((2,), (3, 3), (), 2, ""),
        ((2,), (4, 4), (), 4, ""),
        ((2,), (3, 20), (), 2, ""),
        ((5,), (3, 30, 30, 30, 30), (), 4, ""),
        ((6,), (4, 4), (), 2, ""),
        ((5, 2), (4, 8), (), 2, "B"),
        ((2,), (4, 10), (3,), 2, ""),
    ]
]
# Permutation's error under unequal variances adds up over many outcomes.
UNDER_FIVE += [
    Setting((8,), (3, 3), outcomes=60, correlation="none", variances="paired"),
    Setting((5,), (3, 12), outcomes=30, correlation="none", variances="reversed"),
]
SPREAD = [
    Setting((2,), (n, n), within, d, covariates=1, slopes=slopes, spread=spread)
    for spread, slopes in (
        ("proportional", "tested"),
        ("small site", "equal"),
        ("uneven sites", "equal"),
    )
    for n in (15, 40, 100)
    for within, d in (((), 1), ((), 4), ((4,), 1))
]
HARD_FOLLOW_UPS = [
    Setting((5,), (6, 6), outcomes=10, errors="binary", correlation="AR 0.3"),
    Setting(
        (2,), (10, 20), outcomes=10, errors="lognormal", correlation="none", variances="reversed"
    ),
]
MANY_OUTCOMES_POWER = Setting((2,), (10, 10), outcomes=100, effect="A", shift=0.35)
MISSING_POWER = [
    Setting((2,), (n, n), (4,), effect="A", shift=shift, gaps=gaps)
    for gaps in ("dropout", "scattered")
    for n, shift in ((15, 0.8), (50, 0.45), (200, 0.22))
]
SKEW = [
    Setting((2,), (10, 20), (4,), errors=errors, variances=variances, growing=growing)
    for errors in ("normal", "t3", "chi2_3", "lognormal")
    for variances, growing in (("equal", False), ("reversed", False), ("equal", True))
]
# Few distinct values in small groups are the hard case for follow-ups, so they get more settings.
COARSE = [
    Setting((a,), (n, n), outcomes=d, errors=errors, variances=variances, correlation="AR 0.3")
    for errors, variances in (("binary", "equal"), ("rating", "reversed"))
    for a, n, d in [
        (2, 6, 6),
        (2, 15, 12),
        (3, 6, 1),
        (3, 15, 6),
        (4, 8, 1),
        (4, 30, 6),
        (8, 8, 1),
        (8, 30, 2),
        (8, 50, 6),
    ]
]
