"""The stored studies as the tables and the picture of docs/validation.md."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .settings import SYMMETRIC

LOW, HIGH = 3.0, 7.0
# Among hundreds of figures, some lie this many standard errors from their truth by chance.
CHANCE = 3


def margin(rows: pd.DataFrame, rate: float) -> pd.Series:
    """The Monte Carlo error, in percent, that is allowed around a true `rate`."""
    return CHANCE * np.sqrt(rate * (100 - rate) / rows["analysed"])


def select(study: pd.DataFrame, parts: str | list[str], *measures: str) -> pd.DataFrame:
    rows = study[study["part"].isin(np.atleast_1d(parts)) & study["measure"].isin(measures)]
    # A few data sets of a setting can get another statistic, which has a row of its own.
    key = [rows[name].fillna("") for name in ("part", "setting", "measure", "term")]
    analysed = rows["analysed"].groupby(key).transform("sum")
    rate = (rows["rate"] * rows["analysed"]).groupby(key).transform("sum") / analysed
    commonest = rows["analysed"].groupby(key).rank(method="first", ascending=False) == 1
    rows = rows.assign(analysed=analysed, rate=rate)[commonest]
    symmetric = rows["errors"].isin(SYMMETRIC)
    equal = (rows["variances"] == "equal") & ~rows["growing"]
    kind = np.where(equal, "skewed, equal variances", "skewed, unequal variances")
    return rows.assign(
        symmetric=symmetric,
        data=np.where(symmetric, "symmetric", kind),
        tiny=(rows["smallest"] < 5) | (rows["subjects"] < 10),
        # Yes/no answers with one mean have one variance, so these are two pairs of values.
        two_point=(rows["errors"] == "binary") & ~equal,
    )


def _range(rates: pd.Series) -> str:
    return (
        "–".join(dict.fromkeys(f"{x:.1f}" for x in (rates.min(), rates.max())))
        if len(rates)
        else ""
    )


def markdown(header: list[str], rows: list[list[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _row(name: str, tests: pd.DataFrame, misses: pd.DataFrame | None = None) -> list[object]:
    covered = "" if misses is None else _range(100 - misses["rate"])
    return [name, tests["setting"].nunique(), _range(tests["rate"]), covered]


def level_table(study: pd.DataFrame) -> str:
    drawn, adjusted = select(study, "complete", "test"), select(study, "adjusted", "test")
    small = pd.concat(
        [drawn.query("tiny"), select(study, ["tiny groups", "groups under 5"], "test")]
    )
    skewed = select(study, ["complete", "skew", "adjusted"], "test").query("not symmetric")
    intervals = select(study, "intervals", "posthoc", "means", "slopes").query("symmetric")
    families = select(study, ["follow-ups", "coarse follow-ups"], "posthoc", "by_outcome")
    rows = [
        _row("Groups from 5", drawn.query("symmetric and not tiny")),
        _row("The hardest with groups of 5 to 10", small.query("symmetric and not tiny")),
        _row(
            "A group under 5, equal variances",
            small.query("symmetric and tiny and variances == 'equal'"),
        ),
        _row(
            "A group under 5, unequal variances",
            small.query("symmetric and tiny and variances != 'equal' and not two_point"),
        ),
        _row("The same, on two values for each group", small.query("tiny and two_point")),
        _row(
            "Covariates",
            adjusted.query("symmetric and gaps.isna()"),
            intervals.query("gaps.isna()"),
        ),
        _row("Spread that depends on a covariate or site", select(study, "spread", "test")),
        _row(
            '`missing="ml"`',
            adjusted.query("symmetric and gaps.notna()"),
            intervals.query("gaps.notna()"),
        ),
        _row("Skewed, equal variances", skewed.query("data == 'skewed, equal variances'")),
        _row("Skewed, unequal variances", skewed.query("data == 'skewed, unequal variances'")),
        _row("Any false finding in `posthoc` or `by_outcome`", families),
    ]
    return markdown(["Means", "Settings", "Rejects, %", "Intervals cover, %"], rows)


def ranks_table(study: pd.DataFrame) -> str:
    tests, misses = (
        select(study, "level", "test"),
        select(study, ["level", "large effects"], "relative_effects", "posthoc"),
    )
    rows = [
        _row(name, tests.query(which), misses.query(which))
        for name, which in (
            ("Groups from 10", "smallest >= 10"),
            ("A group of 5 to 9", "smallest < 10"),
        )
    ]
    return markdown(["Ranks", "Settings", "Rejects, %", "Intervals cover, %"], rows)


def ranks_power_table(study: pd.DataFrame) -> str:
    power = select(study, "power", "test", "means").groupby(["measure", "errors"])["rate"].mean()
    rows = [
        [name, *(f"{power[measure, e]:.0f}" for e in ("normal", "lognormal", "skewed rating"))]
        for name, measure in (("Means", "means"), ("Ranks", "test"))
    ]
    return markdown(["Power, %", "Normal", "Lognormal", "Ratings with a floor"], rows)


def mmrm_table(study: pd.DataFrame) -> str:
    wrong = study["part"].str.contains("wrong|differ")
    rows = []
    for name, trials in (
        ("Right model", study[~wrong]),
        ("Wrong covariance or slope", study[wrong]),
    ):
        trials = trials[(trials["shift"] == 0) & (trials["fitted"] != "ml")]
        arm = trials[trials["term"].isin(["A", "A:T"])]
        rates = (
            trials.query("measure == 'test'")["value"],
            100 - trials.query("measure == 'interval'")["value"],
            arm.query("measure == 'model-based test'")["value"],
        )
        rows.append([name, trials["setting"].nunique(), *map(_range, rates)])
    header = [
        '`"mmrm"`',
        "Settings",
        "Rejects, %",
        "Intervals cover, %",
        "`classical()` rejects, %",
    ]
    return markdown(header, rows)


def power_by_test(study: pd.DataFrame) -> pd.DataFrame:
    """A column for each test, NaN where it rejects over 7% in that design without its effect."""
    design = ["sizes", "within", "outcomes", "correlation", "variances", "errors", "effect"]
    tests = ["printed", "MATS", "combined", "Pillai", "Bonferroni"]
    power = select(study, "kinds", *tests).pivot(
        index=[*design, "moves"], columns="measure", values="rate"
    )
    level = select(study, "nulls", *tests).pivot(index=design, columns="measure", values="rate")
    return power.where(level.reindex(power.index.droplevel("moves")).to_numpy() <= HIGH)[tests]


def power_table(study: pd.DataFrame) -> str:
    power = power_by_test(study).query("outcomes > 1").dropna()
    names = {
        "all": "All outcomes",
        "few": "A third of them",
        "one": "One",
        "apart": "Two, in opposite directions",
    }
    rows = [
        [name, *(f"{rate:.0f}" for rate in power.xs(moves, level="moves").mean())]
        for moves, name in names.items()
    ]
    return markdown(["What moves", "Printed", "MATS", "Combined", "Pillai", "Bonferroni"], rows)


def picture(study: pd.DataFrame) -> Figure:
    """Each term of each setting with complete data, by the size of its smallest group."""
    tests, figure = select(study, "complete", "test"), Figure((9, 3.6), layout="constrained")
    jitter = np.exp(np.random.default_rng(0).uniform(-0.06, 0.06, len(tests)))
    tests = tests.assign(x=tests["smallest"] * jitter, statistic=tests["method"].str.split().str[0])
    looks = {
        "ATS": ("#0072B2", "o"),
        "MATS": ("#D55E00", "s"),
        "cMATS": ("#E69F00", "D"),
        "sMATS": ("#CC79A7", "v"),
        "U": ("#009E73", "^"),
    }
    kinds = sorted(tests["data"].unique(), key=len)
    for ax, kind in zip(figure.subplots(1, 3, sharey=True, sharex=True), kinds):
        ax.axhspan(LOW, HIGH, color="#E8E8E8")
        ax.axhline(5, color="#777777", linewidth=0.8)
        for name, (colour, marker) in looks.items():
            own = tests[(tests["data"] == kind) & (tests["statistic"] == name)]
            ax.scatter(
                own["x"], own["rate"], 12, colour, marker=marker, alpha=0.7, lw=0, label=name
            )
        ax.set(title=kind.capitalize(), xscale="log", xlabel="subjects in the smallest group")
        ax.set_xticks([3, 5, 10, 20, 50], ["3", "5", "10", "20", "50"])
        ax.minorticks_off()
        ax.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("rejects a true null, %")
    handles = figure.axes[0].get_legend_handles_labels()
    figure.axes[1].legend(
        *handles, loc="upper right", ncols=2, markerscale=1.6, edgecolor="#777777"
    )
    return figure
