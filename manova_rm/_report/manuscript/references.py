"""The sources of the methods, in APA style."""

from typing import NamedTuple

from ..render.document import Italic, Piece, Symbol

_DASH = Symbol("-", "–")


class Reference(NamedTuple):
    authors: tuple[str, ...]
    year: int
    title: str
    journal: str
    volume: int | None = None  # None for a book, whose publisher stands in `journal`
    pages: tuple[int, int] = (0, 0)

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
        if self.volume is None:
            return f"{authors} ({self.year}). ", Italic(self.title), f". {self.journal}."
        return (
            f"{authors} ({self.year}). {self.title}. ",
            Italic(f"{self.journal}, {self.volume}"),
            f", {self.pages[0]}",
            _DASH,
            f"{self.pages[1]}.",
        )


BONETT_2008 = Reference(
    ("Bonett, D. G.",),
    2008,
    "Confidence intervals for standardized linear contrasts of means",
    "Psychological Methods",
    13,
    (99, 109),
)
BRUNNER_1997 = Reference(
    ("Brunner, E.", "Dette, H.", "Munk, A."),
    1997,
    "Box-type approximations in nonparametric factorial designs",
    "Journal of the American Statistical Association",
    92,
    (1494, 1502),
)
BRUNNER_2017 = Reference(
    ("Brunner, E.", "Konietschke, F.", "Pauly, M.", "Puri, M. L."),
    2017,
    "Rank-based procedures in factorial designs: Hypotheses about non-parametric treatment effects",
    "Journal of the Royal Statistical Society: Series B",
    79,
    (1463, 1485),
)
CHEN_2010 = Reference(
    ("Chen, S. X.", "Qin, Y.-L."),
    2010,
    "A two-sample test for high-dimensional data with applications to gene-set testing",
    "The Annals of Statistics",
    38,
    (808, 835),
)
DAVIDSON_2008 = Reference(
    ("Davidson, R.", "Flachaire, E."),
    2008,
    "The wild bootstrap, tamed at last",
    "Journal of Econometrics",
    146,
    (162, 169),
)
FRIEDRICH_2017 = Reference(
    ("Friedrich, S.", "Brunner, E.", "Pauly, M."),
    2017,
    "Permuting longitudinal data in spite of the dependencies",
    "Journal of Multivariate Analysis",
    153,
    (255, 265),
)
FRIEDRICH_2018 = Reference(
    ("Friedrich, S.", "Pauly, M."),
    2018,
    "MATS: Inference for potentially singular and heteroscedastic MANOVA",
    "Journal of Multivariate Analysis",
    165,
    (166, 179),
)
HOLM_1979 = Reference(
    ("Holm, S.",),
    1979,
    "A simple sequentially rejective multiple test procedure",
    "Scandinavian Journal of Statistics",
    6,
    (65, 70),
)
KONIETSCHKE_2015 = Reference(
    ("Konietschke, F.", "Bathke, A. C.", "Harrar, S. W.", "Pauly, M."),
    2015,
    "Parametric and nonparametric bootstrap methods for general MANOVA",
    "Journal of Multivariate Analysis",
    140,
    (291, 301),
)
MACKINNON_1985 = Reference(
    ("MacKinnon, J. G.", "White, H."),
    1985,
    "Some heteroskedasticity-consistent covariance matrix estimators with improved finite sample "
    "properties",
    "Journal of Econometrics",
    29,
    (305, 325),
)
MALLINCKRODT_2008 = Reference(
    ("Mallinckrodt, C. H.", "Lane, P. W.", "Schnell, D.", "Peng, Y.", "Mancuso, J. P."),
    2008,
    "Recommendations for the primary analysis of continuous endpoints in longitudinal clinical "
    "trials",
    "Drug Information Journal",
    42,
    (303, 319),
)
MANCL_2001 = Reference(
    ("Mancl, L. A.", "DeRouen, T. A."),
    2001,
    "A covariance estimator for GEE with improved small-sample properties",
    "Biometrics",
    57,
    (126, 134),
)
OLEJNIK_2003 = Reference(
    ("Olejnik, S.", "Algina, J."),
    2003,
    "Generalized eta and omega squared statistics: Measures of effect size for some common "
    "research designs",
    "Psychological Methods",
    8,
    (434, 447),
)
PARK_2013 = Reference(
    ("Park, J.", "Ayyala, D. N."),
    2013,
    "A test for the mean vector in large dimension and small samples",
    "Journal of Statistical Planning and Inference",
    143,
    (929, 943),
)
VARGHA_2000 = Reference(
    ("Vargha, A.", "Delaney, H. D."),
    2000,
    "A critique and improvement of the CL common language effect size statistics of McGraw and "
    "Wong",
    "Journal of Educational and Behavioral Statistics",
    25,
    (101, 132),
)
WESTFALL_1993 = Reference(
    ("Westfall, P. H.", "Young, S. S."),
    1993,
    "Resampling-based multiple testing: Examples and methods for p-value adjustment",
    "Wiley",
)
RUBIN_1976 = Reference(
    ("Rubin, D. B.",), 1976, "Inference and missing data", "Biometrika", 63, (581, 592)
)
WOLBERS_2022 = Reference(
    ("Wolbers, M.", "Noci, A.", "Delmar, P.", "Gower-Page, C.", "Yiu, S.", "Bartlett, J. W."),
    2022,
    "Standard and reference-based conditional mean imputation",
    "Pharmaceutical Statistics",
    21,
    (1246, 1257),
)
WU_1986 = Reference(
    ("Wu, C. F. J.",),
    1986,
    "Jackknife, bootstrap and other resampling methods in regression analysis",
    "The Annals of Statistics",
    14,
    (1261, 1295),
)

OF_STATISTIC = {
    "cMATS": (FRIEDRICH_2018,),
    "sMATS": (FRIEDRICH_2018,),
    "combined": (WESTFALL_1993,),
    "ATS": (BRUNNER_1997,),
    "MATS": (FRIEDRICH_2018,),
    "U": (CHEN_2010, PARK_2013),
    "WTS": (FRIEDRICH_2017,),
}
OF_SCHEME = {
    "nonparametric": (KONIETSCHKE_2015,),
    "parametric": (KONIETSCHKE_2015,),
    "permutation": (FRIEDRICH_2017,),
    "floored": (KONIETSCHKE_2015,),
    "sign-flip": (DAVIDSON_2008,),
    "wild": (WU_1986,),
}
# The statistics and schemes that the sources above gave the idea for, but do not describe.
OWN_FORMS = frozenset({"U", "cMATS", "sMATS", "combined", "sign-flip", "floored"})
