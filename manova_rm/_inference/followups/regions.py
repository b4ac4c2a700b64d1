"""Confidence ellipsoids from the bootstrap quantile of the MATS or the cMATS."""

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Floats
from ..._design.contrasts.user_matrix import Constraints
from ..._design.matrices import independent_rows
from ..._engine.moments import Block, observe
from ..._engine.resampling.pvalues import critical_value
from ..._engine.roots import SINGULAR, correlate
from ..._engine.statistics.quadratic import CMATS, OutcomeCMATS, OutcomeMATS, Statistic
from ..._limits import check_memory
from ...errors import DataError
from ..analysis import Resampled
from ..choice import metric
from .custom import standardise
from .outcomes import chosen_outcomes


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """`H D H'` has an `(r, r)` block for each outcome. Coordinates run over outcomes fastest."""

    labels: list[str]
    center: Floats  # (r, d)
    blocks: Floats  # (d, r, r), on the standardised scale
    unit: Floats  # (d,)
    critical_value: float
    redundant_rows: int
    statistic: str  # the name of the one that bounds it

    @property
    def reach(self) -> Floats:
        """How far the region extends from its center along each coordinate."""
        return (
            np.sqrt(self.critical_value * np.einsum("eii->ie", self.blocks)) * self.unit
        ).ravel()

    def distances(self, points: Floats) -> Floats:
        """The MATS of `(n, r d)` hypothesised values."""
        sd, correlations = correlate(self.blocks)
        gaps = ((points.reshape(-1, *self.center.shape) - self.center) / self.unit).T / sd[
            ..., None
        ]
        return (gaps * np.linalg.solve(correlations, gaps)).sum(axis=(0, 1))

    def axes(self) -> tuple[Floats, Floats]:
        """The semi-axes, longest first, and their directions as columns."""
        r, d = self.center.shape
        sd, correlations = correlate(self.blocks)
        vectors, lengths, _ = np.linalg.svd(sd[..., None] * np.linalg.cholesky(correlations))
        lengths = (lengths * self.unit[:, None]).ravel() * np.sqrt(self.critical_value)
        directions = np.zeros((r, d, d, r))
        directions[:, np.arange(d), np.arange(d)] = vectors.transpose(1, 0, 2)
        order = np.argsort(-lengths, kind="stable")
        columns = directions.reshape(r * d, -1)[:, order]
        largest = columns[np.abs(columns).round(12).argmax(axis=0), np.arange(r * d)]
        return lengths[order], columns * np.sign(largest) + 0.0

    def shadow(self, first: int, second: int) -> Floats:
        """`(2, n)` points round the projection on two coordinates."""
        rows, outcomes = np.divmod([first, second], self.center.shape[1])
        shape = self.blocks[outcomes[:, None], rows[:, None], rows] * (
            outcomes[:, None] == outcomes
        )
        angles = np.linspace(0, 2 * np.pi, 241)
        circle = np.sqrt(self.critical_value) * np.array([np.cos(angles), np.sin(angles)])
        outline = self.unit[outcomes, None] * (np.linalg.cholesky(shape) @ circle)
        return self.center[rows, outcomes][:, None] + outline


class _SomeOutcomes(Statistic):
    def __init__(self, shares: Statistic, outcomes: list[int]) -> None:
        self._shares, self._outcomes = shares, outcomes
        self.projections, self.footprint = shares.projections, shares.footprint

    def __call__(self, block: Block) -> Floats:
        return self._shares(block)[self._outcomes].sum(axis=0)


def ellipsoid(analysis: Resampled, constraints: Constraints, outcomes: object) -> Ellipsoid:
    kept = independent_rows(constraints.matrix)
    labels = [constraints.labels[row] for row in kept]
    chosen = [0]
    if not constraints.spans_outcomes:
        chosen = chosen_outcomes(analysis.layout, outcomes)
        labels = [f"{analysis.layout.outcomes[e]}: {label}" for label in labels for e in chosen]
    elif outcomes is not None:
        raise DataError("This matrix has columns for each outcome already. Leave out outcomes=.")
    check_memory(4 * len(labels) ** 2, "This region", "Choose fewer outcomes with outcomes=.")
    problem = standardise(analysis, replace(constraints, matrix=constraints.matrix[kept]))
    cells, matrix, estimator = problem.cells, problem.matrix, problem.cells.estimator
    weights = estimator.weights_on_components(matrix.reshape(len(kept), len(cells.counts), -1))
    weights = weights.reshape(len(kept), -1)
    kind = metric(analysis, cells)
    shares = (OutcomeCMATS if kind is CMATS else OutcomeMATS)(problem.hypothesis, cells)
    if isinstance(shares, OutcomeCMATS):
        variances = shares.variances(observe(cells))[..., 0].repeat(
            cells.components.shape[1], axis=0
        )
    else:
        variances = estimator.for_each_component(cells.standard_errors**2).reshape(
            weights.shape[1], -1
        )
    blocks = np.stack([(weights * variances[:, e]) @ weights.T for e in chosen])
    flat = np.linalg.eigvalsh(correlate(blocks)[1])[:, 0] <= SINGULAR
    if flat.any():
        raise DataError(
            f"The region has no width in some direction, near {labels[flat.argmax()]!r}: an "
            "outcome is constant, or nearly so, in the cells compared. Leave it out with outcomes=."
        )
    statistic = _SomeOutcomes(shares, chosen)
    critical = critical_value(analysis.bootstrap.replicates(cells, statistic), analysis.alpha)
    center = (problem.offset + problem.unit * (matrix @ problem.means))[:, chosen]
    redundant = len(constraints.matrix) - len(kept)
    return Ellipsoid(labels, center, blocks, problem.unit[chosen], critical, redundant, kind.name)
