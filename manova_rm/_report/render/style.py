"""The two forms of a table's numbers and headings: that of the screen, and APA style.

A column's name says what it holds. `p` and `p_...` are p-values, `df...` degrees of freedom,
and `x_lower, x_upper` the limits of `x`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import pandas as pd

from ... import _options
from ..._design.layout import level_text
from ...errors import DataError
from . import numbers
from .document import (
    Block,
    CrossReference,
    FrameTable,
    Italic,
    Number,
    Piece,
    Prose,
    Settled,
    Symbol,
    Table,
    Text,
    phrase,
    pieces,
    plain,
)

TIMES = Symbol(" x ", " × ")
MINUS = Symbol(" - ", " − ")
_NO_VALUE = (Symbol(numbers.NO_VALUE, "—"),)

_HEADINGS: dict[str, Text | Piece] = {
    **{name: Italic(name) for name in ("p", "df", "n", "d", "F", "t", "W", "M", "U")},
    **{name: Italic(name.upper()) for name in ("sd", "se", "SS", "MS", "MSE")},
    "term": "Effect",
    "statistic": "Test",
    "contrast": "Comparison",
    "mean": Italic("M"),
    "median": Italic("Mdn"),
    "slope": Italic("b"),
    "superiority": Italic("PS"),
    "combined": (
        Symbol("-", "−"),
        "log",
        Symbol("10", "", subscript="10"),
        " ",
        Symbol("p_min", "p", subscript="min"),
    ),
    "df1": Symbol("df1", "df", subscript="1"),
    "df2": Symbol("df2", "df", subscript="2"),
    "dz": Symbol("dz", "d", subscript="z"),
    "chi2": Symbol("chi2", "χ", "2"),
    "p_adjusted": Symbol("p_adj", "p", subscript="adj"),
}
# A name such as `eta2_G` is one of these with a subscript.
_SIGNS = {"p": ("p", ""), "eta2": ("η", "2"), "omega2": ("ω", "2"), "eps": ("ε", "")}
_SHARES = ("eta2", "omega2", "eps", "ges", "rate", "share")


@dataclass(frozen=True)
class Style:
    apa: bool = False
    digits: int | None = None  # the decimals of all but counts and p-values
    number: int | None = None  # of the first table
    title: str | None = None

    @classmethod
    def of(cls, style: object, digits: object, number: object, title: object) -> "Style":
        """From the arguments of an export. Only a journal's table has a number and a title."""
        if title is not None and not (isinstance(title, str) and title.strip()):
            raise DataError('title must be text, such as title="Yield by Variety".')
        named = style is not None and _options.choice("style", style, ["apa"]) == "apa"
        return cls(
            named or number is not None or title is not None,
            None if digits is None else _options.whole_number("digits", digits, 0, 7),
            None if number is None else _options.whole_number("number", number, 1, 9_999),
            title,
        )


def settled(blocks: Sequence[Block], style: Style) -> list[Settled]:
    """With every number's digits chosen, and the captions numbered."""
    captions = [b.caption for b in blocks if isinstance(b, Table | FrameTable) and b.caption]
    if style.title is not None and len(captions) != 1:
        raise DataError(
            f"title= is for one table, and this has {len(captions)}. Export each table itself."
        )
    table_numbers = count(style.number or 1)
    mentions = {caption.key: f"Table {n}" for n, caption in enumerate(captions, style.number or 1)}

    def final(piece: Piece) -> Piece:
        if isinstance(piece, Number) and style.digits is not None:
            return replace(piece, decimals=style.digits)
        return (
            replace(piece, text=mentions[piece.key]) if isinstance(piece, CrossReference) else piece
        )

    found: list[Settled] = []
    for block in blocks:
        if isinstance(block, FrameTable):
            as_apa = style.apa or block.caption is not None
            block = (_apa_table if as_apa else _screen_table)(block, style.digits)
        if isinstance(block, Table) and (old := block.caption) is not None:
            title, fixed = style.title or old.title, style.number is not None
            block = replace(
                block, caption=replace(old, number=next(table_numbers), title=title, fixed=fixed)
            )
        if isinstance(block, Prose):
            block = replace(block, pieces=tuple(map(final, block.pieces)))
        found.append(block)
    return found


def symbol(name: str) -> tuple[Piece, ...]:
    """A column's heading in APA style."""
    if name in _HEADINGS:
        return pieces(_HEADINGS[name])
    stem, _, subscript = name.partition("_")
    if stem in _SIGNS and subscript:
        sign, superscript = _SIGNS[stem]
        return (Symbol(name, sign, superscript, subscript.replace("_", ",")),)
    return (name.capitalize().replace("_", " ") if name.islower() else name,)


def _is_p(name: str) -> bool:
    return name == "p" or name.startswith("p_")


