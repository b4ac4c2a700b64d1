"""Data frames that show and export themselves like the other results."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from ...errors import DataError
from .document import Block, FrameTable
from .printable import Destination, Printable

Describe = Callable[[], Sequence[Block]]
_OUR_ARGUMENTS = ("style", "digits", "number", "title")


class _Described(Printable):
    """Makes only the blocks that are asked for."""

    _screen: Describe
    _apa: Describe

    def __init__(self, screen: Describe, apa: Describe) -> None:
        self._set(_screen=screen, _apa=apa)

    def _blocks(self) -> Sequence[Block]:
        return self._screen()

    def _apa_blocks(self) -> Sequence[Block]:
        return self._apa()


class ResultFrame(pd.DataFrame):
    """A pandas DataFrame that prints rounded, with notes on what it holds.

    `to_latex()`, `to_markdown()` and `to_html()` give that table too, and take `style="apa"` and
    `digits=`; with any other argument they are pandas' own. Whatever you derive from it (a slice,
    a copy, a pickle) is a plain DataFrame, and once you change it in place it prints as one.
    """

    _original: pd.DataFrame | None = None
    _described: _Described
    _writer: object = None

    def _unchanged(self) -> bool:
        original = self._original
        if original is None or not original.equals(self):
            return False
        return all(new.names == old.names for new, old in zip(self.axes, original.axes))

    def _printable(self) -> Printable:
        """After a change in place, the title and notes may be untrue, so the table stands alone."""
        if self._unchanged():
            return self._described
        frame = self.reset_index() if any(self.index.names) else self.copy()
        numeric = [pd.api.types.is_float_dtype(kind) for kind in frame.dtypes]
        blocks = [FrameTable(frame, numeric.index(True) if any(numeric) else len(numeric))]
        return _Described(lambda: blocks, lambda: blocks)

    @property
    def _write_up(self) -> object:
        """What adds this table to a report, if that can describe it."""
        return self._writer if self._unchanged() else None

    def _render(self, method: str, *args: Any, **kwargs: Any) -> Any:
        ours = {name: kwargs.pop(name) for name in _OUR_ARGUMENTS if name in kwargs}
        if ours and (args or kwargs):
            raise DataError(
                f"{method}() takes either style= and digits=, or the arguments of pandas. Leave "
                "out one kind; to save the text, use pathlib.Path(name).write_text(text)."
            )
        if ours or (not args and not kwargs and self._unchanged()):
            return getattr(self._printable(), method)(**ours)
        return getattr(super(), method)(*args, **kwargs)

    def __repr__(self) -> str:
        return str(self._render("__repr__"))

    def _repr_html_(self) -> Any:
        return self._render("_repr_html_")

    def to_html(self, *args: Any, **kwargs: Any) -> Any:
        """The printed table as HTML. It takes `style="apa"` and `digits=`, or pandas' arguments."""
        return self._render("to_html", *args, **kwargs)

    def to_latex(self, *args: Any, **kwargs: Any) -> Any:
        """The printed table as LaTeX, with the arguments of `to_html`."""
        return self._render("to_latex", *args, **kwargs)

    def to_markdown(self, *args: Any, **kwargs: Any) -> Any:
        """The printed table as Markdown, with the arguments of `to_html`."""
        return self._render("to_markdown", *args, **kwargs)

    def to_docx(
        self,
        path: Destination,
        *,
        digits: int | None = None,
        number: int | None = None,
        title: str | None = None,
    ) -> None:
        """Write the table to a Word file in APA style, replacing any file at `path`."""
        self._printable().to_docx(path, digits=digits, number=number, title=title)

    def compare(self, other: pd.DataFrame, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """`pandas.DataFrame.compare`, which by itself refuses frames of two classes."""
        return self.copy().compare(copy.copy(other), *args, **kwargs)

    def __reduce_ex__(self, protocol: object) -> Any:
        # A saved table must open without this package, and must not carry the subjects' data.
        return copy.copy, (self.copy(),)


def result_frame(
    frame: pd.DataFrame,
    blocks: Describe,
    apa: Describe | None = None,
    write_up: object = None,
) -> pd.DataFrame:
    """A copy of `frame` that prints as `blocks()`, and in APA style as `apa()`.

    They are called only when it is shown. `write_up` adds it to a report.
    """
    result = ResultFrame(frame, copy=True)
    result.attrs = dict(frame.attrs)
    result.__dict__.update(_original=frame.copy(), _described=_Described(blocks, apa or blocks))
    result.__dict__.update(_writer=write_up)
    return result


class ResultSeries(pd.Series):
    """A pandas Series that has the exports of its table."""

    _table: ResultFrame

    def to_docx(self, path: Destination, **options: Any) -> None:
        self._table.to_docx(path, **options)

    def to_html(self, **options: Any) -> Any:
        return self._table.to_html(**options)

    def to_latex(self, *args: Any, **options: Any) -> Any:
        owner: Any = self._table if options.keys() & _OUR_ARGUMENTS else super()
        return owner.to_latex(*args, **options)

    def to_markdown(self, *args: Any, **options: Any) -> Any:
        owner: Any = self._table if options.keys() & _OUR_ARGUMENTS else super()
        return owner.to_markdown(*args, **options)

    def __reduce_ex__(self, protocol: object) -> Any:
        return copy.copy, (self.copy(),)


def result_series(series: pd.Series, blocks: Describe, apa: Describe) -> pd.Series:
    result = ResultSeries(series, copy=True)
    result.__dict__.update(_table=result_frame(series.to_frame().T, blocks, apa))
    return result
