"""The order that labels or rows suggest for a factor's levels, where text sorts them otherwise."""

import json
import re
from collections.abc import Sequence

import numpy as np

from .._data.columns import Columns
from .._data.factors import Factor
from .._data.numbers import ordered_categories, quantity
from .._data.subjects import Placement, Subjects
from .._data.wide import HOURS, TIME_NAMES
from .._design.contrasts.trends import level_spacing
from .._design.layout import Layout, OrderDoubt, level_number, level_text
from .._wording import listing, quoted
from ..errors import warn
from .remedies import names_labels

# A longer list cannot be pasted, and such levels are names rather than steps.
_MOST_LEVELS = 120
# Shuffled rows put this many subjects in one order about once in a hundred, with two levels.
_LEAST_SUBJECTS = 6
_AGREEING = 0.9
_FIRST_SUBJECTS = 50


def _ranks(text: str) -> dict[str, int]:
    return {word: rank for rank, step in enumerate(text.split(",")) for word in step.split()}


_STAGES = _ranks(
    "screening screen enrolment enrollment, baseline base bl basal start initial, "
    "pre before prior vor vorher prae avant antes, mid during interim, "
    "post after nach nachher apres après despues después, numbered, end final endpoint, "
    "followup follow fu fup retention delayed katamnese"
)
_STAGE_COMPOUND = re.compile(r"(pre|mid|post)(?:test|op|treat|interv|train|dose|score|exerc).*")
_NO_DOSE = frozenset({"placebo", "control", "vehicle", "sham", "none", "saline", "untreated"})
_CYCLES = [
    _ranks(
        "jan january, feb february, mar march, apr april, may, jun june, jul july, aug august, "
        "sep sept september, oct october, nov november, dec december"
    ),
    _ranks(
        "mon monday, tue tues tuesday, wed wednesday, thu thur thurs thursday, fri friday, "
        "sat saturday, sun sunday"
    ),
    _ranks("morning, noon midday, afternoon, evening, night"),
    _ranks("early, mid middle, late"),
    _ranks("first, second, third, fourth, fifth, sixth, last"),
    _ranks("zero, one, two, three, four, five, six, seven, eight, nine, ten"),
]
# Two of these are only two groups, whichever comes first.
_GRADES = _ranks(
    "none no absent placebo control, low mild small short light, medium med mid middle moderate, "
    "high severe large long heavy"
)
_ORDERED_WORDS = frozenset().union(_STAGES, _GRADES, *_CYCLES)
_WORD = re.compile(r"[^\W\d_]+|[<>]|\d")
_NO_ANSWER = re.compile(
    r"\b(do(n.?t| not) know|dk|no (answer|opinion|response)|refused?|declined?|not "
    r"(applicable|asked|"
    r"sure|stated)|n/?a|missing|unknown|unsure|prefer not|wei(ss|ß) nicht|keine angabe)\b"
)
_NUMBER = re.compile(r"(?:(?<![^\s=(])-)?\d+(?:[.,]\d+)?")
_BOUNDS = {"<": -1, "under": -1, "below": -1, ">": 1, "over": 1, "above": 1}


def order_doubts(columns: Columns, subjects: Subjects) -> dict[str, OrderDoubt]:
    """For the factors whose order nobody chose."""
    between = [columns.factors[name].take(subjects.rows) for name in columns.between]
    doubts = {}
    for factor in between + subjects.within:
        in_rows = factor.name in columns.factors
        worded = any(
            isinstance(level, str) and level_number(level) is None for level in factor.levels
        )
        if not factor.categorical and (worded or not in_rows):
            order = None
            if subjects.placement and factor.name in columns.within:
                order = _order_in_rows(
                    columns.factors[factor.name], factor.levels, subjects.placement
                )
            if doubt := _doubt(factor.name, factor.levels, order):
                doubts[factor.name] = doubt
    return doubts


