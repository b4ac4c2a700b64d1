"""The sizes past which a request is refused before it is expanded or allocated."""

from .errors import DataError

FORMULA_LENGTH = 200_000
FORMULA_DEPTH = 50
FACTOR_MENTIONS = 500
TERMS = 2_048
EXPANSION_STEPS = 50_000
PATTERN_FIELDS = 6
CELLS = 10_000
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


def check_cells(count: int, factors: str) -> None:
    if count > CELLS:
        shown = f"{count:,}" if count < 10**15 else "over 10^15"
        raise DataError(
            f"The factors {factors} make {shown} cells; the limit is {CELLS:,}. "
            "Leave out columns that identify rows, or merge levels."
        )
