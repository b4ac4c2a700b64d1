"""The exceptions and the warning that the package raises."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(__file__) + os.sep
_QUIET = ContextVar("quiet", default=False)


class ManovaError(ValueError):
    """Base class of every error about a formula, data or an option."""


class FormulaError(ManovaError):
    """A formula or a written hypothesis cannot be used."""


class DataError(ManovaError):
    """The data or an option cannot be used."""


class ManovaWarning(UserWarning):
    """The result stands, but its reader should know something about it."""


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back this package's warnings, in this thread only."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(message: str) -> None:
    """Issue a `ManovaWarning` that points at the first line outside this package."""
    if _QUIET.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ManovaWarning, stacklevel=level)
