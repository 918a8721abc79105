"""From Python 3.14 on, an annotation may name a type that was imported for a type checker alone."""

import sys
from typing import TYPE_CHECKING

import pytest

import cgx

if TYPE_CHECKING:
    from numpy.typing import NDArray

pytestmark = pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are eager")


@pytest.mark.parametrize("minimize", [cgx.minimize, cgx.compat.minimize])
def test_callbacks(minimize):
    def by_position(x: NDArray) -> None:
        seen.append(x)

    def by_name(intermediate_result: NDArray) -> None:
        seen.append(intermediate_result.x)

    for callback in (by_position, by_name):
        seen = []
        assert minimize(lambda x: x @ x, [1.0, 2.0], callback=callback).nit == len(seen) > 0


def test_a_rule_and_a_solver_function(tmp_path):
    def rule(s: NDArray) -> float:
        return s.gg / s.pp

    def solver(fun: NDArray, x0: NDArray, jac: NDArray) -> NDArray:
        return cgx.minimize(fun, x0, jac=jac)

    saved = {"method": cgx.Method(rule), "checkpoint": tmp_path / "run.npz"}
    assert cgx.minimize(lambda x: x @ x, [1.0, 2.0], **saved).success
    results = cgx.benchmark([rule, solver], [cgx.problems.get("diagonal4", 4)], out=tmp_path / "b")
    assert [row.solved for row in results.rows] == [True, True]
