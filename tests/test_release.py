"""Programs written against a release keep working, and its seeds keep their numbers."""

import re

import pytest

from .references import figures
from .release_calls import LATER_MODELS, MODELS, SEEDED, calls, run, signatures

VERSIONS = ("0.1.0", "0.2.0", "0.3.0")
RELEASED = {version: figures(f"release_{version}.json") for version in VERSIONS}
CALLS, SIGNATURES = calls(), signatures()


@pytest.mark.parametrize(
    ("version", "name"), [(v, name) for v, pin in RELEASED.items() for name in pin["signatures"]]
)
def test_a_public_name_keeps_its_arguments(version, name):
    released, now = RELEASED[version]["signatures"][name], SIGNATURES[name]
    by_position = [p[0] for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert [p[0] for p in now[: len(by_position)]] == by_position
    current = {argument: (kind, default) for argument, kind, default in now}
    for argument, kind, default in released:
        kind_now, default_now = current.pop(argument)
        assert kind_now == kind
        # What an unnamed scheme gives is held by the "default" calls below.
        unnamed_scheme = argument == "resampling" and default_now == "None"
        assert default in (None, default_now) or unnamed_scheme
    assert all(default or kind.startswith("VAR") for kind, default in current.values())


# The numbers that were wrong, as patterns of "call | row | column". docs/upgrading.md names them.
CORRECTED_IN_0_3 = [
    # HC3 for the rows of covariates, on complete data
    r"(RM )?covariates, \w+: (anova_)?table \| (.*:)?(x|site)(:.*)? \| (value|.*TS.*|df[12]|p)",
    r"(RM )?covariates, \w+: slopes \| .* \| (se|lower|upper)",
    r".* \| (p_)?U",
    r"crossed, default, right side \| .* \| p",  # which was that of U
    # A factor's effect size has its type III sum of squares, beside covariates
    r".*covariates, \w+: \w+ \| (A|A:T|T|y\d|\d) \| (eta|omega)2_G",
    # The cMATS is reported for several repeated outcomes, and by_outcome adjusts their p-values
    r"doubly( ml)?, default: (anova_table|simple_effects) \| .* \| (statistic|value|p|p_adjusted)",
    r"doubly( ml)?, default[,:] (test|written|right side) \| .* \| p",
    r"doubly, default, region \| (axes|critical)",
    r"doubly( ml)?, \w+[,:] by_outcome \| .* \| p_adjusted",
]
CORRECTED_SINCE = [
    r"mmrm: model-based \| .* \| df",  # 71, where the iteration had left 71.00001
    # Groups under 5 have the floor under their variances
    r"(RM tiny|wide pattern), default: (anova_table|simple_effects) \| .* \| (statistic|value|p.*)",
    r"wide pattern, default: (means|posthoc|interaction) (\| .* )?\| "
    r"(se|lower|upper|MATS|p.*|critical|d_.*)",
    r"wide pattern, default: (by_outcome \| .* \| (MATS|p.*)|test \| .* \| p)",
]


def assert_kept(released, now, call, version):
    """Columns may be added at the end, rows may be added, and a NaN may be filled."""
    early = version < "0.3.0"
    corrected = CORRECTED_SINCE + CORRECTED_IN_0_3 * early
    if isinstance(released, dict) and "rows" in released:
        assert list(now["columns"])[: len(released["columns"])] == list(released["columns"])
        rows = [now["rows"].index(row) for row in released["rows"]]
        assert rows == sorted(rows)
        statistics = released["columns"].get("statistic", [None] * len(rows))
        for name, values in released["columns"].items():
            for value, row, statistic in zip(values, rows, statistics, strict=True):
                if early and statistic == "U" and name in ("statistic", "value", "p", "p_adjusted"):
                    continue
                place = f"{call} | {now['rows'][row]} | {name}"
                if not any(re.fullmatch(pattern, place) for pattern in corrected):
                    assert_kept(value, now["columns"][name][row], place, version)
    elif isinstance(released, dict):
        for key, value in released.items():
            if not any(re.fullmatch(pattern, f"{call} | {key}") for pattern in corrected):
                assert_kept(value, now[key], call, version)
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=1e-7, abs=1e-12), call
    elif released != "nan":
        assert now == released, call


@pytest.mark.parametrize("name", CALLS)
def test_a_seed_keeps_its_numbers(name):
    now = run(CALLS[name])
    for version in [version for version in VERSIONS if name in RELEASED[version]]:
        assert_kept(RELEASED[version][name], now, name, version)


@pytest.mark.parametrize("model", ["doubly", "doubly ml"])
def test_the_mats_that_was_reported_can_still_be_chosen(model):
    fit = run(lambda: (MODELS | LATER_MODELS)[model](statistic="MATS", **SEEDED).anova_table)
    assert_kept(RELEASED["0.2.0"][f"{model}, default: anova_table"], fit, "", "0.2.0")


def test_every_pinned_call_is_still_made():
    assert {name for pin in RELEASED.values() for name in pin} == {*CALLS, "signatures"}
