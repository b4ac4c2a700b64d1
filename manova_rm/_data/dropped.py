"""The record of what a fit leaves out."""

from dataclasses import dataclass, field

from .._arrays import Ints
from .._design.layout import level_text
from .._wording import counted, listing, quoted
from ..errors import DataError, warn
from .account import Entry
from .hints import label_hints
from .rows import Rows


@dataclass
class Dropped:
    """One entry for each subject, or for each row that is left out on its own."""

    entries: list[Entry] = field(default_factory=list)
    recoverable: int = 0  # the subjects that missing="ml" would keep

    def add_rows(self, rows: Rows, positions: Ints) -> None:
        if not len(positions):
            return
        labels, groups = rows.table.row_labels(positions), rows.groups(positions)
        lacking = rows.lacking_columns(positions)
        for row, label, group, names in zip(positions.tolist(), labels, groups, lacking):
            reason = f"missing {listing(names)}"
            self.entries.append(Entry(rows.subject_of(row), label, reason, group, ", ".join(names)))

    def named(self) -> str:
        rows = sum(entry.row is not None for entry in self.entries)
        counts = {"subject": len(self.entries) - rows, "row": rows}
        amount = " and ".join(counted(n, f"incomplete {noun}") for noun, n in counts.items() if n)
        names = (
            (f"subject {level_text(subject)}" if row is None else f"row {row}") + f" ({reason})"
            for subject, row, reason, *_ in self.entries
        )
        return f"{amount}: {listing(names, total=len(self.entries), most=5)}"

    def report(self, rows: Rows, kept: Ints) -> None:
        """Refuse or warn. `kept` holds one row of each subject that stays."""
        if not self.entries:
            return
        if not len(kept):
            raise DataError(
                f"No subject is complete. The data have {self.named()}. Fill the gaps, correct "
                "mistyped levels, or leave out the columns or levels that most subjects lack."
            )
        advice = (
            f" To keep the {counted(self.recoverable, 'subject')} with some of the measurements, "
            'pass missing="ml".'
            if self.recoverable
            else ""
        )
        if rows.roles.missing == "raise":
            raise DataError(
                f'The data have {self.named()}. Fill the gaps, or pass missing="drop" to leave '
                f"them out.{advice}"
            )
        message = f"Dropped {self.named()}. The fit's `dropped` lists them."
        if rows.roles.keeps_incomplete:
            message += " Only gaps in the scores can be bridged, and only if a subject has a score."
        for name in rows.between:
            factor = rows.labels[name]
            lost = set(factor.levels).difference(factor.take(kept).levels)
            if lost:
                message += (
                    f" Nobody is left in {quoted(sorted(map(level_text, lost)))} of {name!r}."
                )
        warn(message + label_hints(rows) + advice)
