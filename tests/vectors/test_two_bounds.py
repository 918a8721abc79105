"""With two variables, (lowers, uppers) has the shape of two pairs."""

import warnings

import numpy as np
import pytest

import cgx


def bowl(x):
    return np.sum((x - 0.5) ** 2)


@pytest.mark.parametrize(
    ("bounds", "x0"),
    [
        (([0, 0], [1, 1]), [0.2, 0.2]),
        ([(0, 0), (1, 1)], [0.2, 0.2]),
        ((np.array([0, 5]), np.array([3, 10])), [1, 7]),
        ([[0, 0], [1, 2]], [0.2, 0.2]),
        (((0, 1), (5, 10)), [2, 2]),
        ((np.zeros((2, 2)), np.ones((2, 2))), np.zeros((2, 2))),
    ],
)
def test_what_looks_like_lowers_and_uppers_gets_a_warning(bounds, x0):
    with pytest.warns(RuntimeWarning, match=r"for \(lowers, uppers\), write"):
        cgx.minimize(bowl, x0, bounds=bounds)


@pytest.mark.parametrize("bounds", [([0, 0], [np.inf, np.inf]), ([1, 0], [2, 3])])
def test_the_error_for_unusable_pairs_names_the_other_reading(bounds):
    with pytest.raises(ValueError, match=r"for \(lowers, uppers\), write"):
        cgx.minimize(bowl, [1, 1], bounds=bounds)


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 1), (5, 10)],
        ([0, 1], [0, 1]),
        ((0, None), (0, None)),
        np.array([[0, 3], [1, 4]]),
        [(1, 1), (0, 2)],
    ],
)
def test_pairs_get_none(bounds):
    with warnings.catch_warnings(action="error"):
        assert cgx.minimize(bowl, [2, 2], bounds=bounds).success