def _screen_table(table: FrameTable, digits: int | None) -> Table:
    columns = []
    for position, (label, column) in enumerate(table.frame.items()):
        name, values = str(label), column.tolist()
        if position < table.labels:
            columns.append([plain(_label(value)) for value in values])
        elif pd.api.types.is_integer_dtype(column) or not pd.api.types.is_numeric_dtype(column):
            columns.append([str(value) for value in values])
        elif name.startswith("df") and (column.dropna() % 1 == 0).all():
            columns.append([numbers.statistic(value, 0) for value in values])
        elif _is_p(name):
            columns.append([numbers.p_value(value) for value in values])
        elif digits is not None:
            columns.append([numbers.statistic(value, digits) for value in values])
        elif name in table.steps:
            columns.append(
                [numbers.measured(x, step) for x, step in zip(values, table.steps[name])]
            )
        else:
            columns.append([numbers.statistic(x, 2 if "df" in name else 3) for x in values])
    if table.blank:
        columns = [["" if x == numbers.NO_VALUE else x for x in column] for column in columns]
    header = [plain(table.headings.get(name, str(name))) for name in table.frame.columns]
    return Table(header, list(zip(*columns)), table.labels)


def _label(value: object) -> Text:
    """A tuple with symbols is a text that the package made; any other is a level."""
    if isinstance(value, tuple) and any(isinstance(piece, Symbol | Italic) for piece in value):
        return value
    return level_text(value)


def _apa_table(table: FrameTable, digits: int | None) -> Table:
    """An interval is one cell, and so is a number with its `brackets`."""
    frame, names = table.frame, [str(name) for name in table.frame.columns]
    header = [table.headings.get(name, symbol(name)) for name in names[: table.labels]]
    columns, spanners = _stub(frame.iloc[:, : table.labels]), [""] * table.labels
    cells = {
        name: _apa_cells(table, name, frame.iloc[:, position], digits)
        for position, name in enumerate(names)
        if position >= table.labels
    }
    upper = {name: name[:-5] + "upper" for name in cells if name.endswith("lower")}
    upper = {name: other for name, other in upper.items() if other in cells}
    for name in [n for n in cells if n not in (*upper.values(), *table.brackets.values())]:
        heading, column = symbol(name), cells[name]
        if name in upper:
            level = "" if table.confidence is None else f"{numbers.percent(table.confidence)} "
            heading, column = (f"{level}CI",), list(map(interval, column, cells[upper[name]]))
        elif name in table.brackets:
            column = [phrase("{} ({})", *two) for two in zip(column, cells[table.brackets[name]])]
        header.append(table.headings.get(name, heading))
        columns.append(["" if table.blank and cell == _NO_VALUE else cell for cell in column])
        spanners.append(table.spanners.get(name, ""))
    rows = list(zip(*columns))
    return Table(header, rows, table.labels, table.caption, spanners if any(spanners) else ())


def interval(lower: Text | Piece, upper: Text | Piece) -> Text:
    """Open at an infinite end."""
    if _NO_VALUE in (lower, upper):
        return _NO_VALUE
    left, right = (plain(pieces(limit)).endswith("inf") for limit in (lower, upper))
    return phrase(("(" if left else "[") + "{}, {}" + (")" if right else "]"), lower, upper)


def _stub(labels: pd.DataFrame) -> list[list[Text]]:
    """The columns that name the rows. An outer label stands only on its first row."""
    columns = [[_label(value) for value in column.tolist()] for _, column in labels.items()]
    rows = list(zip(*columns))
    for depth, column in enumerate(columns[:-1], 1):
        for row in range(1, len(rows)):
            if rows[row][:depth] == rows[row - 1][:depth]:
                column[row] = ""
    return columns


def _apa_cells(table: FrameTable, name: str, column: pd.Series, digits: int | None) -> list[Text]:
    values = column.tolist()
    if pd.api.types.is_bool_dtype(column) or not pd.api.types.is_numeric_dtype(column):
        return [_label(value) for value in values]
    if _is_p(name):
        return [_NO_VALUE if math.isnan(p) else _p_cell(p) for p in values]
    whole = "df" in name and (column.dropna() % 1 == 0).all()
    if whole or pd.api.types.is_integer_dtype(column):
        digits = 0
    elif digits is None:
        digits = numbers.decimals_for(table.steps[name]) if name in table.steps else 2
    share = name.startswith(_SHARES)
    return [_NO_VALUE if math.isnan(x) else (Number(x, digits, share),) for x in values]


def _p_cell(p: float) -> str:
    if not 0.001 <= p <= 0.999:
        return "< .001" if p < 0.001 else "> .999"
    return numbers.without_zero(f"{p:.3f}")
