"""The gradients of the networks and likelihoods on which the full matrix is measured."""

import likelihoods
import networks
import numpy as np
import pytest


@pytest.mark.parametrize(
    "problem", [*networks.small(), *(kind(0) for kind in likelihoods.KINDS)], ids=lambda p: p.name
)
def test_the_gradient_is_the_slope_of_the_value(problem):
    direction, offset = np.random.default_rng(0).standard_normal((2, problem.n))
    x = problem.x0 + 0.02 * offset
    ahead, behind = (problem.value_and_grad(x + h * direction)[0] for h in (1e-6, -1e-6))
    slope = problem.value_and_grad(x)[1] @ direction
    assert (ahead - behind) / 2e-6 == pytest.approx(slope, rel=1e-5)
