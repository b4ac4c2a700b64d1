"""The columns on the left side as finite floats, with NaN for a missing value."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints, Mask
from .._design.layout import THOUSANDS
from .._formula.outcomes import Outcome
from .._formula.parse import Formula
from .._formula.tokens import SIGNED_NUMBER, spelled
from .._wording import quoted
from ..errors import DataError, warn
from .table import DataTable

_COMMA_NUMBER = re.compile(r"[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,][0-9]{3})+([.,][0-9]+)?")
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_PLAIN_SIGNS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
# A number with any separators, and a sign before it or a unit after it.
_QUANTITY = re.compile(
    r"(?P<before>[$€£¥₹<>≤≥~]?)\s*(?P<number>[-+]?[.,]?\d(?:[\d.,'’\s]*\d)?(?:[eE][-+]?\d+)?)"
    r"\s*(?P<after>(?:[^\W\d_]|[%‰°$€£¥₹])[^\d]{0,12}2?)?"
)
_LARGEST = 1e300  # intervals around larger values would overflow
_MISSING_TEXT = frozenset({"", "NA", "NaN", "nan", "<NA>"})


class TextError(DataError):
    """A column of numbers holds text that is no number."""


def finite_array(option: str, value: Any) -> Floats:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        framed = isinstance(value, pd.DataFrame)
        hint = " Move labels to the index with set_index()." if framed else ""
        raise DataError(
            f"{option} must hold numbers only, in rows of equal length.{hint}"
        ) from None
    if not np.isfinite(array).all():
        raise DataError(f"{option} holds a missing or infinite value. Give every number.")
    return array


def ordered_categories(column: pd.Series) -> tuple[object, ...] | None:
    ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
    return tuple(column.cat.categories.tolist()) if ordered else None


def read_scores(
    table: DataTable, formula: Formula, coded: Collection[str]
) -> tuple[dict[str, Floats], dict[str, Mask]]:
    """The columns of the left side, and where those that have missing values have them.

    The `coded` ones are Categoricals, which are read as 0, 1, ...
    """
    columns, gaps, converted = {}, {}, {}
    for name in formula.measured:
        if name in coded:
            codes = table[name].cat.codes.to_numpy()
            columns[name], how = np.where(codes < 0, np.nan, codes), None
        else:
            columns[name], how = read_numbers(table, name, "outcome")
        if how:
            converted[name] = how
        if (gap := np.isnan(columns[name])).any():
            gaps[name] = gap
    if converted:
        commas = [name for name, how in converted.items() if how == "comma"]
        warn(
            f"The text in {quoted(converted)} was read as numbers"
            + (f", with a decimal comma in {quoted(commas)}" if commas else "")
            + ". Convert the columns yourself to avoid this warning."
        )
    return columns, gaps


def computed(
    table: DataTable,
    expression: Outcome,
    columns: Mapping[str, Floats],
    role: str,
    rows: Ints | None = None,
) -> Floats:
    """`rows` are those of the table that `columns` hold, if not all."""

    def named(positions: Mask) -> str:
        return table.name_rows(np.flatnonzero(positions) if rows is None else rows[positions])

    if len(expression.steps) == 1:
        values = columns[expression.columns[0]]
    else:
        values = expression.evaluate(columns)
        broken = np.isnan(values)
        for name in expression.columns:
            broken &= ~np.isnan(columns[name])
        if broken.any():
            first = broken.argmax()
            inputs = ", ".join(f"{name}={columns[name][first]:g}" for name in expression.columns)
            raise DataError(
                f"The {role} {expression.name!r} is not finite in {named(broken)} "
                f"(first: {inputs}). Correct those values, or use a transform that is "
                "defined there, such as log1p for zeros."
            )
    if len(values) and max(np.fmax.reduce(values), -np.fmin.reduce(values)) > _LARGEST:
        raise DataError(
            f"The {role} {expression.name!r} is beyond the limit of {_LARGEST:g} in "
            f"{named(np.abs(values) > _LARGEST)}. If that is a code for missing values, replace "
            "it with NaN."
        )
    return values


class Quantity(NamedTuple):
    number: str
    unit: str


def quantity(text: str) -> Quantity | None:
    """Of "29%", "$29" or "29 pts". A bare number has the unit ""."""
    match = _QUANTITY.fullmatch(text[:100].translate(_PLAIN_SIGNS))
    if match is None:
        return None
    unit = match["before"] + (match["after"] or "")
    return Quantity(match["number"], unit.removesuffix("s") if len(unit) > 2 else unit)


def read_numbers(
    table: DataTable, name: str, role: str, unit: str = ""
) -> tuple[Floats, str | None]:
    """The values, and whether they were "text", or text with a decimal "comma".

    Each must have the `unit`.
    """
    values, how = _read_column(table, name, role, unit)
    if (infinite := np.isinf(values)).any():
        raise DataError(
            f"The {role} {name!r} is infinite in {table.name_rows(np.flatnonzero(infinite))}. "
            "Correct those values, or set them to NaN to leave them out."
        )
    return values, how


def _read_column(table: DataTable, name: str, role: str, unit: str) -> tuple[Floats, str | None]:
    column = table[name]
    kind = column.dtype.kind
    if kind in "fiub":
        if isinstance(column.dtype, np.dtype):
            return column.to_numpy().astype(float, copy=False), None
        return np.asarray(column.astype("Float64").to_numpy(dtype=float, na_value=np.nan)), None
    if kind in "Mmc":
        held, how = ("dates or times", ".dt.total_seconds() of a duration")
        if kind == "c":
            held, how = "complex numbers", "np.real or np.abs"
        raise DataError(f"The {role} {name!r} holds {held}. Make real numbers of it, with {how}.")
    cells = column.astype(object).to_numpy()
    present = np.flatnonzero(~pd.isna(cells))
    items = [_item(cell) for cell in cells[present]]
    if unit:  # a bare 0.29 among percentages is in doubt
        items = list(map(str, items))
    texts = {item for item in items if isinstance(item, str)}
    numbers, bad, ambiguous, comma = _parse_with_unit(texts, unit) if unit else _parse(texts)
    bare = f"remove {unit!r} and any thousands separator from the column" if unit else ""
    for refused, remedy in (
        (bad, _text_remedy(name, column, role, bad, worded=len(bad) == len(set(items)))),
        (
            ambiguous,
            "is ambiguous: a comma may mark decimals or thousands. To say which, "
            + (
                bare
                or "read the file with decimal=',' or thousands=',', if that holds for all its "
                "columns"
            ),
        ),
    ):
        if refused:
            found = [position for position, item in enumerate(items) if item in refused]
            raise (TextError if bad else DataError)(
                f"The {role} {name!r} holds the text "
                f"{quoted(dict.fromkeys(items[position] for position in found), most=4)} in "
                f"{table.name_rows(present[found])}, which {remedy}."
            )
    values = np.full(len(cells), np.nan)
    values[present] = [numbers[item] if isinstance(item, str) else item for item in items]
    return values, "comma" if comma else "text" if texts - _MISSING_TEXT else None


def _text_remedy(name: str, column: pd.Series, role: str, bad: set[str], *, worded: bool) -> str:
    """`worded` columns hold no number at all."""
    remedy = (
        "is not a number. If it stands for a score, replace it with that number; if the value is "
        "missing, with NaN"
    )
    if isinstance(column.dtype, pd.CategoricalDtype):
        remedy = (
            "is the label of a value. Read an SPSS or Stata file with convert_categoricals=False "
            "to get the numbers, or replace each label with its number"
        )
    if role == "covariate" and any(re.match(r"[^#\w]*\d", text) for text in bad):
        return (
            "is not written like its other values. Write all as plain numbers in one unit. If "
            f"they are categories, write factor({spelled(name)})"
        )
    if role == "covariate":
        return (
            "is not a number like its other values. If it marks a missing value, read the file "
            f"with na_values={ {name: sorted(bad)[:8]} }; if not, correct it. If the values are "
            f"categories, write factor({spelled(name)})"
        )
    if ordered_categories(column):
        return f"{remedy}. To compare the ordered categories by their ranks, pass ranks=True"
    if worded and not any(map(quantity, bad)):
        return (
            f"{remedy}. If these are ordered categories, pass ranks=True after data[{name!r}] = "
            f"pd.Categorical(data[{name!r}], [the categories from lowest to highest], ordered=True)"
        )
    return remedy


def _item(cell: Any) -> float | str:
    if isinstance(cell, Real | Decimal | np.bool_):
        try:
            return float(cell)
        except OverflowError:
            return np.inf
    return str(cell).strip().translate(_PLAIN_SIGNS)


_Parsed = tuple[dict[str, float], set[str], set[str], bool]


def _parse_with_unit(texts: set[str], unit: str) -> _Parsed:
    bare = {
        text: amount.number for text in texts if (amount := quantity(text)) and amount.unit == unit
    }
    bare |= {text: text for text in texts & _MISSING_TEXT}
    numbers, _, ambiguous, comma = _parse(set(bare.values()))
    read = {text: numbers[number] for text, number in bare.items() if number in numbers}
    doubtful = {text for text, number in bare.items() if number in ambiguous}
    return read, texts - read.keys() - doubtful, doubtful, comma


def _parse(texts: set[str]) -> _Parsed:
    """The numbers, the text that is none, the ambiguous text, and if commas mark decimals."""
    numbers = dict.fromkeys(texts & _MISSING_TEXT, np.nan)
    commas, bad, ambiguous = set[str](), set[str](), set[str]()
    for text in texts - _MISSING_TEXT:
        if SIGNED_NUMBER.fullmatch(text) or _INFINITE.fullmatch(text):
            numbers[text] = float(text)
        elif _COMMA_NUMBER.fullmatch(text):
            commas.add(text)
        else:
            (ambiguous if _GROUPED.fullmatch(text) else bad).add(text)
    if any("." in text for text in numbers) or all(map(THOUSANDS.fullmatch, commas)):
        return numbers, bad, ambiguous | commas, False
    numbers.update((text, float(text.replace(",", "."))) for text in commas)
    return numbers, bad, ambiguous, True
