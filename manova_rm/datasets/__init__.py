"""The bundled data sets."""

from importlib.resources import files

import pandas as pd

from .._options import choice

__all__ = ["credit", "load", "names"]

_CREDITS = {
    "orthodont": (
        "Dental growth of 27 children. Potthoff and Roy (1964), as in the R package nlme."
    ),
    "penguins": (
        "Size of 344 penguins; 11 rows are incomplete. Palmer Station LTER; Gorman, Williams and "
        "Fraser (2014); the R package palmerpenguins. CC0."
    ),
    "plastic_film": (
        "Quality of 20 plastic films. Krzanowski's data, as in R's summary.manova example and "
        "the R package heplots."
    ),
    "water": (
        "Mortality and water hardness in 61 towns. Hand et al. (1994), as in the R package HSAUR3."
    ),
}


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_CREDITS)


def credit(name: str) -> str:
    """What a data set holds, and whom to credit for it."""
    return _CREDITS[choice("name", name, _CREDITS)]


def load(name: str) -> pd.DataFrame:
    """A new copy of a data set. `attrs["credit"]` holds its source.

    >>> load("water").shape
    (61, 4)
    """
    source = credit(name)
    with (files(__name__) / f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file)
    frame.attrs["credit"] = source
    return frame
