"""A run keeps its promises under seeded mixes of parts, awkward objectives and settings."""

import numpy as np
import pytest
from audit import solve
from random_runs import random_run


@pytest.mark.parametrize("seed", range(300))
def test_the_result_is_true_and_within_the_limits(seed):
    arguments = random_run(seed)
    result = solve(**arguments)
    assert result.nit <= arguments["maxiter"]
    assert result.nfev <= arguments["maxfev"]
    assert np.isfinite(result.x).all()
