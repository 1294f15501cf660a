"""The observer for one angle, against a search of the whole circle."""

import numpy as np
import pytest

from mef_attitude.core import circle

ANGLES = np.linspace(-np.pi, np.pi, 20_001)
POINTS = np.column_stack([np.ones_like(ANGLES), np.cos(ANGLES), np.sin(ANGLES)])


def packed(matrix):
    return tuple(matrix[i, j] for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)))


@pytest.mark.parametrize("weight", [1.0, 1e-3, 0.0], ids=["directed", "nearly a line", "a line"])
def test_the_minimum_is_global_with_its_curvature_and_lead(weight):
    random = np.random.default_rng(0)
    for _ in range(100):
        rows = random.normal(size=(random.integers(1, 4), 3)) * (weight, 1.0, 1.0)
        costs = np.sum((POINTS @ rows.T) ** 2, axis=1)
        angle, information, lead = circle.minimise(packed(rows.T @ rows))
        here, ahead, behind, opposite = (
            np.sum((rows @ circle.embed(angle + step)) ** 2) for step in (0.0, 1e-3, -1e-3, np.pi)
        )
        assert here <= costs.min() + 1e-3 * np.ptp(costs)
        assert information == pytest.approx(0.5e6 * (ahead + behind - 2.0 * here), rel=0.05, abs=0.02 * np.ptp(costs))
        assert lead == pytest.approx(opposite - here, abs=1e-9)


def test_a_belief_learns_the_rate_at_which_its_angle_turns():
    belief, random = circle.Belief(rate_variance=0.05**2), np.random.default_rng(1)
    for t in np.arange(0.0, 60.0, 0.2):
        circle.drift(belief, 0.2, 1e-8, 0.0)
        circle.absorb(belief, circle.add_angle((0.0,) * 6, 3.0 + 0.02 * t + random.normal(0.0, 0.05), 0.05**-2))
    assert belief.rate == pytest.approx(0.02, abs=1e-3)
    assert abs(circle.wrap(belief.angle - 3.0 - 0.02 * t)) < 3.0 / np.sqrt(belief.information) < 0.03
