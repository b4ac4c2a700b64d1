"""Checks of the keyword options that the public functions share."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real

import numpy as np

from ._wording import canonical, quoted, shorten
from .errors import DataError

Seed = int | np.random.Generator | None
_MOST_NAMES = 1_000

Names = str | int | Sequence[str | int] | None


def choice(option: str, value: object, allowed: Iterable[str]) -> str:
    allowed = list(allowed)
    if isinstance(value, str) and value in allowed:
        return value
    raise DataError(
        f"{option}={shorten(repr(value))} is not known. Choose from {quoted(allowed, most=20)}."
    )


def whole_number(option: str, value: object, least: int, most: int) -> int:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value) if value < 1e300 and not value < -1e300 else float("inf")
        if least <= number <= most and number.is_integer():
            return int(number)
    raise DataError(
        f"{option} must be a whole number from {least:,} to the limit of {most:,}, "
        f"not {shorten(repr(value))}."
    )


def probability(option: str, value: object) -> float:
    if isinstance(value, float | np.floating) and 0 < value < 1:
        return float(value)
    raise DataError(f"{option} must be a number between 0 and 1, not {shorten(repr(value))}.")


def switch(option: str, value: object) -> bool | None:
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise DataError(f"{option} must be True, False or None, not {shorten(repr(value))}.")


def workers(value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, Integral) and not isinstance(value, bool) and value != 0:
        return int(value)
    raise DataError(
        f"n_jobs must be None, a number of workers, or -1 for every core, not {value!r}."
    )


def seed_number(seed: object) -> int:
    """The integer from which every random stream of a result is derived."""
    if seed is None:
        return secrets.randbelow(2**32)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if isinstance(seed, Integral) and not isinstance(seed, bool) and int(seed) >= 0:
        return int(seed)
    raise DataError(
        "seed must be a non-negative integer, a numpy.random.Generator or None, "
        f"not {shorten(repr(seed))}."
    )


def _refuse_values(option: str, value: object) -> None:
    """A column's values, as in subject=data.id, where its name belongs."""
    if not hasattr(value, "to_numpy") and not isinstance(value, np.ndarray):
        return
    name, values = getattr(value, "name", None), np.asarray(value)
    if values.ndim == 1 and len(values) > 1:
        texts = [item for item in values[:_MOST_NAMES].tolist() if isinstance(item, str)]
        labels = len(set(texts)) < len(texts) or (name is not None and not texts)
        if option == "subject" or labels:
            example = f'{option}="{name if isinstance(name, str) and name else "id"}"'
            raise DataError(
                f"{option} takes the name of a column, not its values. Pass the name, as in "
                f"{example}."
            )


def names(option: str, value: object) -> tuple[str, ...]:
    """One name or several, as the text that column names are matched by."""
    if value is None:
        return ()
    _refuse_values(option, value)
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    items = list(value) if several else [value]  # type: ignore[call-overload]
    if not all(isinstance(item, str | Real) for item in items):
        raise DataError(f"{option} takes a name or a list of names, not {shorten(repr(value))}.")
    found = tuple(canonical(str(item)) for item in items)
    if len(set(found)) < len(found):
        raise DataError(f"{option} repeats a name: {quoted(found)}. Give each name once.")
    return found
