"""Calls whose results a release promises to keep.

`python -m tests.release_calls FILE` stores what the checked-out code gives. Run it on a released
commit only: the stored file is the promise.
"""

import inspect
import json
import sys
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd

import manova_rm
from manova_rm import MANOVA, RM, Design, compat, datasets, from_summary, simulation

SEEDED = {"n_resamples": 999, "seed": 7}
BOOTSTRAPS = {
    "default": {},
    "parametric": {"resampling": "parametric"},
    "wild": {"resampling": "wild"},
    "wild normal": {"resampling": "wild", "weights": "normal"},
    "wild mammen": {"resampling": "wild", "weights": "mammen"},
    "nonparametric": {"resampling": "nonparametric"},
}


def noise(levels, sizes, within=None, outcomes=1):
    """Null data, so that p-values are far from their floor and show any change."""
    index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    data = index.repeat(np.resize(sizes, len(index))).to_frame(index=False).reset_index(names="id")
    for name, values in (within or {}).items():
        data = data.merge(pd.DataFrame({name: values}), how="cross")
    values = np.random.default_rng(1).standard_normal((len(data), outcomes))
    return data.join(pd.DataFrame(values * 10.0 ** (np.arange(outcomes) % 3)).add_prefix("y"))


def cbind(count):
    return f"cbind({', '.join(f'y{i}' for i in range(count))})"


A, AB = {"A": ["a", "b", "c"]}, {"A": ["a", "b", "c"], "B": ["u", "v"]}
TIMES = {"T": [1, 2, 4], "S": ["l", "r"]}
NESTED = {"A": list("abcdefgh"), "B": [1, 2, 3, 4]}
LONG = {"A": ["a", "b", "c", *(f"k{i:02}" for i in range(27))], "B": [1, 2, 3]}
CUBE = {"A": list("abcd"), "B": [1, 2, 3, 4], "C": [1, 2, 3, 4]}
MODELS = {
    "crossed": partial(MANOVA, cbind(3) + " ~ A * B", noise(AB, [9, 14, 7], outcomes=3)),
    "nested": partial(MANOVA, cbind(2) + " ~ A / B", noise(NESTED, [6, 8], outcomes=2)),
    "long factor": partial(MANOVA, cbind(2) + " ~ A * B", noise(LONG, [6, 7], outcomes=2)),
    "cube": partial(MANOVA, cbind(2) + " ~ A * B * C", noise(CUBE, 5, outcomes=2)),
    "many outcomes": partial(MANOVA, cbind(40) + " ~ A", noise(A, [8, 12, 6], outcomes=40)),
    "doubly": partial(
        MANOVA, cbind(2) + " ~ A * T * S", noise(A, [15, 20], TIMES, 2), "id", within=["T", "S"]
    ),
    "RM": partial(RM, "y0 ~ A * T * S", noise(A, [9, 12, 8], TIMES), "id", within=["T", "S"]),
    "RM tiny": partial(RM, "y0 ~ A * T * S", noise(A, [3, 4], TIMES), "id", within=["T", "S"]),
    "orthodont": partial(
        RM, "distance ~ Sex * age", datasets.load("orthodont"), "Subject", within="age"
    ),
}


@cache
def fitted(model, scheme):
    options = BOOTSTRAPS.get(scheme, {"resampling": scheme})
    return (MODELS | LATER_MODELS | TRIAL_MODELS)[model](**options, **SEEDED)


def posthoc(fit, *arguments, **options):
    result = fit.posthoc(*arguments, **options)
    return {"table": result.table, "all": result.multivariate, "critical": result.critical_value}


def region(fit):
    result = fit.confidence_region("A")
    return {
        "center": result.center.to_frame(),
        "axes": pd.DataFrame(result.semi_axes),
        "critical": result.critical_value,
    }


FOLLOW_UPS = {
    "descriptive": lambda fit: fit.descriptive,
    "by_outcome": lambda fit: fit.by_outcome("A"),
    "tukey": lambda fit: posthoc(fit, "A"),
    "dunnett by": lambda fit: posthoc(fit, "A", "dunnett", control="b", by=fit.design.terms[1]),
    "sequential sum": lambda fit: posthoc(fit, "A", "sequential", method="sum"),
    "grand mean": lambda fit: posthoc(fit, fit.design.terms[1], "grand_mean", variance="diagonal"),
    "polynomial": lambda fit: posthoc(fit, fit.design.terms[1], "polynomial"),
    "own": lambda fit: posthoc(fit, "A", {"first": [1, -0.5, -0.5]}),
    "written": lambda fit: fit.test("a = (b + c) / 2", factors="A"),
    "right side": lambda fit: fit.test([[1, 0, 0]], factors="A", rhs=0.1),
    "region": region,
}


def with_covariates(data, gaps=False):
    """Adds a numeric and a categorical covariate, and perhaps lets every fifth subject drop out."""
    ids = data["id"]
    data = data.assign(x=np.random.default_rng(2).normal(50, 10, ids.max() + 1)[ids])
    data["site"] = np.array(["north", "south", "west"])[ids % 7 % 3]
    return data[~((ids % 5 == 0) & (data["T"] == 4))] if gaps else data


