"""The bundled data sets, to try the package on.

==============  ===========================================================================
beat_the_blues  A trial: a row per patient, a baseline and four visits, some of them missed
npk             A 2 by 2 by 2 field trial in blocks of four plots, which confound N:P:K
oats            A split plot: three varieties on whole plots in six blocks, four doses
obrien_kaiser   Two between and two within factors: a row per subject, 15 columns of scores
orthodont       Repeated measures in long form: a row per child and age
penguins        Four outcomes in three species, with a few incomplete rows
plastic_film    Three outcomes in a 2 by 2 design
tooth_growth    Two supplements at three doses, with ten animals each
water           Two outcomes in two groups
==============  ===========================================================================
"""

from importlib.resources import files

import pandas as pd

from .._options import choice

__all__ = ["credit", "load", "names"]

_CREDITS = {
    "beat_the_blues": (
        "Depression scores of 100 patients in a trial of computer-delivered therapy; 48 miss a "
        "visit. Proudfoot et al. (2003), as in the R package HSAUR3."
    ),
    "npk": "Yield of peas on 24 plots. Yates (1935), as in the R package datasets.",
    "oats": "Yield of oats on 72 subplots. Yates (1935), as in the R package MASS.",
    "obrien_kaiser": (
        "Made-up scores of 16 subjects at 5 hours in each of 3 phases. O'Brien and Kaiser (1985), "
        "as in the R package carData."
    ),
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
    "tooth_growth": (
        "Vitamin C and the teeth of 60 guinea pigs. Crampton (1947), as in the R package datasets."
    ),
    "water": (
        "Mortality and water hardness in 61 towns. Hand et al. (1994), as in the R package HSAUR3."
    ),
}


def names() -> list[str]:
    """List the bundled data sets.

    Returns
    -------
    list of str
        The names that `load` and `credit` take.

    Examples
    --------
    >>> names()[:2]
    ['beat_the_blues', 'npk']
    """
    return list(_CREDITS)


def credit(name: str) -> str:
    """Say what a data set holds, and whom to credit for it.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    str

    Examples
    --------
    >>> credit("orthodont")
    'Dental growth of 27 children. Potthoff and Roy (1964), as in the R package nlme.'
    """
    return _CREDITS[choice("name", name, _CREDITS)]


def load(name: str) -> pd.DataFrame:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    pandas.DataFrame
        A new copy, yours to change. `attrs["credit"]` holds its source.

    Examples
    --------
    >>> load("water").shape
    (61, 4)
    """
    source = credit(name)
    with (files(__name__) / f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file)
    frame.attrs["credit"] = source
    return frame
