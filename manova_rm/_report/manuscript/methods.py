"""The Methods text of a report: what was done to which data, and nothing on how well it works."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..._data.account import Account, Entry
from ..._design.layout import Layout, level_text
from ..._inference.analysis import Analysis
from ..._inference.choice import Method
from ..._inference.table import Tests
from ..._wording import counted, listing
from ..fit import covariate_settings, left_out, scheme_wording, why_left_out
from ..render.document import Italic, Piece, Prose
from ..render.numbers import without_zero
from . import references
from .references import Reference
from .sentences import ETA, joined

_MOST_LISTED = 12  # more levels or groups than this are counted, to keep a sentence readable
_MOST_REASONS = 5


class Sources:
    """Keeps what a text cites, so that its list of references is exactly that."""

    def __init__(self) -> None:
        self.cited: set[Reference] = set()

    def cite(self, *sources: Reference) -> str:
        self.cited.update(sources)
        return "; ".join(source.citation for source in sorted(sources))


def methods(tests: Tests, account: Account, version: str, sources: Sources) -> list[Prose]:
    analysis = tests.analysis
    data = [
        *_design(analysis.layout),
        _sample(analysis),
        *_exclusions(analysis, account),
        *account.notes,
        *_covariates(analysis),
        *_missing_values(analysis, sources),
    ]
    inference = [
        _model(tests, account.formula),
        *(_test(tests, method, sources) for method in tests.methods),
    ]
    resampling = analysis.resampling
    return [
        Prose((" ".join(data),)),
        Prose(
            (
                " ".join(inference) + " Each ",
                Italic("p"),
                f" value rests on {counted(resampling.n_resamples, 'resample')} (seed "
                f"{resampling.seed}), so the smallest possible one is "
                f"1/{resampling.n_resamples + 1:,}. The significance level was "
                f"{without_zero(np.format_float_positional(analysis.alpha))}"
                f"{', with no adjustment for the number of terms' * (len(tests.labels) > 1)}. ",
                *_effect_size(analysis, sources),
                f" The analysis used the Python package manova_rm, version {version}.",
            )
        ),
    ]


def _names(names: Sequence[str]) -> str:
    return joined(names) if len(names) <= _MOST_LISTED else listing(names, most=_MOST_LISTED // 2)


def _design(layout: Layout) -> list[str]:
    def described(factor: str) -> str:
        levels, parents = layout.levels[factor], layout.parents([factor])
        if parents:
            return f"{factor} (nested in {joined(parents)})"
        if len(levels) > _MOST_LISTED:
            return f"{factor} ({len(levels):,} levels)"
        return f"{factor} ({', '.join(map(level_text, levels))})"

    kinds = [
        f"the {kind}-subjects factor{'s' * (len(grid.factors) > 1)} "
        + joined([described(factor) for factor in grid.factors])
        for kind, grid in (("between", layout.between), ("within", layout.within))
        if grid.factors
    ]
    design, d = f"The design had {' and '.join(kinds)}.", len(layout.outcomes)
    if layout.outcomes == ("value",):  # a stand-in, as when the columns are pre and post
        return [design]
    outcomes = "The outcome was" if d == 1 else f"The {d:,} outcomes were"
    return [design, f"{outcomes} {_names(layout.outcomes)}."]


def _sample(analysis: Analysis) -> str:
    layout, counts = analysis.layout, analysis.cells.counts
    a, t, _ = layout.shape
    text = f"The analysis included {counted(int(counts.sum()), 'subject')}"
    if a > 1 and counts.min() == counts.max():
        text += f", {counts[0]:,} in each of {a:,} groups"
    elif a > _MOST_LISTED:
        text += f" in {a:,} groups of {counts.min():,} to {counts.max():,}"
    elif a > 1:
        names = (layout.label(group * t, layout.between.factors, ", ") for group in range(a))
        text += f" ({'; '.join(f'{name}: {n:,}' for name, n in zip(names, counts))})"
    if analysis.observed.values is None:
        text += ", and was computed from summary statistics"
    return text + "."


def _exclusions(analysis: Analysis, account: Account) -> list[str]:
    dropped = account.dropped
    if not len(dropped):
        return []
    common = Counter(_reason(analysis, account, entry) for entry in account.entries).most_common()
    reasons = [f"{reason}: {count:,}" for reason, count in common[:_MOST_REASONS]]
    if rest := sum(count for _, count in common[_MOST_REASONS:]):
        reasons.append(f"other gaps: {rest:,}")
    why = common[0][0] if len(common) == 1 else "; ".join(reasons)
    verb = "was" if len(dropped) == 1 else "were"
    sentences = [f"A further {left_out(account)} {verb} left out {why_left_out(analysis)} ({why})."]
    groups = Counter(entry.group or "an unknown group" for entry in account.entries)
    if len(analysis.layout.between) > 1 and len(groups) <= _MOST_LISTED:
        losses = (f"{count:,} from {group}" for group, count in groups.items())
        sentences.append(f"The losses were {'; '.join(losses)}.")
    return sentences


def _reason(analysis: Analysis, account: Account, entry: Entry) -> str:
    """In words for a subject without any outcome value, and else as `dropped` has it."""
    layout = analysis.layout
    if account.columns is not None:
        lacking = set(entry.missing.split(", "))
        nothing = lacking.issuperset(account.columns.iloc[:, 0])
    else:  # where gaps are allowed, outcomes alone exclude a subject only if all are missing
        whole = account.rows_are_subjects or entry.row is None
        only_outcomes = entry.reason == f"missing {listing(layout.outcomes)}"
        nothing = whole and only_outcomes and analysis.observed.incomplete
    if not nothing:
        return entry.reason
    where = f" at any {' or '.join(layout.within.factors)}" if layout.within.factors else ""
    return f"no outcome{where}"


def _covariates(analysis: Analysis) -> list[str]:
    if not analysis.slopes:
        return []
    _, t, d = analysis.layout.shape
    settings = covariate_settings(analysis)
    text = f"Means were adjusted by linear regression to {joined(settings)}"
    each = ["repeated measurement"] * (t > 1) + ["outcome"] * (d > 1)
    return [text + (f", with separate slopes for each {joined(each)}." if each else ".")]


def _missing_values(analysis: Analysis, sources: Sources) -> list[str]:
    if not analysis.observed.incomplete:
        return []
    assert analysis.observed.values is not None
    gaps = np.isnan(analysis.observed.values)
    where = " in each group" if len(analysis.cells.counts) > 1 else ""
    sentences = [
        f"Of the {gaps.size:,} outcome values, {gaps.sum():,} "
        f"{'was' if gaps.sum() == 1 else 'were'} missing, in "
        f"{counted(int(gaps.any(axis=(0, 1)).sum()), 'subject')}.",
        "Subjects with such gaps were kept: means were estimated by normal maximum likelihood with "
        f"an unstructured covariance matrix{where}, which assumes that values are missing at "
        f"random ({sources.cite(references.RUBIN_1976)}), and the tests were run on jackknife "
        f"pseudo-values of these estimates (cf. {sources.cite(references.WOLBERS_2022)}).",
    ]
    if analysis.slopes:
        source = sources.cite(references.MACKINNON_1985)
        sentences.append(f"The variances of slopes were of type HC3 ({source}).")
    return sentences


def _model(tests: Tests, formula: str) -> str:
    analysis, layout = tests.analysis, tests.analysis.layout
    kind = "repeated-measures " * bool(layout.within.factors)
    kind += "multivariate " * (len(layout.outcomes) > 1)
    kind += "analysis of covariance" if analysis.slopes else "analysis of variance"
    assumptions = ["equal variances across groups"] * (len(layout.between) > 1)
    assumptions += ["sphericity"] * (len(layout.within) > 2)
    # Permutation treats all values alike, and allows for unequal variances only in large samples.
    pooled = any(method.scheme == "permutation" for method in tests.methods)
    free = f", without assuming {' or '.join(assumptions)}" if assumptions and not pooled else ""
    _, tilde, terms = formula.partition("~")
    model = " ".join(terms.split()) if tilde and "~" not in terms else " ".join(formula.split())
    return (
        f"The model ({model}) was tested term by term, on unweighted cell means, in a "
        f"resampling-based {kind}{free}."
    )


def _test(tests: Tests, method: Method, sources: Sources) -> str:
    statistic, scheme = method
    assert scheme is not None

    def credit(name: str, known: Mapping[str, tuple[Reference, ...]]) -> str:
        own = "manova_rm's own form, after " if name in references.OWN_FORMS else ""
        return own + sources.cite(*known[name])

    short = "" if statistic.name in statistic.full_name.split() else f"{statistic.name}; "
    start = f"For {_names(tests.methods[method])}, the" if len(tests.methods) > 1 else "The"
    how, _, aside = scheme_wording(tests.analysis.using(scheme)).rstrip(")").partition(" (")
    return (
        f"{start} test statistic was the {statistic.full_name} "
        f"({short}{credit(statistic.name, references.OF_STATISTIC)}). Its null distribution was "
        f"estimated by {how} ({aside and aside + '; '}{credit(scheme, references.OF_SCHEME)})."
    )


def _effect_size(analysis: Analysis, sources: Sources) -> list[Piece]:
    means = "adjusted cell means and unadjusted" if analysis.slopes else "the cell means and"
    pooled = " and pooled over the outcomes" if len(analysis.layout.outcomes) > 1 else ""
    return [
        "Effect sizes are generalised eta squared (",
        ETA,
        f"; {sources.cite(references.OLEJNIK_2003)}), computed from {means} variances{pooled}.",
    ]