def warn_of_doubtful_categories(columns: Columns) -> None:
    """Ranks rest on the order of an outcome's categories, which its author may not have chosen."""
    for name, categories in columns.categories.items():
        used = [categories[int(code)] for code in np.unique(columns.scores[name]) if code >= 0]
        texts = [level_text(category).casefold() for category in used]
        start = (
            f"The categories of {name!r} are ranked as "
            f"{listing(map(level_text, used), most=12, separator=' < ')}"
        )
        blank = [bool(_NO_ANSWER.search(text)) for text in texts]
        ends = [x for i, x in enumerate(used) if all(blank[: i + 1]) or all(blank[i:])]
        worded = sum(len(text) > 3 and not re.search(r"\d", text) for text in texts) > 1
        lettered = worded and used == sorted(used, key=str)
        if ends:
            warn(
                f"{start}, so {quoted(ends)} counts as an end of the scale. If it is no answer, "
                f"write data[{name!r}] = data[{name!r}].cat.remove_categories({ends!r})."
            )
        elif lettered and len(used) > 2 and _order_of_labels(texts)[0] != list(range(len(used))):
            warn(
                f"{start}, which is the order of the alphabet. If you mean another, write "
                f"data[{name!r}] = data[{name!r}].cat.reorder_categories([...]), with the "
                "categories from lowest to highest."
            )


def ordered_factors(columns: Columns, layout: Layout) -> frozenset[str]:
    """Those whose levels are steps, such as times and doses, and not mere names."""
    found = set()
    for name, levels in layout.levels.items():
        within, texts = name in layout.within.factors, [level_text(x).casefold() for x in levels]
        declared = name in columns.factors and ordered_categories(columns.table[name])
        steps = level_spacing(list(levels)) is not None or all(
            (names_a_step(re.findall(r"[^\W\d_]+|\d+", text)) and (within or text[0] != "v"))
            or text in _NO_DOSE
            or quantity(text)
            for text in texts[:_MOST_LEVELS]
        )
        timed = TIME_NAMES.search(name.casefold()) and (within or not names_labels(name))
        coded = (len(levels) == 2 and not within) or names_labels(name) or layout.parents([name])
        if declared or timed or (steps and not coded):
            found.add(name)
    return frozenset(found)


def _order_in_rows(
    factor: Factor, levels: Sequence[object], placement: Placement
) -> list[int] | None:
    """The order in which nearly all of the first complete subjects have the levels."""
    early = (placement.subjects < _FIRST_SUBJECTS) & (placement.measurements >= 0)
    rows, absent = placement.rows[early], np.iinfo(np.intp).max
    first_rows = np.full((_FIRST_SUBJECTS, len(factor.levels)), absent)
    np.minimum.at(first_rows, (placement.subjects[early], factor.codes[rows]), rows)
    first_rows = first_rows[:, [factor.levels.index(level) for level in levels]]
    orders = first_rows[first_rows.max(axis=1) < absent].argsort(axis=1)
    for order in orders[:2] if len(orders) >= _LEAST_SUBJECTS else ():
        if (orders == order).all(axis=1).mean() >= _AGREEING:
            return order.tolist()
    return None


def _doubt(
    name: str, levels: Sequence[object], in_rows: Sequence[int] | None = None
) -> OrderDoubt | None:
    """A warning, if the labels or their order in each subject's rows suggest another order."""
    if len(levels) > _MOST_LEVELS:
        return None
    texts, kept = [level_text(level) for level in levels], list(range(len(levels)))
    by_labels, sure = _order_of_labels([text.casefold() for text in texts])
    by_rows = in_rows is not None and list(in_rows) != kept
    if by_rows and sure:  # a file may be sorted backwards, or by the letters of such labels
        by_rows = by_labels == kept and in_rows != kept[::-1]
    order = in_rows if by_rows else by_labels
    if order is None or list(order) == kept:
        return None
    pasted = json.dumps({name: [texts[position] for position in order]}, ensure_ascii=False)
    source = "The order of the rows suggests" if by_rows else "The labels suggest"
    message = (
        f"This result depends on the order of the levels of {name!r}, which is "
        f"{listing(texts, most=12)}. {source} another. Fit again with levels={pasted}, or with "
        "the order that you mean."
    )
    nominal = by_rows and by_labels is None and not TIME_NAMES.search(name.casefold())
    return OrderDoubt(message, nominal)


def _order_of_labels(texts: list[str]) -> tuple[list[int] | None, bool]:
    """The positions in the order that the labels suggest, and whether they leave no choice."""
    if not any(map(_is_telling, _WORD.findall(" ".join(texts)))):
        return None, False
    words = [re.findall(r"[^\W\d_]+|[<>]", text) for text in texts]
    numbers = [[float(n.replace(",", ".")) for n in _NUMBER.findall(text)] for text in texts]
    keys, sure = _by_sequence(words, numbers), True
    if keys is None:
        keys, sure = _by_stage(words, numbers)
    if keys is None and any(numbers) and not _are_dates(numbers):
        keys = _by_number(words, numbers)
        keys, sure = keys or [_natural(text) for text in texts], sure and keys is not None
    if keys is None:
        return None, False
    return sorted(range(len(texts)), key=keys.__getitem__), sure


