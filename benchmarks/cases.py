"""The five analyses that are timed."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from manova_rm import MANOVA, RM, Fit, datasets

PEER = Path(__file__).resolve().parents[2] / "shared" / "data" / "peer"


@dataclass(frozen=True)
class Case:
    name: str
    source: str
    formula: str
    scheme: str
    slow_resamples: tuple[int, int]  # for the baseline and R, whose times are scaled up
    subject: str | None = None
    within: list[str] = field(default_factory=list)
    outcome: list[str] = field(default_factory=list)

    def load(self, folder: Path) -> pd.DataFrame | None:
        if self.source in datasets.names():
            return datasets.load(self.source)
        path = folder / f"{self.source}.csv"
        return pd.read_csv(path) if path.exists() else None

    def fit(self, data: pd.DataFrame, **options: Any) -> Fit:
        options |= {"resampling": self.scheme, "seed": 1}
        if self.within:
            return RM(self.formula, data, str(self.subject), within=self.within, **options)
        return MANOVA(self.formula, data, self.subject, outcome=self.outcome, **options)


_COUNTY = "PST045214, SEX255214, RHI125214, RHI225214, RHI325214, RHI425214, RHI525214"

CASES = [
    Case("water", "water", "cbind(mortality, hardness) ~ location", "paramBS", (500, 5_000)),
    Case(
        "EEG",
        "eeg",
        "resp ~ sex * diagnosis",
        "paramBS",
        (100, 1_000),
        "id",
        outcome=["feature", "region"],
    ),
    Case(
        "o2cons RM",
        "o2cons",
        "O2 ~ Group * Staphylococci * Time",
        "Perm",
        (200, 2_000),
        "Subject",
        ["Staphylococci", "Time"],
    ),
    Case(
        "EEG RM",
        "eeg",
        "resp ~ sex * diagnosis * feature * region",
        "WildBS",
        (50, 500),
        "id",
        ["feature", "region"],
    ),
    Case("county", "county_facts", f"cbind({_COUNTY}) ~ state", "paramBS", (10, 50)),
]
