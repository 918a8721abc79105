"""Runs a library's own installed tests under `patch_scipy`: `make test-clients`.

    python client_suites.py sklearn|statsmodels [--listed] [--without-patch] [options for pytest]

The tests are those of the models that call BFGS or L-BFGS-B. A failure that `client_failures.py`
does not list makes the run fail. With `--listed` only the listed tests run, SciPy makes each of
their solves as well, and the run fails if cgx ends higher in any.
"""

import importlib.util
import inspect
import os
import sys
import warnings
from contextlib import ExitStack
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from client_failures import GIVING_UP, PINNED

import cgx.compat
from cgx.compat._patch import CALLS

# Objectives that differ by less than this share of max(|f|, 1) count as equal.
TIE = 1e-6
STATE_SPACE = (
    *("conserve_memory", "dynamic_factor", "exponential_smoothing", "fixed_params", "mlemodel"),
    *("pickle", "sarimax", "structural", "varmax"),
)
SUITES = {
    "sklearn": (
        "linear_model/tests/test_logistic.py",
        "linear_model/_glm/tests/test_glm.py",
        "linear_model/tests/test_huber.py",
        "gaussian_process/tests/test_gpc.py",
        "gaussian_process/tests/test_gpr.py",
        "neighbors/tests/test_nca.py",
        "tests/test_calibration.py",
        "neural_network/tests/test_mlp.py",
    ),
    "statsmodels": (
        "discrete/tests",
        "miscmodels/tests",
        "regression/tests/test_lme.py",
        "tsa/holtwinters/tests",
        *(f"tsa/statespace/tests/test_{name}.py" for name in STATE_SPACE),
    ),
}


solves = []
"""For each: the test, and under --listed how far cgx's f is above SciPy's."""


def pytest_addoption(parser):
    parser.addoption("--listed", action="store_true")
    parser.addoption("--without-patch", action="store_true")


def reason_for(item):
    name = f"{item.path.stem}::{item.nodeid.partition('::')[2]}"
    matches = (pattern for pattern in PINNED if fnmatchcase(name, pattern.replace("[", "[[]")))
    return PINNED.get(next(matches, None))


def pytest_collection_modifyitems(config, items):
    if config.getoption("--listed"):
        items[:] = filter(reason_for, items)
    for item in items:
        if (reason := reason_for(item)) and not config.getoption("--without-patch"):
            expected = (AssertionError, pytest.fail.Exception)
            expected += (ValueError,) if reason == GIVING_UP else ()
            item.add_marker(pytest.mark.xfail(reason=f"pins {reason}", raises=expected))


def watched(ours, theirs, *args, **options):
    least = np.nan
    if theirs is not None:
        call = inspect.signature(theirs).bind(*args, **options)
        call.arguments["callback"] = None
        with warnings.catch_warnings(action="ignore"):
            least = theirs(*call.args, **call.kwargs).fun
    result = ours(*args, **options)
    excess = (result.fun - least) / max(abs(least), 1)
    solves.append((os.environ.get("PYTEST_CURRENT_TEST"), excess))
    return result


@pytest.hookimpl(wrapper=True)
def pytest_runtestloop(session):
    if session.config.getoption("--without-patch"):
        return (yield)
    import joblib
    import scipy.optimize

    modules = [getattr(scipy.optimize, call[1]) for call in CALLS]
    originals = [getattr(module, call[2]) for module, call in zip(modules, CALLS, strict=True)]
    with ExitStack() as stack:
        stack.enter_context(cgx.compat.patch_scipy())
        # The patch holds for one process, and tests compare n_jobs=2 with n_jobs=1.
        stack.enter_context(joblib.parallel_config("threading"))
        for module, (*_, name, ours), theirs in zip(modules, CALLS, originals, strict=True):
            peer = theirs if session.config.getoption("--listed") else None
            stack.enter_context(mock.patch.object(module, name, partial(watched, ours, peer)))
        return (yield)


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.line(f"cgx made {len(solves):,} solves.")
    if config.getoption("--listed") and solves:
        excesses = np.array([excess for _, excess in solves])
        lower, largest = np.sum(excesses < -TIE), np.nanmax(excesses)
        terminalreporter.line(f"{lower} ended below SciPy's. The largest excess is {largest:.1e}.")
    for test, excess in solves:
        if excess > TIE:
            terminalreporter.line(f"HIGHER than SciPy by {excess:.1e}: {test}")


def pytest_sessionfinish(session):
    is_vacuous = not (solves or session.config.getoption("--without-patch"))
    if is_vacuous or any(excess > TIE for _, excess in solves):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in SUITES:
        sys.exit(__doc__)
    folder = Path(importlib.util.find_spec(sys.argv[1]).origin).parent
    arguments = [
        *("-q", "-rfE", "-p", "no:cacheprovider", f"--rootdir={folder}"),
        *("-o", "addopts="),  # those of statsmodels need plugins
        *("-W", "ignore::pytest.PytestUnknownMarkWarning"),
        *("-W", "ignore:The inplace keyword"),  # from pandas, and statsmodels makes it an error
        *(str(folder / path) for path in SUITES[sys.argv[1]]),
    ]
    sys.exit(pytest.main([*arguments, *sys.argv[2:]], plugins=[sys.modules[__name__]]))
