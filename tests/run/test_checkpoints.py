"""The checkpoints of `minimize`, and files that are not what they should be."""

import pickle
import resource
import signal
from contextlib import suppress

import numpy as np
import programs
import pytest
from checkpoint_editing import as_from_another_release, read, write
from valley import bits, finish, gradient, start, valley, value

import cgx


class Interrupted(Exception):
    pass


def failing_after(calls, fun):
    remaining = iter(range(calls))

    def limited(x):
        if next(remaining, None) is None:
            raise Interrupted
        return fun(x)

    return limited


@pytest.fixture
def saved(path):
    """A run that was stopped by its limit, with pairs in its memory."""
    cgx.minimize(valley, start(), jac=True, checkpoint=path, maxfev=8)
    return path


KILLED = """
import os, signal, sys
sys.path.insert(0, sys.argv[1])
import cgx
from valley import start, valley

def fun(x, calls=[]):
    calls.append(x)
    if len(calls) == 12:
        os.kill(os.getpid(), signal.SIGKILL)
    return valley(x)

cgx.minimize(fun, start(), jac=True, checkpoint="run.npz", checkpoint_interval=0, resume=True)
"""


def test_a_killed_run_loses_only_the_evaluation_under_way(path):
    for _ in range(2):
        process = programs.python("-c", KILLED, programs.SUPPORT, cwd=path.parent, check=False)
        assert process.returncode == -signal.SIGKILL, process.stderr
    expected = cgx.minimize(valley, start(), jac=True)
    assert bits(finish(cgx.Solver.load(path))) == bits(expected)
    the_rest = failing_after(expected.nfev - 22, valley)
    result = cgx.minimize(the_rest, start(), jac=True, checkpoint=path, resume=True)
    assert bits(result) == bits(expected)


KILLED_WHILE_SAVING = """
import resource, signal, cgx
solver = cgx.Solver.load("run.npz", maxfev=100)
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
solver.save("run.npz")
"""


def test_a_kill_while_saving_leaves_the_old_file(saved):
    before = saved.read_bytes()
    process = programs.python("-c", KILLED_WHILE_SAVING, cwd=saved.parent, check=False)
    assert process.returncode == -signal.SIGXFSZ, process.stderr
    assert saved.read_bytes() == before
    assert len(list(saved.parent.iterdir())) == 2
    assert cgx.minimize(valley, start(), jac=True, checkpoint=saved, resume=True).success
    assert list(saved.parent.iterdir()) == [saved]


def test_a_failed_save_leaves_the_old_file_and_nothing_else(saved):
    before, solver = saved.read_bytes(), cgx.Solver.load(saved)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match="too large"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
            solver.save(saved)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("method", ["auto", "cg"])
@pytest.mark.parametrize(("fun", "jac"), [(valley, True), (value, gradient), (value, None)])
def test_a_run_interrupted_again_and_again(method, fun, jac, path):
    call = {"x0": start(2), "method": method, "jac": jac, "history": True}
    expected = cgx.minimize(fun, **call)
    result, attempts = None, 0
    while result is None:
        attempts += 1
        assert attempts <= expected.nfev
        with suppress(Interrupted):
            limited = failing_after(1 if jac else 4, fun)
            result = cgx.minimize(
                limited, **call, checkpoint=path, checkpoint_interval=0, resume=True
            )
    assert attempts > 5
    assert bits(result) == bits(expected)
    assert result.history.tolist() == expected.history.tolist()


@pytest.mark.parametrize("limit", [{"maxfev": 9}, {"max_time": 0}])
def test_a_compiled_run_goes_on_past_a_raised_limit(path, limit):
    problem = cgx.problems.get("ext_rosenbrock", 10)
    stopped = cgx.minimize(problem, checkpoint=path, **limit)
    assert read(path)[0]["counts"]["nfev"] == stopped.nfev > 0
    assert bits(cgx.minimize(problem, checkpoint=path, resume=True)) == bits(cgx.minimize(problem))