VISITS = noise(A, [24, 30, 21], {"T": [1, 2, 4]}, 2)
TRIAL = {"subject": "id", "within": "T"}
LATER_MODELS = {
    "one-way": partial(MANOVA, cbind(2) + " ~ A", noise(A, [30, 40, 26], outcomes=2)),
    "covariates": partial(
        MANOVA,
        cbind(2) + " ~ A * x + site",
        with_covariates(noise(A, [20, 30, 25], outcomes=2)),
        covariates=["x", "site"],
    ),
    "RM covariates": partial(
        RM, "y0 ~ A * T + x * T", with_covariates(VISITS), covariates="x", **TRIAL
    ),
    "RM ml": partial(RM, "y0 ~ A * T", with_covariates(VISITS, True), missing="ml", **TRIAL),
    "RM ml covariates": partial(
        RM,
        "y0 ~ A * T + A * x",
        with_covariates(VISITS, True),
        covariates="x",
        missing="ml",
        **TRIAL,
    ),
    "doubly ml": partial(
        MANOVA, cbind(2) + " ~ A * T", with_covariates(VISITS, True), missing="ml", **TRIAL
    ),
    "RM dropped": partial(RM, "y0 ~ A * T", with_covariates(VISITS, True), **TRIAL),
    "wide pattern": partial(
        RM,
        "score ~ treatment * phase * hour",
        datasets.load("obrien_kaiser"),
        columns="{phase}.{hour}",
    ),
}


def classical(fit):
    result = fit.classical()
    tables = {name: getattr(result, name) for name in ("multivariate", "univariate", "sphericity")}
    return tables | {"box_m": result.box_m.to_frame(), "subjects": result.n_subjects}


def factors(fit):
    return fit.design.between + fit.design.within


LATER_FOLLOW_UPS = {
    "anova_table": lambda fit: fit.anova_table,
    "table": lambda fit: fit.table,
    "means": lambda fit: fit.means(factors(fit)[:2]),
    "descriptive": lambda fit: fit.descriptive,
    "posthoc": lambda fit: posthoc(fit, factors(fit)[0]),
    "by_outcome": lambda fit: fit.by_outcome(fit.design.terms[-1]),
    "test": lambda fit: fit.test([[1, -1, 0]], factors=factors(fit)[0]),
    "classical": classical,
    "dropped": lambda fit: fit.dropped.astype(str),
}
TWO_FACTORS = {
    "simple_effects": lambda fit: fit.simple_effects(*factors(fit)[:2]).table,
    "interaction": lambda fit: posthoc(fit, factors(fit)[:2], interaction="dunnett"),
}
SIMULATED = {"n_datasets": 30, "n_resamples": 99, "seed": 3, "alpha": 0.3}


def rates(within, outcomes, **options):
    design = Design.from_levels("A * T", {"A": 2, "T": 3}, outcomes, within=within)
    means = np.arange(6.0 * outcomes).reshape(-1, outcomes) % 4 / 4
    scenario = simulation.Scenario(design, 8, means, errors="laplace")
    found = {}
    for study in (simulation.type1_error, simulation.power):
        table = study(scenario, **SIMULATED, **options).table
        found[study.__name__] = table.set_index(["term", "statistic", "resampling"])
    return found | {"sample": scenario.sample(seed=2).head(12)}


def summary():
    towns = datasets.load("plastic_film").groupby("rate")[["gloss", "opacity"]]
    return from_summary(towns.mean(), towns.cov(), towns.size(), **SEEDED).table


def from_r(scheme):
    children = datasets.load("orthodont")
    options = {"within": "age", "iter": 200, "seed": 3, "resampling": scheme}
    result = compat.RM("distance ~ Sex * age", children, "Subject", **options)
    return {"WTS": result.WTS, "resampling": result.resampling}


def later_calls():
    """What release 0.2.0 added."""
    found = {}
    for model in MODELS | LATER_MODELS:
        asked = {"anova_table": LATER_FOLLOW_UPS["anova_table"]}
        if model in ("crossed", "doubly", "RM", *LATER_MODELS):
            asked = LATER_FOLLOW_UPS | ({} if model in ("one-way", "covariates") else TWO_FACTORS)
        if "covariates" in model:
            asked = asked | {"slopes": lambda fit: fit.slopes}
        for scheme in ("default", "wild"):
            fit = partial(fitted, model, scheme)
            for name, ask in asked.items():
                if scheme == "default" or name not in ("descriptive", "classical", "dropped"):
                    found[f"{model}, {scheme}: {name}"] = lambda fit=fit, ask=ask: ask(fit())
    return found


