"""What each of R's faults does, and the one warning that reports them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..errors import warn
from ._main_call import MainCall

_FIT_PRINTS_LESS = (
    "A fit of the main API prints one test for each term; its summary() has them all."
)
_DESCRIPTIONS = {
    "cut-off": (
        "R's pseudo-inverse drops directions whose variance is below 1.5e-8 of the largest, as "
        "when outcomes have very different units."
    ),
    "wild centring": "R's wild bootstrap subtracts the means of other variables from most values.",
    "wild covariance": "R's wild replicates are divided by the observed covariance, not their own.",
    "interval width": (
        "R's intervals in Descriptive use sqrt(N/n) times the standard error, and another "
        "multiplier than the t quantile on n - 1 degrees of freedom."
    ),
    "ATS df2": (
        "R takes df2 from the whole covariance matrix, and gives it to the first rows of the "
        "table whatever their terms."
    ),
    "region rows": (
        "R builds the region from the first rows of the hypothesis matrix times the number of "
        "outcomes, which here are not the term's differences of means."
    ),
    "row order": (
        "R pairs outcomes by the order of each subject's rows, and that order differs between "
        "subjects."
    ),
    "nested hypothesis": (
        "R compares the levels of the middle factor separately for each level of the innermost "
        "one, without averaging over them."
    ),
    "unadjusted p": "R's p-values are not adjusted for the family, though its intervals are.",
    "interaction contrasts": "R's contrasts act on interaction residuals, not on cell means.",
    "group order": (
        "R centres the groups on each other's means, as the rows do not meet them in level order."
    ),
    "region size": (
        "R divides by the sum of n over the rows of Descriptive, which counts subjects more than "
        "once here, so the semi-axes are too short."
    ),
    "nested labels": "R's Descriptive shows means beside the labels of other cells.",
    "pooled refit": (
        "With interaction=False, R refits a one-way model that pools over any other factors, and "
        "rounds its means to 3 decimals."
    ),
    "constant outcome": "R counts an outcome that is constant within every cell in the WTS's df.",
}


@dataclass(frozen=True)
class Fault:
    name: str
    touched: frozenset[tuple[str, str]] = frozenset()  # (row, quantity), as `compare` names them
    detail: str = ""

    def __str__(self) -> str:
        return f"[{self.name}] {_DESCRIPTIONS[self.name]} {self.detail}".rstrip()


def touching(name: str, touched: Iterable[tuple[str, str]], detail: str = "") -> list[Fault]:
    """The fault, unless it changes nothing."""
    numbers = frozenset(touched)
    return [Fault(name, numbers, detail)] if numbers else []


def report(faults: Sequence[Fault], right_call: object, remarks: Sequence[str] = ()) -> None:
    """The call comes last and on a line of its own, ready to be pasted."""
    lines = list(remarks)
    if faults:
        lines = [
            "These are the numbers of MANOVA.RM, and some of them are wrong.",
            *map(str, faults),
            *lines,
            *[_FIT_PRINTS_LESS] * isinstance(right_call, MainCall),
            f"The right numbers come from:\n{right_call}",
        ]
    if lines:
        warn("\n".join(lines))
