"""The NumPy forms that the benchmarks give to other solvers are the compiled functions."""

import numpy as np
import pytest
from numpy_problems import FUNCTIONS

from cgx import problems


def assert_forms_agree(name, n):
    problem = problems.get(name, n)
    x = problem.x0 + np.random.default_rng(n).uniform(-0.2, 0.2, n)
    x.flags.writeable = False
    (f, g), (expected_f, expected_g) = problem.value_and_grad(x), FUNCTIONS[name](x)
    assert f == pytest.approx(expected_f, rel=1e-11)
    assert np.abs(g - expected_g).max() <= 1e-11 * np.abs(g).max()


def test_the_forms_cover_the_alarbo_suite():
    assert set(FUNCTIONS) == {problem.name for problem in problems.suite("alarbo")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_forms_agree(name):
    for n in (4, 100, 40_004):  # the last spans several of the compiled code's chunks
        assert_forms_agree(name, n)


@pytest.mark.parametrize("name", ["ext_wood", "partial_perturbed_quadratic", "extrosnb"])
def test_forms_agree_where_the_chunks_are_lengthened(name):
    assert_forms_agree(name, 3_200_004)
