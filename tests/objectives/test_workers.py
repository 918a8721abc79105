"""Differences in other processes, or through the user's map."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import programs
import pytest
from audit import outcome

import cgx


class NeedsTwoArguments(Exception):
    def __init__(self, code, text):
        super().__init__(f"{code}: {text}")
        self.code = code


class HoldsALock(Exception):
    def __init__(self):
        super().__init__("locked")
        self.lock = threading.Lock()


def bowl(x):
    return np.sum(np.cosh(1e3 * x - 1))


def failing(x, how):
    if x[1]:
        if how == "die":
            os._exit(1)
        if how == "exit":
            sys.exit(3)
        if how == "stop":
            raise StopIteration
        raise NeedsTwoArguments(3, "bad mesh") if how == "two" else HoldsALock()
    return bowl(x)


@pytest.mark.parametrize(
    ("how", "kind", "text"),
    [
        ("two", NeedsTwoArguments, "3: bad mesh"),
        ("lock", HoldsALock, "locked"),
        ("stop", StopIteration, None),
        ("exit", SystemExit, "3"),
        ("die", RuntimeError, "worker process died"),
    ],
)
def test_whatever_happens_in_a_process_reaches_the_caller(how, kind, text):
    with pytest.raises(kind, match=text) as caught:
        cgx.minimize(failing, np.zeros(4), args=(how,), workers=2)
    if how == "two":
        assert caught.value.code == 3
        assert "in failing" in str(caught.value.__cause__)


@pytest.mark.parametrize(("how", "kind"), [("stop", StopIteration), ("lock", HoldsALock)])
def test_an_exception_passes_through_the_users_map(how, kind):
    with ThreadPoolExecutor(2) as pool:
        for workers in (map, pool.map):
            with pytest.raises(kind):
                cgx.minimize(failing, np.zeros(4), args=(how,), workers=workers)


@pytest.mark.parametrize("jac", [None, "3-point", "cs"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("maxfev", [None, 9, 22])
def test_a_map_gives_the_same_run(jac, dtype, maxfev):
    call = {"fun": bowl, "x0": np.zeros((2, 2), dtype), "jac": jac, "maxfev": maxfev}
    assert outcome(cgx.minimize(**call, workers=map)) == outcome(cgx.minimize(**call))


def test_a_map_that_drops_points_is_refused():
    with pytest.raises(ValueError, match="workers must work like map"):
        cgx.minimize(bowl, np.zeros(4), workers=lambda fun, items: map(fun, items[1:]))


ABANDONING = """
import multiprocessing, os, signal, sys, cgx

def fun(x):
    return ((x - 1) ** 4).sum()

def die(x):
    print(len(multiprocessing.active_children()), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)

if __name__ == "__main__":
    multiprocessing.set_start_method(sys.argv[1])
    cgx.minimize(fun, [0.0, 3.0, 5.0], workers=2, callback=die)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("start_method", ["fork", "forkserver"])
def test_workers_end_with_a_parent_that_is_killed(tmp_path, start_method):
    (tmp_path / "run.py").write_text(ABANDONING)
    # The output ends only when every process that has inherited it has ended.
    killed = programs.python("run.py", start_method, cwd=tmp_path, check=False)
    assert killed.returncode == -9
    assert int(killed.stdout) > 0
