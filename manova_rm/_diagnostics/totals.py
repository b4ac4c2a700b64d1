"""Warn of rows that hold the means, sums or other summaries of the rows beside them.

They are found by their numbers, so their labels may be in any language, or absent.
"""

from collections.abc import Iterator

import numpy as np

from .._arrays import Floats, Ints, group_rows, ratio
from .._data.columns import Columns
from .._data.long import arranged
from .._data.subjects import Placement, Subjects
from .._design.layout import level_text
from .._wording import listing
from ..errors import warn

# Among more subjects a row of means changes nothing, and one of sums is a gross outlier.
_MOST_SUBJECTS = 20_000
_LEAST_FILLED = 0.25  # of the measurements of long data
_MOST_ROWS = 8  # as many as pandas' describe() makes
_LEAST_OTHERS = 3
_MOST_GROUPS = 200  # in which subtotals are looked for
_FIRST_VARIABLES = 4  # that are screened, before all are compared
_DECIMALS = 10.0 ** np.arange(7)
_PRECISION = 2e-7  # of float32
# The chance that a subject agrees as closely with a summary: to look closer, and to warn.
_SUSPECT = 0.02
_CONVINCING = 2e-5
_OFF_GRID = 0.01  # the chance that a subject lies between the steps of the others' scale
_FAR_OUT = 0.1  # how much rarer subjects are where sums lie
_GRID_FROM = 30  # values
_GRID_SURE_FROM = 10  # fewer values may all lie on every second step
_MOST_VARIABLES = 50  # that count towards that chance
_COMMON = 0.2  # a value that this share of the subjects have proves nothing


def warn_of_summary_rows(columns: Columns, subjects: Subjects) -> Ints:
    """Returns the rows that it names."""
    found: dict[int, str] = {}
    scores, first_rows = _scores(columns, subjects.placement)
    if len(first_rows) > _LEAST_OTHERS:
        order, starts, stops = _blocks(columns, first_rows)
        with np.errstate(all="ignore"):
            screened = scores[:_FIRST_VARIABLES].take(order, axis=1)  # stays row by row
            for block, count in _suspects(screened, starts, stops):
                members = order[starts[block] : stops[block]]
                named = _summaries(scores[:, members], count, len(starts))
                found |= {int(first_rows[members[i]]): name for i, name in named.items()}
    positions = np.array(sorted(found), dtype=np.intp)
    if columns.roles.subject is not None and found:
        ids = columns.factors[columns.roles.subject].codes
        kept = np.isin(ids[positions], ids[subjects.rows])
        who = "subjects " if len(found) > 1 else "subject "
        who += listing(level_text(columns.subject_of(row)) for row in positions)
        explained = np.flatnonzero(np.isin(ids, ids[positions]))
    elif found:
        kept, who, explained = (
            np.isin(positions, subjects.rows),
            columns.table.name_rows(positions),
            positions,
        )
    if not found or not kept.any():
        return positions
    warn(
        f"The values of {who} are the {listing(dict.fromkeys(found[row] for row in positions))} of "
        "other rows, but were analysed as a subject's. Remove summary rows from the data."
    )
    return explained


def _scores(columns: Columns, placement: Placement | None) -> tuple[Floats, Ints]:
    """`(variables, subjects)` as given, with those that are left out, and each one's first row."""
    if placement is None and len(columns.table) <= _MOST_SUBJECTS:
        rows = np.flatnonzero(columns.filled)
        return np.array([values[rows] for values in columns.scores.values()]), rows
    if placement and len(placement.first_rows) <= _MOST_SUBJECTS and not columns.roles.aggregate:
        placed, size = placement.measurements >= 0, len(placement.first_rows) * placement.count
        rows, keys = placement.rows[placed], placement.keys[placed]
        if len(rows) >= _LEAST_FILLED * size:
            tables = (
                arranged(scores[rows], keys, size, None) for scores in columns.scores.values()
            )
            scores = np.vstack([table.reshape(-1, placement.count).T for table in tables])
            return scores, placement.first_rows
    return np.empty((0, 0)), np.empty(0, dtype=np.intp)


def _blocks(columns: Columns, first_rows: Ints) -> tuple[Ints, Ints, Ints]:
    """Runs of subjects that may end in summaries: all, all from the last up, and each group."""
    n = len(first_rows)
    everyone = np.argsort(first_rows, kind="stable")
    runs, sizes = [everyone, everyone[::-1]], [n, n]
    if columns.between:
        codes = columns.codes(columns.between, first_rows[everyone])
        groups, first = group_rows((column + 1 for column in codes), n)
        if len(first) <= _MOST_GROUPS:
            runs.append(everyone[np.argsort(groups.astype(np.uint8), kind="stable")])
            sizes += np.bincount(groups).tolist()
    stops = np.cumsum(sizes)
    return np.concatenate(runs), stops - sizes, stops


def _half_units(values: Floats) -> Floats:
    """How far each value may be from what it was rounded from."""
    scaled = values[..., None] * _DECIMALS
    inexact = (np.abs(scaled - np.rint(scaled)) > 1e-6).sum(axis=-1)
    return 0.5 * 10.0**-inexact * (inexact < len(_DECIMALS)) + _PRECISION * np.abs(values)


