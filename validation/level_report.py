"""The stored level study as the tables and the picture of docs/validation.md."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .settings import SYMMETRIC

LOW, HIGH, FAMILY_WISE = 3.0, 7.0, 7.5
# Among hundreds of figures, some lie this many standard errors from their truth by chance.
CHANCE = 3
_WORDS = {"t3": "t (3 df)", "chi2_3": "chi-square (3 df)", "binary": "yes/no", "rating": "ratings"}


def margin(rows: pd.DataFrame, rate: float) -> pd.Series:
    """The Monte Carlo error, in percent, that is allowed around a true `rate`."""
    return CHANCE * np.sqrt(rate * (100 - rate) / rows["analysed"])


def select(study: pd.DataFrame, part: str, measure: str) -> pd.DataFrame:
    rows = study[(study["part"] == part) & (study["measure"] == measure)]
    symmetric = rows["errors"].isin(SYMMETRIC)
    equal = (rows["variances"] == "equal") & ~rows["growing"]
    kind = np.where(equal, "skewed, equal variances", "skewed, unequal variances")
    return rows.assign(
        symmetric=symmetric,
        data=np.where(symmetric, "symmetric", kind),
        tiny=(rows["smallest"] < 5) | (rows["subjects"] < 10),
    )


def _range(rates: pd.Series) -> str:
    return f"{rates.min():.1f}–{rates.max():.1f}" if len(rates) else ""


def _markdown(header: list[str], rows: list[list[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _named(errors: str) -> str:
    return _WORDS.get(errors, errors).capitalize().replace("T (", "t (")


def _feature(rows: pd.DataFrame) -> pd.Series:
    names = np.array(["", "Covariates", '`"ml"`', "Both"])
    return pd.Series(names[(rows["covariates"] > 0) + 2 * rows["gaps"].notna()], rows.index)


def level_table(study: pd.DataFrame) -> str:
    tests, rows = select(study, "complete", "test"), []
    for (data, tiny), own in tests.groupby(["data", "tiny"]):
        inside = own["rate"].between(LOW, HIGH)
        whole = inside.groupby(own["setting"]).all()
        sizes = "under 5, or under 10 in all" if tiny else "5 or more"
        counts = f"{whole.sum()} of {len(whole)}", f"{inside.sum()} of {len(inside)}"
        rows.append([data.capitalize(), sizes, _range(own["rate"]), *counts])
    header = ["Errors", "Group size", "Rejects, %", "Settings within 3–7%", "Terms within 3–7%"]
    return _markdown(header, [row for row in rows if row[0] == "Symmetric"] + rows[:-2])


def switch_table(study: pd.DataFrame) -> str:
    tests = select(study, "switch", "test")
    tests = tests.assign(groups=tests["between"].astype(int), statistic=tests["method"].str[0])
    tables = []
    for along, own in (
        ("outcomes", tests.query("outcomes > 1")),
        ("groups", tests.query("outcomes == 1")),
    ):
        rates = own.pivot(index=["errors", "smallest"], columns=[along, "statistic"], values="rate")
        points = sorted(set(own[along]))
        rows = [
            [
                f"{_named(errors)}, groups of {n}",
                *(f"{row[x, 'M']:.1f} / {row[x, 'U']:.1f}" for x in points),
            ]
            for (errors, n), row in rates.iterrows()
        ]
        tables.append(_markdown([f"MATS / U, by {along}", *map(str, points)], rows))
    return "\n\n".join(tables)


def tiny_groups_table(study: pd.DataFrame) -> str:
    tests = select(study, "tiny groups", "test").sort_values("method", kind="stable")
    kind = ["errors", "variances", "outcomes"]
    sizes = tests["smallest"].astype(str) + " + " + tests["largest"].astype(str)
    rows = [
        [
            f"{_named(errors)}, {variances}, {d} outcomes",
            *(
                " / ".join(f"{rate:.1f}" for rate in pair)
                for _, pair in own["rate"].groupby(sizes, sort=False)
            ),
        ]
        for (errors, variances, d), own in tests.groupby(kind, sort=False)
    ]
    return _markdown(["MATS / U, by subjects", *sizes.unique()], rows)


def skew_table(study: pd.DataFrame) -> str:
    tests, warned = select(study, "skew", "test"), select(study, "skew", "skew warning")
    spread = np.where(warned["growing"], "growing with time", warned["variances"])
    warned = warned.assign(spread=spread).set_index(["errors", "spread"])
    worst = tests.groupby("setting")["rate"].max()
    cells = {
        key: f"{worst[row['setting']]:.1f} ({row['rate']:.1f})" for key, row in warned.iterrows()
    }
    spreads = list(dict.fromkeys(spread))
    rows = [[_named(e), *(cells[e, s] for s in spreads)] for e in warned.index.unique("errors")]
    return _markdown(["Errors; variances", *spreads], rows)


def follow_up_table(study: pd.DataFrame) -> str:
    parts, rows = ("follow-ups", "coarse follow-ups"), []
    rates = pd.concat(select(study, part, m) for part in parts for m in ("posthoc", "by_outcome"))
    coarse = rates["errors"].isin(["binary", "rating"])
    kind = np.select(
        [~rates["symmetric"], coarse], ["Skewed", rates["errors"]], "Continuous, symmetric"
    )
    for name, own in rates.groupby(kind):
        ranges = (_range(own.loc[own["measure"] == m, "rate"]) for m in ("posthoc", "by_outcome"))
        rows.append([_named(name), own["setting"].nunique(), *ranges])
    return _markdown(["Errors", "Settings", "`posthoc`", "`by_outcome`"], rows)


def adjusted_table(study: pd.DataFrame) -> str:
    tests, rows = select(study, "adjusted", "test"), []
    for feature, own in tests.groupby(_feature(tests), sort=False):
        symmetric, covered = own[own["symmetric"]], []
        for measure in ("posthoc", "means", "slopes"):
            misses = select(study, "intervals", measure)
            misses = misses[misses["symmetric"] & (_feature(misses) == feature)]
            covered.append(_range(100 - misses["rate"]))
        levels = symmetric, symmetric[symmetric["smallest"] >= 50], own[~own["symmetric"]]
        ranges = (_range(part["rate"]) for part in levels)
        rows.append([feature, own["setting"].nunique(), *ranges, *covered])
    header = ["Fit", "Settings", "Rejects, symmetric", "From 50 a group", "Skewed"]
    return _markdown([*header, "`posthoc` covers", "`means` cover", "`slopes` cover"], rows)


def missing_table(study: pd.DataFrame) -> str:
    rows, measures = [], ("test", "test, drop")
    kept, dropped = (select(study, "adjusted", measure) for measure in measures)
    kept = kept[kept["setting"].isin(dropped["setting"])]
    # A data set or two has so few completers that another scheme tests it, in a row of its own.
    dropped = dropped[dropped["analysed"] > dropped["datasets"] / 2]
    for name, low, high in (("15 to 30", 0, 49), ("50 to 200", 50, 200)):
        ranges = (
            own[own["symmetric"] & own["smallest"].between(low, high)] for own in (kept, dropped)
        )
        rows.append(
            [
                f"Type-I error under dropout, groups from {name}",
                *(_range(own["rate"]) for own in ranges),
            ]
        )
    kept, dropped = (select(study, "power of ml", measure) for measure in measures)
    for one, other in zip(kept.itertuples(), dropped.itertuples(), strict=True):
        name = f"Power, {one.gaps}, groups of {one.smallest}, shift {one.shift:g}"
        rows.append([name, f"{one.rate:.1f}", f"{other.rate:.1f}"])
    return _markdown(["Percent", '`"ml"`', '`"drop"`'], rows)


TABLES = (
    level_table,
    switch_table,
    tiny_groups_table,
    skew_table,
    follow_up_table,
    adjusted_table,
    missing_table,
)


def picture(study: pd.DataFrame) -> Figure:
    """Each term of each setting with complete data, by the size of its smallest group."""
    tests, figure = select(study, "complete", "test"), Figure((9, 3.6), layout="constrained")
    jitter = np.exp(np.random.default_rng(0).uniform(-0.06, 0.06, len(tests)))
    tests = tests.assign(x=tests["smallest"] * jitter, statistic=tests["method"].str.split().str[0])
    looks = {"ATS": ("#0072B2", "o"), "MATS": ("#D55E00", "s"), "U": ("#009E73", "^")}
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
    figure.axes[0].legend(loc="upper right", markerscale=1.6, edgecolor="#777777")
    return figure