def names_a_step(words: Sequence[str]) -> bool:
    """Whether these words name a time or a dose, as "post" and "week 2" do, but not "weeks"."""
    rest = [word.removesuffix("s") for word in words if not _is_telling(word)]
    units = (word in (*HOURS, "v", "up") or TIME_NAMES.fullmatch(word) for word in rest)
    return len(rest) < len(words) and all(units)


def _is_telling(word: str) -> bool:
    return word in _ORDERED_WORDS or word.isdigit() or bool(_STAGE_COMPOUND.fullmatch(word))


_Keys = list[tuple]
_Words = list[list[str]]
_Numbers = list[list[float]]


def _by_sequence(words: _Words, numbers: _Numbers) -> _Keys | None:
    for ranks in [*_CYCLES, _GRADES] if len(words) > 2 else _CYCLES:
        if all(any(word in ranks for word in label) for label in words):
            found = [next(ranks[word] for word in label if word in ranks) for label in words]
            if len(set(found)) > 1:
                years = [[n for n in found if n > 1000] for found in numbers]
                return list(zip(years, found, numbers))
    return None


def _by_stage(words: _Words, numbers: _Numbers) -> tuple[_Keys | None, bool]:
    stages: list[int | None] = []
    for label in words:
        stems = (match[1] if (match := _STAGE_COMPOUND.fullmatch(w)) else w for w in label)
        stages.append(max((_STAGES[stem] for stem in stems if stem in _STAGES), default=None))
    unknown = [stage is None and not found for stage, found in zip(stages, numbers)]
    known = [stage for stage in stages if stage is not None]
    if (
        not known
        or (len(set(known)) < 2 and any(unknown))
        or len(known) == len(words) > 1 == len(set(known))
    ):
        return None, True
    amounts = _amounts(words, numbers)
    keys = [
        (_STAGES["mid" if blank else "numbered"] if stage is None else stage, amount)
        for stage, blank, amount in zip(stages, unknown, amounts)
    ]
    # "10 min" may come before or after "post".
    return keys, not any(unknown) and not (None in stages and _STAGES["post"] in stages)


def _amounts(words: _Words, numbers: _Numbers) -> _Numbers:
    """The numbers, in hours if each has a unit of time."""
    units = [
        next((unit for w in label for unit in (w, w.removesuffix("s")) if unit in HOURS), None)
        for label in words
    ]
    if any(found and unit is None for found, unit in zip(numbers, units)):
        return numbers
    short = any(unit and HOURS[unit] <= 1 for unit in units)  # beside hours, "m" is minutes
    hours = [HOURS["min" if unit == "m" and short else unit or "h"] for unit in units]
    return [[n * factor for n in found] for found, factor in zip(numbers, hours)]


def _by_number(words: _Words, numbers: _Numbers) -> _Keys | None:
    """For labels that differ only in a number, its unit or a bound, beside one for no dose."""
    if not all(found or _NO_DOSE.intersection(named) for found, named in zip(numbers, words)):
        return None
    stems = {
        tuple(w for w in label if not {w, w.removesuffix("s")} & (HOURS.keys() | _BOUNDS.keys()))
        for label, counted in zip(words, numbers)
        if counted
    }
    if len(stems) > 1:
        return None
    # Single letters beside the same number, as in D1 and W1, are as likely names as units.
    lettered = all(len(label) == 1 == len(label[0]) for label in words) and len(
        {*map(tuple, numbers)}
    ) < len(numbers)
    if lettered:
        return None
    bounds = [sum(_BOUNDS.get(word, 0) for word in label) for label in words]
    return [(amount[:1], bound, amount) for amount, bound in zip(_amounts(words, numbers), bounds)]


def _are_dates(numbers: _Numbers) -> bool:
    """With the year last, when days and months cannot be told apart."""
    return all(
        (len(found) > 1 and found[-1] > 1000 > found[0]) or (len(found) == 3 and found[0] < 32)
        for found in numbers
    )


def _natural(text: str) -> tuple:
    parts = re.split(r"(\d{1,300})", text)
    return tuple(int(part) if position % 2 else part for position, part in enumerate(parts))
