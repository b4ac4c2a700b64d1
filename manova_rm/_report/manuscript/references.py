"""The sources of the methods, in APA style."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

from ..render.document import Italic, Piece, Symbol

_DASH = Symbol("-", "–")


class Publication(NamedTuple):
    authors: tuple[str, ...]
    year: int
    title: str
    journal: str
    volume: int  # 0 for a book, whose publisher stands in `journal`
    pages: tuple[int, int]

    @property
    def citation(self) -> str:
        """As it stands between brackets in a sentence."""
        names = [author.partition(",")[0] for author in self.authors]
        return f"{' & '.join(names) if len(names) < 3 else names[0] + ' et al.'}, {self.year}"

    @property
    def entry(self) -> tuple[Piece, ...]:
        """As it stands in a list of references."""
        *first, last = self.authors
        authors = ", ".join([*first, f"& {last}"]) if first else last
        if not self.volume:
            return f"{authors} ({self.year}). ", Italic(self.title), f". {self.journal}."
        return (
            f"{authors} ({self.year}). {self.title}. ",
            Italic(f"{self.journal}, {self.volume}"),
            f", {self.pages[0]}",
            _DASH,
            f"{self.pages[1]}.",
        )


@cache
def source(key: str) -> Publication | None:
    """By a name such as "HOLM_1979", from `sources.tsv`."""
    for line in (files(__package__) / "sources.tsv").read_text("utf-8").splitlines():
        name, authors, year, title, journal, *place = line.split("\t")
        if name == key:
            volume, first, last = map(int, place or (0, 0, 0))
            return Publication(
                tuple(authors.split("; ")), int(year), title, journal, volume, (first, last)
            )
    return None


OF_STATISTIC = {
    "cMATS": ("FRIEDRICH_2018",),
    "sMATS": ("FRIEDRICH_2018",),
    "combined": ("WESTFALL_1993",),
    "ATS": ("BRUNNER_1997",),
    "MATS": ("FRIEDRICH_2018",),
    "U": ("CHEN_2010", "PARK_2013"),
    "WTS": ("FRIEDRICH_2017",),
}
OF_SCHEME = {
    "nonparametric": ("KONIETSCHKE_2015",),
    "parametric": ("KONIETSCHKE_2015",),
    "permutation": ("FRIEDRICH_2017",),
    "floored": ("KONIETSCHKE_2015",),
    "sign-flip": ("DAVIDSON_2008",),
    "wild": ("WU_1986",),
}
# The statistics and schemes that the sources above gave the idea for, but do not describe.
OWN_FORMS = frozenset({"U", "cMATS", "sMATS", "combined", "sign-flip", "floored"})
