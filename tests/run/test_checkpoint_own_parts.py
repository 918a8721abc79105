"""Saving a run whose rule, line search and restart test are the user's, and keep state."""

from collections import deque

import numpy as np
import pytest
from checkpoint_editing import as_from_another_release
from valley import bits, gradient, start, value

import cgx


class Averaged:
    def __init__(self):
        self.restart()

    def restart(self):
        self.betas = np.zeros(2)

    def __call__(self, s):
        self.betas[:] = self.betas[1], max(s.gy / s.pp, 0.0)
        return float(self.betas @ [0.05, 0.95])


class Nonmonotone:
    def __init__(self, window=3):
        self.window, self.values = window, deque(maxlen=window)

    def start(self, s):
        self.values.append(s.f_prev)

    def __call__(self, s):
        return bool(s.f <= max(self.values) + 1e-4 * s.alpha * s.pd), bool(s.gd >= 0.1 * s.pd)


class EverySeventh:
    def __init__(self):
        self.calls = {"count": np.int64(0)}

    def __call__(self, s):
        self.calls["count"] += 1
        return self.calls["count"] % 7 == 0


METHOD = cgx.Method(Averaged(), Nonmonotone(), EverySeventh())


@pytest.mark.parametrize("jac", [gradient, None])
def test_minimize_goes_on_in_this_release_and_in_another(jac, path):
    def run(**settings):
        return cgx.minimize(value, start(3), (), METHOD, jac, gtol=1e-3, **settings)

    for maxfev in (20, 21, 22):
        path.unlink(missing_ok=True)
        run(checkpoint=path, maxfev=maxfev)
        saved = path.read_bytes()
        assert bits(run(checkpoint=path, resume=True)) == bits(run())
        path.write_bytes(saved)
        as_from_another_release(path)
        result = run(checkpoint=path, resume=True)
        assert result.success
        np.testing.assert_allclose(result.x, 1, atol=1e-2)


def test_the_parts_must_be_given_again_as_they_were(path):
    cgx.Solver(start(), METHOD).save(path)
    with pytest.raises(ValueError, match=r"Averaged.*Nonmonotone.*EverySeventh"):
        cgx.Solver.load(path)
    for other in ({"line_search": Nonmonotone(5)}, {"restart": None}):
        with pytest.raises(ValueError, match="another method"):
            cgx.Solver.load(path, METHOD.replace(**other))
