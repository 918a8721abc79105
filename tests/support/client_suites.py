"""Runs a library's own installed tests under `patch_scipy`: `make test-clients`.

    python client_suites.py sklearn|statsmodels [--without-patch] [options for pytest]

The tests are those of the models that call BFGS or L-BFGS-B. A failure that `client_failures.py`
does not list makes the run fail.
"""

import importlib.util
import sys
from contextlib import nullcontext
from fnmatch import fnmatchcase
from pathlib import Path
from unittest import mock

import pytest
from client_failures import PINNED

import cgx.compat
from cgx.compat import _solvers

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


def pytest_collection_modifyitems(items):
    for item in items:
        name = f"{item.path.stem}::{item.nodeid.partition('::')[2]}"
        for pattern, reason in PINNED.items():
            if fnmatchcase(name, pattern.replace("[", "[[]")):
                item.add_marker(pytest.mark.xfail(reason=f"pins {reason}"))


def main(library, *options):
    folder = Path(importlib.util.find_spec(library).origin).parent
    is_patched = "--without-patch" not in options
    arguments = [
        *("-q", "-rfEx", "-p", "no:cacheprovider", f"--rootdir={folder}"),
        *("-o", "addopts="),  # those of statsmodels need plugins
        *("-W", "ignore::pytest.PytestUnknownMarkWarning"),
        *(str(folder / path) for path in SUITES[library]),
        *(option for option in options if option != "--without-patch"),
    ]
    solve, solves = _solvers.solve, 0

    def counted(*args, **keywords):
        nonlocal solves
        solves += 1
        return solve(*args, **keywords)

    patch = cgx.compat.patch_scipy() if is_patched else nullcontext()
    with patch, mock.patch.object(_solvers, "solve", counted):
        status = pytest.main(arguments, plugins=[sys.modules[__name__]] if is_patched else [])
    print(f"cgx made {solves:,} of the solves.")
    return status or int(is_patched and not solves)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in SUITES:
        sys.exit(__doc__)
    sys.exit(main(*sys.argv[1:]))
