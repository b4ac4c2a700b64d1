"""The main-API call that answers the same question, to run or to paste."""

import json
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from .. import _api as api
from ..errors import ManovaError
from ..results import Fit
from ._core.computing import DEFAULT_RESAMPLES, R_SCHEMES, rejecting_counts
from ._settings import Settings

_Error = TypeVar("_Error", bound=ManovaError)


@dataclass(frozen=True)
class MainCall:
    function: str
    formula: str
    settings: Settings
    subject: str | None = None
    within: tuple[str, ...] = ()
    outcome: tuple[str, ...] = ()

    def __str__(self) -> str:
        options = "".join(f", {name}={literal(value)}" for name, value in self._options().items())
        return f"manova_rm.{self.function}({literal(self.formula)}, data{options})"

    def then(self, method: str, *arguments: object, **options: object) -> str:
        """The text of a follow-up on the fit."""
        parts = [*map(literal, arguments), *(f"{k}={literal(v)}" for k, v in options.items())]
        return f"{self}.{method}({', '.join(parts)})"

    def run(self, data: object) -> Fit:
        return getattr(api, self.function)(self.formula, data, **self._options())

    def but(self, **changes: Any) -> "MainCall":
        return replace(self, **changes)

    def refusal(self, kind: type[_Error], reason: str) -> _Error:
        return kind(f"{reason}\nIn the main API: {self}")

    def _options(self) -> dict[str, object]:
        settings = self.settings
        options: dict[str, object] = {} if self.subject is None else {"subject": self.subject}
        for role, names in (("within", self.within), ("outcome", self.outcome)):
            if names:
                options[role] = names[0] if len(names) == 1 else list(names)
        if settings.scheme != "Perm" or self.function == "RM":
            options["resampling"] = R_SCHEMES[settings.scheme]
        count = settings.iter
        if rejecting_counts(settings.alpha, count) < 1:  # too few for the main API
            count = max(DEFAULT_RESAMPLES, round(10 / max(settings.alpha, 1e-7)))
        if count != DEFAULT_RESAMPLES:
            options["n_resamples"] = count
        if settings.alpha != 0.05:
            options["alpha"] = settings.alpha
        return options | {"seed": settings.seed % 2**32}


def literal(value: object) -> str:
    """Text, numbers and lists of them are spelled alike in JSON and in Python."""
    return json.dumps(value, ensure_ascii=False)
