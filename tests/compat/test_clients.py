"""Real libraries, switched to cgx with no change to their code."""

import importlib

import programs
import pytest

pytestmark = pytest.mark.heavy


def need(*libraries):
    for library in libraries:
        pytest.importorskip(library)


@pytest.mark.parametrize(
    "library", ["scikit-learn", "statsmodels", "lmfit", "ASE", "SciPy", "PyTorch"]
)
def test_each_fit_is_as_good_with_no_new_warning(library):
    need("sklearn", "statsmodels", "lmfit", "ase", "torch", "threadpoolctl")
    clients = importlib.import_module("clients")
    fits = {name: fit for name, fit in clients.clients().items() if name.startswith(library)}
    assert fits
    for name, fit in fits.items():
        own, ours = clients.measure(fit, False), clients.measure(fit, True)
        # Two solvers that meet the same loose tolerance end at slightly different values.
        assert clients.excess(own, ours) <= 1e-4, name
        assert ours.warnings <= own.warnings and ours.calls > 0, name


def rows_of(example, folder):
    output = programs.python(programs.ROOT / "examples" / example, cwd=folder).stdout
    return [line.split() for line in output.splitlines()]


def test_the_physics_informed_example(tmp_path):
    need("torch")
    theirs, ours = (float(row[-1]) for row in rows_of("physics_informed.py", tmp_path)[1:])
    assert ours < min(theirs, 1e-5)


def test_the_relaxation_example(tmp_path):
    need("ase")
    theirs, ours = rows_of("ase_relaxation.py", tmp_path)
    assert float(ours[-1]) == pytest.approx(float(theirs[-1]), abs=1e-4)
    assert int(ours[1]) < int(theirs[1])
