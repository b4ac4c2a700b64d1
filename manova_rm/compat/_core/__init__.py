"""All that `compat` may use of the core, besides the public API and its errors.

`reading` has formulas, tables and layouts; `computing` has hypotheses, statistics and replicates;
`showing` has printing and plots; and this module has small checks and helpers. When the core
changes, keep the names in their `__all__` working, and `compat` needs no edit. Nothing here knows
of R's faults. tests/compat/test_core.py holds both sides to this.
"""

from ..._arrays import Floats, Ints, Mask, group_rows, ratio, split_cells
from ..._limits import RESAMPLES, check_memory
from ..._options import Names, choice, probability, switch, whole_number
from ..._wording import counted, quoted

__all__ = [
    "RESAMPLES",
    "Floats",
    "Ints",
    "Mask",
    "Names",
    "check_memory",
    "choice",
    "counted",
    "group_rows",
    "probability",
    "quoted",
    "ratio",
    "split_cells",
    "switch",
    "whole_number",
]
