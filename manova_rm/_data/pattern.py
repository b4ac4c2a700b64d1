"""Wide data whose column names follow a pattern, such as "{outcome}_{time}"."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from .._design.layout import level_text
from .._formula.outcomes import Outcome
from .._wording import listing, quoted, shorten, suggestion
from ..errors import DataError
from .factors import Factor
from .roles import FIELD, OUTCOME_FIELD, Roles
from .wide import Across, with_column_names

_Cell = tuple[str, ...]
_SEPARATORS = r"[\s_.\-]"
_ALIKE = 0.65  # difflib's ratio for one slip in a name of three letters


class Pattern:
    """The columns that `columns=` picks out, by measure and cell."""

    def __init__(self, roles: Roles, measures: Sequence[str], columns: Sequence[str]) -> None:
        assert roles.pattern is not None
        self._text, self._given, self._measures = roles.pattern, roles.within_levels, measures
        self._pieces = FIELD.split(self._text)
        self._pieces[1::2] = [field.strip() for field in self._pieces[1::2]]
        self._stems = {measure: measure for measure in measures}  # as column names spell each
        if OUTCOME_FIELD not in self._pieces[1::2]:
            self._name_one_measure()
        self._fields = self._pieces[1::2]
        self._factors = [field for field in self._fields if field != OUTCOME_FIELD]
        self.columns: dict[tuple[str, _Cell], str] = {}
        exact, others = self._regex(self._measures), []
        for column in columns:
            if key := self._read(exact, column):
                self.columns[key] = column
            else:
                others.append(column)
        self._cells = list(dict.fromkeys(cell for _, cell in self.columns))
        self._refuse_near_misses(others)
        self._refuse_gaps(columns)
        self._check_levels()

    def _name_one_measure(self) -> None:
        """In "bdi_{time}" the word "bdi" stands for whatever the left side calls the scores."""
        if len(self._measures) > 1:
            raise DataError(
                f"The left side names {quoted(self._measures)}, so columns={self._text!r} needs "
                "{outcome} where their names stand. Without it, write one name for all the "
                "columns on the left side, as in score ~ ..."
            )
        if word := re.match(r"[^\W\d_]{2,}", self._pieces[0]):
            self._pieces[:1] = ["", OUTCOME_FIELD, self._pieces[0][word.end() :]]
            self._stems, self._measures = {self._measures[0]: word[0]}, [word[0]]

    def _regex(self, measures: Iterable[str] | None, *, loose: bool = False) -> re.Pattern[str]:
        """`loose` lets letter case and separators differ. No `measures` stands for any."""
        parts = []
        for index, piece in enumerate(self._pieces):
            known = measures if piece == OUTCOME_FIELD else self._given.get(piece)
            if index % 2 == 0:
                marks = re.split(f"{_SEPARATORS}+", piece) if loose else [piece]
                parts.append(f"{_SEPARATORS}*".join(map(re.escape, marks)))
            elif known is not None:
                texts = sorted(map(level_text, known), key=len, reverse=True)
                parts.append(
                    "("
                    + "|".join(("0*" if t.isdigit() else "") + re.escape(t) for t in texts)
                    + ")"
                )
            elif self._pieces[index + 1 : index + 2] == [""] and self._is_free(index + 2):
                parts.append(r"(\D+|\d+)")  # nothing else parts "pre1" into two levels
            else:
                parts.append("(.+?)")
        return re.compile("".join(parts), re.IGNORECASE if loose else re.NOFLAG)

    def _is_free(self, index: int) -> bool:
        return index < len(self._pieces) and self._pieces[index] not in (
            OUTCOME_FIELD,
            *self._given,
        )

    def _read(self, regex: re.Pattern[str], column: str) -> tuple[str, _Cell] | None:
        if not (match := regex.fullmatch(column[:300])):
            return None
        found = dict(zip(self._fields, (group.strip() for group in match.groups())))
        for name, levels in self._given.items():
            if found.get(name, "").isdigit() and found[name] not in map(level_text, levels):
                found[name] = found[name].lstrip("0") or "0"
        measure = found.get(OUTCOME_FIELD, self._measures[0])
        return measure, tuple(found[name] for name in self._factors)

    def _refuse_near_misses(self, others: Sequence[str]) -> None:
        folded = {measure.casefold(): measure for measure in self._measures}
        taken = {(m, tuple(map(str.casefold, cell))) for m, cell in self.columns}
        loose, near = self._regex(self._measures, loose=True), []
        for column in others if OUTCOME_FIELD in self._fields or self._given else ():
            if key := self._read(loose, column):
                cell = tuple(map(str.casefold, key[1]))
                if (folded[key[0].casefold()], cell) not in taken and self._resembles(column, cell):
                    near.append(column)
        if OUTCOME_FIELD in self._fields:
            anything, stems = self._regex(None), dict[str, list[tuple[str, _Cell]]]()
            for column in others:
                if key := self._read(anything, column):
                    stems.setdefault(key[0], []).append((column, key[1]))
            for stem, [(column, cell), *more] in stems.items():  # with more, it is another measure
                close = [] if more else get_close_matches(stem.casefold(), folded, 1, _ALIKE)
                if (
                    close
                    and (folded[close[0]], cell) not in self.columns
                    and self._resembles(column, cell)
                ):
                    near.append(column)
        if near:
            raise DataError(
                f"{quoted(dict.fromkeys(near))} nearly fits columns={self._text!r}, but not in its "
                "spelling, letter case or separators. Rename it to fit, or drop it from the data "
                "if it is no part of this analysis."
            )

    def _resembles(self, column: str, cell: _Cell) -> bool:
        """Beside age_1 and age_2, a column "agency" is no near miss, but "age3" is."""
        known = {level.casefold() for cell in self._cells for level in cell}
        parted = re.search(rf"{_SEPARATORS}|\d|[a-z][A-Z]", column)
        return bool(parted) or all(level in known for level in cell)

    def _refuse_gaps(self, columns: Sequence[str]) -> None:
        for measure in self._measures:
            if not any(outcome == measure for outcome, _ in self.columns):
                example = shorten(self._text.replace("{" + OUTCOME_FIELD + "}", measure))
                raise DataError(
                    f"No column fits {example!r}. The left side names the outcomes as they stand "
                    f"in columns=. {suggestion(example, columns, 'columns')}"
                )
        absent = [
            self._name(measure, cell)
            for cell in self._cells
            for measure in self._measures
            if (measure, cell) not in self.columns
        ]
        if absent:
            raise DataError(
                f"Each outcome needs a column for each cell, but the data lack {quoted(absent)}. "
                f'Add or rename it, or list the levels to use: within={{"{self._factors[0]}": '
                "[...]}."
            )

    def _name(self, measure: str, cell: _Cell) -> str:
        values = dict(zip(self._factors, cell)) | {OUTCOME_FIELD: measure}
        return "".join(values[p] if i % 2 else p for i, p in enumerate(self._pieces))

    def _check_levels(self) -> None:
        for name, found in zip(self._factors, map(dict.fromkeys, zip(*self._cells))):
            if name in self._given:
                if absent := [t for t in map(level_text, self._given[name]) if t not in found]:
                    raise DataError(
                        f"No column that fits columns={self._text!r} has the level "
                        f"{quoted(absent)} of {name!r}. Correct it in within=, or leave it out."
                    )
                continue
            if len(found) < 2:
                raise DataError(
                    f"The columns that fit columns={self._text!r} have only one level of "
                    f"{name!r}: {listing(self.columns.values())}. Check the pattern."
                )

    def across(self, outcomes: Sequence[Outcome]) -> Across:
        factors = [
            _factor(n, found, self._given) for n, found in zip(self._factors, zip(*self._cells))
        ]
        variables = [
            with_column_names(
                outcome, {m: self.columns[s, cell] for m, s in self._stems.items()}, cell
            )
            for cell in self._cells
            for outcome in outcomes
        ]
        names, transforms = zip(*((outcome.name, outcome.transform) for outcome in outcomes))
        return Across(tuple(factors), names, transforms, tuple(variables))


def _factor(name: str, texts: Collection[str], given: Mapping[str, tuple[object, ...]]) -> Factor:
    """Levels come in column order, and are whole numbers if all are written as such."""
    order = list(map(level_text, given[name])) if name in given else list(dict.fromkeys(texts))
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", text) for text in order)
    levels = given.get(name) or tuple(map(int, order) if whole else order)
    return Factor(name, np.array([order.index(text) for text in texts]), levels, name in given)