def test_nothing_is_saved_within_the_interval(path):
    cgx.minimize(valley, start(), jac=True, checkpoint=path, checkpoint_interval=1e6)
    assert read(path)[0]["counts"]["nfev"] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"resume": False}, "resume=True"),
        ({"checkpoint": None}, "needs checkpoint"),
        ({"x0": start() + 1}, "another x0"),
        ({"x0": start(7)}, "another x0"),
        ({"jac": gradient}, "another jac"),
        ({"method": "cg"}, "another method"),
        ({"preconditioner": np.ones(6)}, "without a preconditioner"),
        ({"norm": 2}, "norm"),
    ],
)
def test_the_file_of_another_run_is_neither_used_nor_overwritten(saved, change, message):
    before = saved.read_bytes()
    call = {"x0": start(), "jac": True, "checkpoint": saved, "resume": True, **change}
    with pytest.raises((ValueError, FileExistsError), match=message):
        cgx.minimize(pytest.fail, **call)
    assert saved.read_bytes() == before


def test_a_missing_file_or_directory(path):
    with pytest.raises(FileNotFoundError):
        cgx.Solver.load(path)
    with pytest.raises(FileNotFoundError, match="its directory does not exist"):
        cgx.minimize(pytest.fail, start(), checkpoint=path / "run.npz")


def test_truncated_files(saved):
    whole = saved.read_bytes()
    for length in [*range(0, len(whole), 211), len(whole) - 1]:
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"run\.npz is not a cgx checkpoint, or is truncated"):
            cgx.Solver.load(saved)


def test_a_damaged_byte_is_noticed_or_harmless(saved):
    whole, expected = saved.read_bytes(), cgx.minimize(valley, start(), jac=True)
    for position in range(0, len(whole), 151):
        saved.write_bytes(whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        try:
            solver = cgx.Solver.load(saved, maxfev=None)
        except ValueError as error:
            assert "run.npz" in str(error)
        else:
            assert bits(finish(solver)) == bits(expected)


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.write_text("x,y\n1,2\n"),
        lambda path: path.write_bytes(pickle.dumps({"x": 1})),
        lambda path: np.savez(path, x=np.ones(3)),
        lambda path: np.savez(path, header=np.array([{"pickled": 1}])),
        lambda path: write(path, {"format": "other", "version": 1}, {}),
        lambda path: write(path, [], {}),
    ],
)
def test_foreign_files(path, make):
    make(path)
    with pytest.raises(ValueError, match="not a cgx checkpoint"):
        cgx.Solver.load(path)
    with pytest.raises(ValueError, match="not a cgx checkpoint"):
        cgx.minimize(pytest.fail, start(), checkpoint=path, resume=True)


def test_a_newer_file(path):
    write(path, {"format": "cgx checkpoint", "version": 99}, {})
    with pytest.raises(ValueError, match="version 99, from a newer cgx"):
        cgx.Solver.load(path)


def test_an_edit_is_noticed(saved):
    header, arrays = read(saved)
    write(saved, header, arrays)
    cgx.Solver.load(saved)
    for edited in ((header, {**arrays, "x": -arrays["x"]}), ({**header, "asked": True}, arrays)):
        write(saved, *edited, seal=False)
        with pytest.raises(ValueError, match="changed since it was saved"):
            cgx.Solver.load(saved)


def test_a_missing_or_misshapen_array(saved):
    header, arrays = read(saved)
    del arrays["checksum"]
    for name, array in arrays.items():
        others = {other: arrays[other] for other in arrays if other != name}
        for edited in (others, {**others, name: array[1:]}, {**others, name: array.astype(str)}):
            write(saved, header, edited)
            with pytest.raises(ValueError, match="damaged"):
                cgx.Solver.load(saved)


def entries(tree):
    for key, item in tree.items():
        yield tree, key
        if isinstance(item, dict) and key != "entries":
            yield from entries(item)


@pytest.mark.parametrize(
    ("part", "wild"),
    [("private", wild) for wild in (-7, 10**9, float("nan"))]
    + [("stable", wild) for wild in (-7, 10**9, float("nan"), "text", None)],
)
def test_a_wild_header_with_a_right_checksum_neither_crashes_nor_hangs(saved, part, wild):
    if part == "stable":
        as_from_another_release(saved)
    header, arrays = read(saved)
    for tree, key in list(entries(header["private"] if part == "private" else header)):
        original, tree[key] = tree[key], wild
        write(saved, header, arrays)
        tree[key] = original
        try:
            solver = cgx.Solver.load(saved, maxfev=14)
        except ValueError as error:
            assert "run.npz" in str(error), key
        else:
            with np.errstate(all="ignore"):
                assert finish(solver).x.shape == start().shape