def _suspects(values: Floats, starts: Ints, stops: Ints) -> Iterator[tuple[int, int]]:
    """A screen of all blocks at once. Yields a block, and how many last rows may be summaries."""
    known, back = ~np.isnan(values), np.arange(1, _MOST_ROWS + 1)
    origin = np.fmin.reduce(values, axis=1)[:, None, None]
    shifted = np.where(known, values - origin[:, 0], 0.0)
    powers = np.stack([known, shifted, shifted * shifted])
    last = np.maximum(stops[:, None] - back, 0)
    # (variables, blocks, k): over each block but for its last k rows.
    n, total, squares = np.add.reduceat(powers, starts, axis=2)[..., None] - powers[
        :, :, last
    ].cumsum(axis=3)
    mean, sd = origin + total / n, np.sqrt((squares - total * total / n) / (n - 1))
    tail = values[:, last]
    slack = _half_units(tail)[:, :, None]
    statistics = np.stack([mean, mean * n, sd])[..., None]
    hits = (np.abs(statistics - tail[:, :, None]) <= slack).all(axis=1).any(axis=0)
    hits &= (back[:, None] >= back) & (
        (stops - starts)[:, None, None] >= back[:, None] + _LEAST_OTHERS
    )
    if hits.any():
        hits &= np.minimum(slack / sd[..., None], 1).prod(axis=0) < _SUSPECT * (
            1 if len(values) < _FIRST_VARIABLES else 5
        )
        yield from ((block, k + 1) for block, k in np.argwhere(hits.any(axis=2)).tolist())
    # A median, minimum or maximum in the table's last row shows in its rank.
    others, final = values[:, : stops[0] - 1], values[:, stops[0] - 1, None]
    below, above, equal = (
        np.count_nonzero(m, axis=1) for m in (others < final, others > final, others == final)
    )
    extreme = equal.all() and not (below.any() and above.any())
    if len(values) > 1 and (extreme or (np.abs(below - above) <= equal).all()):
        yield from ((0, k) for k in range(1, min(3, stops[0] - _LEAST_OTHERS) + 1))


def _grid(values: Floats) -> float:
    """The step of a scale such as whole numbers or thirds, by Euclid's algorithm; 0 if none."""
    known = values[~np.isnan(values)]
    span, step = (float(np.ptp(known)) if len(known) else 0.0), 0.0
    for other in np.abs(known - known[:1]).tolist():
        while other > 1e-6 * span:
            step, other = other, abs(step - other * round(step / other))
    return step if step > 1e-4 * span else 0.0


def _independent_shares(values: Floats) -> Floats:
    """Of each variable's spread, what its closest predecessor does not already tell."""
    shares = np.zeros(len(values))  # later variables are compared, but prove nothing more
    first = values[:_MOST_VARIABLES]
    centred = np.nan_to_num(first - np.nanmean(first, axis=1, keepdims=True))
    units = ratio(centred, np.linalg.norm(centred, axis=1, keepdims=True))
    closest = np.tril(np.abs(units @ units.T), -1).max(axis=1)
    shares[: len(first)] = np.sqrt(np.maximum(1 - closest**2, 0))
    return shares


def _summaries(values: Floats, count: int, blocks: int) -> dict[int, str]:
    """Those of the last `count` columns that summarise the others, if chance cannot explain it."""
    others = np.ma.masked_invalid(values[:, :-count])
    n, sd = others.count(axis=1), others.std(axis=1, ddof=1).filled(0)
    if n.min() < _LEAST_OTHERS:
        return {}
    plain = others.filled(np.nan)
    low, first, median, third, high = np.nanpercentile(plain, [0, 25, 50, 75, 100], axis=1)
    total = np.nansum(plain, axis=1)
    statistics = {
        "mean": total / n,
        "sum": total,
        "standard deviation": sd,
        "population standard deviation": sd * np.sqrt(1 - 1 / n),
        "variance": sd**2,
        "standard error": sd / np.sqrt(n),
        "median": median,
        "minimum": low,
        "maximum": high,
        "lower quartile": first,
        "upper quartile": third,
        "count": n,
    }
    grids = np.array([_grid(column) for column in plain[:, :_GRID_FROM]])
    step = np.nanmin(_half_units(plain[:, :_GRID_FROM]), axis=1, initial=0.5)
    found, chance, own_sd = {}, 1.0, sd * _independent_shares(plain)
    for position in range(values.shape[1] - count, values.shape[1]):
        row = values[:, position]
        half_units = _half_units(row)
        slack = np.maximum(
            np.minimum(half_units, np.maximum(step, half_units.min())), _PRECISION * np.abs(row)
        )
        name = next((k for k, v in statistics.items() if (np.abs(v - row) <= slack).all()), None)
        if name is None:
            continue
        found[position] = name
        near = np.abs(plain - row[:, None]) <= slack[:, None]
        if near.all(axis=0).any():
            continue  # a subject has these values too
        shares = np.maximum(near.sum(axis=1) - 1, 0) / n
        steps = ratio(row - low, grids)
        between = (np.abs(steps - np.rint(steps)) > 1e-3) & (n >= _GRID_SURE_FROM)
        width = np.maximum(slack, np.where(between, 0, grids / 2))
        each = np.maximum(shares, np.where(own_sd > 1e-6 * sd, ratio(width, own_sd), 1))
        each *= np.where(row > high + 3 * sd, _FAR_OUT, 1)
        likely = np.where(each > _COMMON, 1, each).prod() * (_OFF_GRID if between.any() else 1)
        # Beside the first, each row had all the statistics to agree with.
        chance *= min(1.0, likely * (len(statistics) if chance < 1 else 1))
    chance *= max(1, blocks / 4) * len(statistics) ** (count - len(found))
    return found if chance < _CONVINCING else {}
