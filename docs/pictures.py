"""Draw the pictures of the README and of the validation page: python -m docs.pictures"""

import runpy
from pathlib import Path

import pandas as pd

from validation import level, summary

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    fit = runpy.run_path(str(DOCS.parent / "examples" / "quickstart.py"))["fit"]
    axes = fit.plot(hue="sex", raw=True, marks=fit.posthoc("sex", by="species"))
    axes.figure.savefig(DOCS / "images" / "penguins.png", dpi=80)
    summary.picture(pd.read_csv(level.STORED)).savefig(DOCS / "images" / "level.png", dpi=110)
