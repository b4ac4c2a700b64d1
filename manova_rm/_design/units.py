"""The random units of an experiment: blocks, plots, animals or schools."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints
from .._formula.model import term_label
from .._formula.tokens import spelled
from .display import Display
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Unit:
    columns: tuple[str, ...]  # that together identify one
    codes: Ints  # (N,): each row's, from 0

    @property
    def label(self) -> str:
        return term_label(self.columns)

    @property
    def written(self) -> str:
        return ":".join(map(spelled, self.columns))

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes)

    def __len__(self) -> int:
        return len(self.sizes)

    def lies_in(self, codes: Ints) -> bool:
        """Whether all rows of each have one value of `codes`."""
        own = np.empty(len(self), dtype=np.intp)
        own[self.codes] = codes
        return bool((own[self.codes] == codes).all())

    def means(self, rows: Ints, scores: Floats) -> tuple[Floats, Ints]:
        """Of the units that these rows belong to, and each row's position among them."""
        which = np.unique(self.codes[rows], return_inverse=True)[1]
        return np.bincount(which, scores) / np.bincount(which), which

    def plural(self, layout: Layout) -> str:
        label = term_label(Display(layout).names(self.columns))
        return f"{label} units" if len(self.columns) > 1 else plural(label)


def plural(name: str) -> str:
    """Such as "mice" or "blocks", but "levels of id" where the name may be no countable noun."""
    if name.casefold() == "mouse":
        return name[0] + "ice"
    regular = re.fullmatch(r"[A-Z]?[a-z]{2,}", name) and not re.search(
        "([sxzh]|[^aeo]y|id|no|nr|man)$", name
    )
    return f"{name}s" if regular and len(name) > 2 else f"levels of {name}"
