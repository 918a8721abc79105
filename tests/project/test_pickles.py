"""What users pickled with a release loads whole, and works."""

import copy
import pickle
import runpy
import sys
import zipfile
from importlib import import_module

import numpy as np
import programs
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import cgx
from cgx._support.moved import MOVED

DATA = programs.TESTS / "data"
RELEASES = sorted(DATA.glob("pickles_*.zip"))
plain = runpy.run_path(str(DATA / "write_pickles.py"))["plain"]


def load(name, release=RELEASES[0]):
    return pickle.loads(zipfile.Path(release, name).read_bytes())


def assert_holds(now, then, where):
    """Classes may have gained fields, but what was stored is all there."""
    if isinstance(then, dict):
        for name in then:
            assert_holds(now[name], then[name], f"{where}.{name}")
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, where)
    elif where.endswith(".hess_inv") and then != "None":
        # BLAS multiplies it out, so the last of its six places may differ, or the sign of a zero.
        assert float(now) == pytest.approx(float(then), rel=1e-9, abs=1.5e-6), where
    else:
        assert now == then, where


@pytest.mark.parametrize(
    ("release", "name"), [(r, entry.name) for r in RELEASES for entry in zipfile.Path(r).iterdir()]
)
def test_every_field_is_there_and_can_be_pickled_again(release, name):
    thing, then = load(name, release)
    for again in (thing, copy.deepcopy(thing), pickle.loads(pickle.dumps(thing))):
        assert_holds(plain(again), then, name)
        assert repr(again)


def test_results_and_reports_can_be_read():
    result, iterate, check = (load(name)[0] for name in ("result", "iterate", "gradient_check"))
    assert isinstance(result, cgx.Result)
    assert dict(result)["fun"] == dict(iterate)["fun"] == rosen(result.x)
    assert not check
    results, row = load("results")[0], load("row")[0]
    assert results.table(instances=True) == cgx.bench.Results(results.rows).table(instances=True)
    assert results.profile().keys() == {"cg", "fr"}
    assert row == results.rows[0]
    assert row.instance == load("instance")[0]


def test_a_batch_can_be_read():
    batch = load("batch_result", DATA / "pickles_0.3.0.zip")[0]
    assert [result.success for result in batch] == [True, True, False]
    assert batch[1].hess_inv.measured and "minimum" in batch[1].message


def test_methods_run():
    own = load("method")[0]
    assert own.replace(name="again") == own
    methods = [own, *load("named_methods")[0].values()]
    methods += [own.replace(rule=rule) for rule in load("rules")[0]]
    methods += [own.replace(line_search=search) for search in load("searches")[0]]
    for method in methods:
        assert hash(method) == hash(method.replace())
        assert cgx.minimize(rosen, [-1.2, 1], (), method, rosen_der, maxiter=5).fun < 24
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, method=load("scipy_method")[0])
    np.testing.assert_allclose(result.x, 1, atol=1e-3)


def test_problems_run():
    suite = load("suite")[0]
    assert suite.settings == cgx.problems.suite(suite.name).settings
    chosen = [load("problem")[0], load("own_problem")[0], suite[0]]
    assert [row.solved for row in cgx.benchmark(["cg"], chosen, progress=False).rows] == [True] * 3


def test_old_names_are_found_in_a_new_process_and_only_when_asked_for(tmp_path):
    program = f"""
import pickle, sys, zipfile
pickle.loads(zipfile.Path(sys.argv[1], "iterate").read_bytes())
print(*sys.modules.keys() & {{"cgx.bench", *{list(MOVED)}}})
"""
    assert programs.python("-c", program, RELEASES[0], cwd=tmp_path).stdout == "cgx._result\n"


@pytest.mark.parametrize("old", MOVED)
def test_an_old_module_has_the_moved_names_and_no_others(old):
    for name in MOVED[old]:
        found = getattr(import_module(old), name)
        assert getattr(sys.modules[found.__module__], name) is found
    assert not hasattr(import_module(old), "np")
