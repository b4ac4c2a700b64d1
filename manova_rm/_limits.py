"""The sizes past which a request is refused before it is expanded or allocated."""

from .errors import DataError

FORMULA_LENGTH = 200_000
FORMULA_DEPTH = 50
FACTOR_MENTIONS = 500
TERMS = 2_048
EXPANSION_STEPS = 50_000
PATTERN_FIELDS = 6
CELLS = 10_000
MODEL_CELLS = 200_000  # in ANOVA, where most may be empty
MODEL_COLUMNS = 4_000  # fixed effects, and the levels of all units but the largest
RANKED_CELLS = 400
RESAMPLES = 100_000_000
MEMORY_BYTES = 2 * 2**30


def check_memory(numbers: float, request: str, remedy: str) -> None:
    """Refuse a request whose arrays would hold `numbers` floats and pass the memory limit."""
    needed = 8 * numbers
    if needed > MEMORY_BYTES:
        raise DataError(
            f"{request} would need about {needed / 2**30:,.1f} GB of memory; the limit is "
            f"{MEMORY_BYTES // 2**30} GB. {remedy}"
        )


def check_cells(count: int, factors: str, limit: int = CELLS) -> None:
    if count > limit:
        shown = f"{count:,}" if count < 10**15 else "over 10^15"
        raise DataError(
            f"The factors {factors} make {shown} cells; the limit is {limit:,}. "
            "Leave out columns that identify rows, or merge levels."
        )
