"""Data frames that show and export themselves like the other results."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from .document import Block
from .printable import Shown

Describe = Callable[[], Sequence[Block]]


class _LikeAnyFrame(type):
    """`assert_frame_equal(a, b)` requires `isinstance(a, type(b))`, and `a` may be plain."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, pd.DataFrame)


class ResultFrame(pd.DataFrame, metaclass=_LikeAnyFrame):
    """A pandas DataFrame that prints rounded, with notes on what it holds.

    `to_latex()`, `to_markdown()` and `to_html()` give that table too; with any argument they are
    pandas' own. Whatever you derive from it (a slice, a copy, a pickle) is a plain DataFrame, and
    once you change it in place it prints as one.
    """

    _original: pd.DataFrame | None = None
    _describe: Describe

    def _shown(self) -> Shown | None:
        """None if the blocks would no longer tell what the frame holds."""
        original = self._original
        if original is None or not original.equals(self):
            return None
        if any(own.names != old.names for own, old in zip(self.axes, original.axes)):
            return None
        return Shown(self._describe())

    def _render(self, method: str, *args: Any, **kwargs: Any) -> Any:
        shown = None if args or kwargs else self._shown()
        return getattr(super() if shown is None else shown, method)(*args, **kwargs)

    def __repr__(self) -> str:
        return str(self._render("__repr__"))

    def _repr_html_(self) -> Any:
        return self._render("_repr_html_")

    def to_html(self, *args: Any, **kwargs: Any) -> Any:
        """The printed table as HTML. With any argument, `pandas.DataFrame.to_html`."""
        return self._render("to_html", *args, **kwargs)

    def to_latex(self, *args: Any, **kwargs: Any) -> Any:
        """The printed table as LaTeX. With any argument, `pandas.DataFrame.to_latex`."""
        return self._render("to_latex", *args, **kwargs)

    def to_markdown(self, *args: Any, **kwargs: Any) -> Any:
        """The printed table as Markdown. With any argument, `pandas.DataFrame.to_markdown`."""
        return self._render("to_markdown", *args, **kwargs)

    def __reduce_ex__(self, protocol: object) -> Any:
        # A saved table must open without this package, and must not carry the subjects' data.
        return copy.copy, (self.copy(),)


def result_frame(frame: pd.DataFrame, blocks: Describe) -> pd.DataFrame:
    """A copy of `frame` that prints as `blocks()`, which is called only when it is shown."""
    result = ResultFrame(frame, copy=True)
    result.attrs = dict(frame.attrs)
    result.__dict__.update(_original=frame.copy(), _describe=blocks)
    return result
