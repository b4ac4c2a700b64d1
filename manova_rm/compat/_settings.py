"""R's resampling and rounding options, checked."""

import secrets
from dataclasses import dataclass

from ..errors import DataError
from ._core import RESAMPLES, choice, probability, switch, whole_number

_LARGEST_SEED = 2**31 - 1
_MOST_DECIMALS = 22  # the largest power of ten that a double holds exactly


@dataclass(frozen=True)
class Settings:
    scheme: str
    iter: int
    alpha: float
    seed: int
    dec: int
    remarks: tuple[str, ...] = ()  # why the digits will not be R's


def read_settings(
    scheme: object,
    iter: object,
    alpha: object,
    seed: object,
    dec: object = 3,
    para: object = False,
    cpu: object = None,
    *,
    univariate: bool,
) -> Settings:
    if isinstance(scheme, str) and scheme == "Perm" and not univariate:
        raise DataError(
            'resampling="Perm" is for RM, here and in manova_rm.RM. Choose "paramBS" or "WildBS".'
        )
    allowed = ["paramBS", "WildBS", "Perm"] if univariate else ["paramBS", "WildBS"]
    name = choice("resampling", scheme, allowed)
    if cpu is not None:
        whole_number("CPU", cpu, 1, 2**20)
    if seed is None:
        number = 1 + secrets.randbelow(_LARGEST_SEED)
    else:
        number = whole_number("seed", seed, -_LARGEST_SEED, _LARGEST_SEED)
    remarks = []
    if flag("para", para):
        remarks.append(
            "With para=TRUE, R uses another generator. These resampling results are those of "
            "para=FALSE, and agree with R's only within Monte Carlo error."
        )
    if number == 0 and not univariate:
        remarks.append(
            "R ignores seed=0 here and does not repeat its own results. These use 0 as the seed, "
            "and agree with R's only within Monte Carlo error."
        )
    return Settings(
        name,
        whole_number("iter", iter, 1, RESAMPLES),
        probability("alpha", alpha),
        number,
        whole_number("dec", dec, 0, _MOST_DECIMALS),
        tuple(remarks),
    )


def flag(option: str, value: object) -> bool:
    return bool(switch(option, value))
