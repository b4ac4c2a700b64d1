"""R's random stream and rounding, against what R 4.2.2 prints, and its pseudo-inverse."""

import numpy as np
import pytest
from scipy.special import ndtri

from manova_rm._design.terms import term_hypotheses
from manova_rm._engine.moments import Projection
from manova_rm.compat._cut_off import CutStatistic
from manova_rm.compat._normal_maximum import NormalMaximum
from manova_rm.compat._reading import read_study
from manova_rm.compat._replicates import replicates_of
from manova_rm.compat._rounding import r_round
from manova_rm.compat._settings import Settings
from manova_rm.compat._stream import Permutations, Uniforms

from .support import measurements


@pytest.mark.parametrize(
    ("seed", "expected"),
    [(1234, [0.1137034113, 0.6222994048, 0.6092747329]), (-17, [0.365237263963, 0.976734334836])],
)
def test_uniforms(seed, expected):
    np.testing.assert_allclose(Uniforms(seed).draw(len(expected)), expected, atol=1e-10, rtol=0)


def test_uniforms_give_the_published_normals():
    first, second = Uniforms(1234).draw(2, 2).T
    normals = ndtri((np.floor(2**27 * first) + second) / 2**27)
    np.testing.assert_allclose(normals, [-1.2070657494, 0.2774292421], atol=1e-10, rtol=0)


def test_permutations_go_on_from_one_draw_to_the_next():
    stream = Permutations(1234, 10)
    assert (stream.draw(1) + 1).tolist() == [[10, 6, 5, 4, 1, 8, 2, 7, 9, 3]]
    assert (stream.draw(1) + 1).tolist() == [[10, 6, 7, 9, 4, 8, 5, 1, 2, 3]]


def test_permutations_of_more_values_than_one_word_can_index():
    first, second = Permutations(1234, 70_000).draw(2) + 1
    assert [*first[:3], *first[-3:]] == [41964, 15241, 33702, 52060, 60076, 30090]
    assert second[:3].tolist() == [31700, 13281, 34545]


def test_rounding():
    halves = [0.15, 0.25, 0.35, 0.45, 0.55, 0.65, -1.15]
    assert r_round(halves, 1).tolist() == [0.1, 0.2, 0.3, 0.4, 0.6, 0.7, -1.1]
    assert r_round([2.675, 1.005, 0.285], 2).tolist() == [2.67, 1.0, 0.28]
    np.testing.assert_array_equal(r_round([np.inf, np.nan, 1e300], 12), [np.inf, np.nan, 1e300])


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("unit", [1, 3e3, 5e4, 1e7])
def test_every_route_gives_the_plain_pseudo_inverse(unit, exact, diagonal):
    """With three subjects a group, replicates fall on both sides of the cut-off."""
    data = measurements({"A": 3}, n=3).assign(y1=lambda frame: frame.y1 * unit)
    study = read_study(
        "MANOVA_wide", "cbind(y1, y2) ~ A", data, Settings("paramBS", 300, 0.05, 1, 3)
    )
    [block] = replicates_of(study, study.cells).blocks(1)
    [hypothesis] = term_hypotheses(study.layout)
    ours = CutStatistic(hypothesis, study.cells, diagonal=diagonal, exact=exact)(block).values

    means, _, covariances = block[Projection(np.eye(1), full=True)]
    h = np.kron(np.eye(3) - 1 / 3, np.eye(2))
    spread = np.einsum("gijb,gh->bgihj", covariances, np.eye(3)).reshape(-1, 6, 6)
    inverses = np.linalg.pinv(h @ (spread * np.eye(6) if diagonal else spread) @ h, 2.0**-26)
    effects = h @ means.reshape(6, -1)
    expected = np.einsum("ib,bij,jb->b", effects, inverses, effects)
    np.testing.assert_allclose(ours, expected, rtol=1e-6 if exact else 1e-3)


@pytest.mark.parametrize("count", [1, 2, 12])
def test_maximum_of_independent_normals_is_sidaks(count):
    expected = ndtri((1 + 0.95 ** (1 / count)) / 2)
    assert NormalMaximum(np.eye(count)).critical_value(0.05) == pytest.approx(expected, rel=1e-3)
