"""Runs SciPy's own installed tests against cgx: `make test-scipy`. Arguments go to pytest.

Every test runs inside `patch_scipy`, and the names that the tests import lead to the functions of
`cgx.compat`. With `--through-patch` those names stay SciPy's. Tests of other methods are left out.
"""

import inspect
import re
import sys
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest
import scipy.optimize

import cgx.compat
from cgx.compat import _solvers

FUNCTIONS = ("minimize", "fmin_cg", "fmin_bfgs", "fmin_l_bfgs_b")
MODULES = ("test_optimize.py", "test_lbfgsb_hessinv.py", "test__basinhopping.py")
OTHER_METHODS = re.compile(
    r"(?i)nelder-mead|powell|newton-cg|tnc|cobyla|cobyqa|slsqp|dogleg|trust-|fmin_ncg|\[fmin\]"
)

# The tests that cgx is expected to fail, by what of SciPy's they pin.
PINNED = {
    "test_cg": "counts and iterates",
    "test_bfgs": "counts and iterates",
    "test_l_bfgs_b": "counts and iterates",
    "test_bfgs_c1": "counts: which of two values of c1 takes more calls",
    "test_bfgs_c2": "counts: which of two values of c2 takes more iterations",
    "test_initial_step_scaling": "iterates: a first step of 1.01, and three iterations at most",
    "test_bfgs_infinite": "iterates: a last one where f is -inf; cgx returns its best finite one",
    "test_bfgs_nan_return": "iterates: a last one where f is NaN; cgx returns its best finite one",
    "test_obj_func_returns_scalar": "wording: that of the ValueError",
}

reached = set()


def pytest_addoption(parser):
    parser.addoption("--through-patch", action="store_true")


def pytest_collection_modifyitems(config, items):
    items[:] = [item for item in items if is_relevant(item)]
    for item in items:
        if reason := PINNED.get(item.originalname):
            item.add_marker(pytest.mark.xfail(reason=f"pins {reason}", raises=AssertionError))


def is_relevant(item):
    if OTHER_METHODS.search(item.name.removeprefix(item.originalname)):
        return False
    if item.path.name != "test_optimize.py":
        return True
    return bool(re.search(r"minimize\b|fmin_(cg|bfgs|l_bfgs_b)", inspect.getsource(item.function)))


@pytest.fixture(autouse=True)
def with_cgx(request):
    def noted(*args, **keywords):
        reached.add(request.node.nodeid)
        return solve(*args, **keywords)

    solve = _solvers.solve
    with ExitStack() as stack:
        stack.enter_context(cgx.compat.patch_scipy())
        stack.enter_context(mock.patch.object(_solvers, "solve", noted))
        if not request.config.getoption("--through-patch"):
            for module in (scipy.optimize, request.module):
                for name in FUNCTIONS:
                    if hasattr(module, name):
                        ours = getattr(cgx.compat, name)
                        stack.enter_context(mock.patch.object(module, name, ours))
        yield


def pytest_terminal_summary(terminalreporter):
    stats = terminalreporter.stats
    counts = (
        f"{sum(report.nodeid in reached for report in stats.get(kind, ()))} {kind}"
        for kind in ("passed", "xfailed", "xpassed", "failed")
    )
    terminalreporter.line(f"Of the {len(reached)} tests that ran cgx's solver: {', '.join(counts)}")


def pytest_sessionfinish(session):
    if not reached:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


if __name__ == "__main__":
    folder = Path(scipy.optimize.__file__).parent / "tests"
    quiet = ["-q", "-p", "no:cacheprovider", "-W", "ignore::pytest.PytestUnknownMarkWarning"]
    arguments = [*quiet, f"--rootdir={folder}", *(str(folder / name) for name in MODULES)]
    sys.exit(pytest.main([*arguments, *sys.argv[1:]], plugins=[sys.modules[__name__]]))