GAPS, WHOLE = with_covariates(VISITS, True), with_covariates(VISITS)
POSITIVE = WHOLE.assign(y0=np.exp(WHOLE["y0"]))
RATINGS = noise(A, [30, 40, 26], {"T": [1, 2, 4]}, 2).round({"y0": 0})
TRIAL_MODELS = {
    "mmrm": partial(RM, "y0 ~ A * T + x * T", GAPS, covariates="x", missing="mmrm", **TRIAL),
    "mmrm ar1": partial(RM, "y0 ~ A * T", GAPS, missing="mmrm", covariance="ar1", **TRIAL),
    "baseline": partial(RM, "y0 ~ A * T + baseline * T", WHOLE, baseline=1, **TRIAL),
    "baseline log": partial(RM, "log(y0) ~ A * T + baseline", POSITIVE, baseline=1, **TRIAL),
    "change": partial(RM, "y0 ~ A * T", WHOLE, baseline=1, change=True, **TRIAL),
    "ranks": partial(RM, "y0 ~ A * T", RATINGS, ranks=True, **TRIAL),
    "ranks doubly": partial(MANOVA, cbind(2) + " ~ A * T", RATINGS, ranks=True, **TRIAL),
    **{
        name: partial(MANOVA, cbind(2) + " ~ A * T", VISITS, statistic=name, **TRIAL)
        for name in ("MATS", "cMATS", "WTS", "U", "combined")
    },
}


def trial_calls():
    """What release 0.3.0 added."""
    asked = {name: LATER_FOLLOW_UPS[name] for name in ("anova_table", "table", "posthoc", "test")}
    asked |= TWO_FACTORS | {
        "comparison_table": lambda fit: fit.comparison_table("A", by="T", control="a").table,
        "one-sided": lambda fit: posthoc(fit, "A", method="none", alternative="less"),
    }
    special = {
        "mmrm": {
            "slopes": lambda fit: fit.slopes,
            "at": lambda fit: fit.means("A", at={"x": 55}),
            "model-based": lambda fit: {
                name: getattr(fit.classical(), name)
                for name in ("univariate", "means", "differences")
            },
        },
        "baseline log": {
            "at": lambda fit: fit.means("A", at={"baseline": 0.5}, scale="response"),
            "ratios": lambda fit: posthoc(fit, "A", scale="response"),
        },
        "ranks": {"effects": lambda fit: fit.relative_effects()},
        "ranks doubly": {"by_outcome": lambda fit: fit.by_outcome()},
    }
    return {
        f"{model}: {name}": lambda model=model, ask=ask: ask(fitted(model, "default"))
        for model in TRIAL_MODELS
        for name, ask in (asked | special.get(model, {})).items()
    }


def calls():
    found = {"summary": summary}
    for model, call in MODELS.items():
        for scheme in [*BOOTSTRAPS, *(["permutation"] if call.func is RM else [])]:
            fit = partial(fitted, model, scheme)
            found[f"{model}, {scheme}"] = lambda fit=fit: {
                "table": fit().table,
                "scheme": fit().resampling,
            }
            if model in ("crossed", "doubly", "RM") and " " not in scheme:
                for name, ask in FOLLOW_UPS.items():
                    found[f"{model}, {scheme}, {name}"] = lambda fit=fit, ask=ask: ask(fit())
    schemes = ["parametric", "wild", "nonparametric"]
    return (
        found
        | later_calls()
        | trial_calls()
        | {
            "simulated MANOVA": partial(rates, None, 2),
            "simulated MANOVA, schemes": partial(rates, None, 2, resampling=schemes),
            "simulated RM": partial(rates, "T", 1),
            "simulated RM, schemes": partial(rates, "T", 1, resampling=["permutation", *schemes]),
            "compat Perm": partial(from_r, "Perm"),
            "compat WildBS": partial(from_r, "WildBS"),
        }
    )


def plain(result):
    """As JSON holds it. A frame becomes its row labels and its columns."""
    if isinstance(result, dict):
        return {key: plain(value) for key, value in result.items()}
    if isinstance(result, pd.DataFrame):
        columns = {str(name): list(map(plain, column)) for name, column in result.items()}
        return {"rows": list(map(str, result.index)), "columns": columns}
    if isinstance(result, float):
        return float(f"{result:.12g}") if np.isfinite(result) else str(result)
    return result if isinstance(result, str | int | None) else str(result)


def run(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", manova_rm.ManovaWarning)
        return plain(call())


def signatures():
    """Each public name, with the name, kind and default of each argument if it is a function."""
    members = {}
    for module in (manova_rm, datasets, simulation, compat):
        for name in module.__all__:
            members[f"{module.__name__}.{name}"] = owner = getattr(module, name)
            if inspect.isclass(owner) and not issubclass(owner, Exception):
                public = (member for member in dir(owner) if not member.startswith("_"))
                members |= {f"{module.__name__}.{name}.{m}": getattr(owner, m) for m in public}
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(member).parameters.values()
        ]
        if inspect.isroutine(member) or member is simulation.Scenario
        else []
        for name, member in members.items()
    }


if __name__ == "__main__":
    entries = {"signatures": signatures()} | {name: run(call) for name, call in calls().items()}
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
    with open(sys.argv[1], "w", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
