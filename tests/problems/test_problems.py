"""Finding a test function, and the Problem that stands for it."""

import dataclasses
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from cgx import problems
from cgx.problems import _functions


def test_the_catalogue_and_the_compiled_functions_have_the_same_names():
    assert problems.names() == sorted(_functions.__pyx_capi__)


def test_the_manual_lists_every_function():
    manual = (Path(__file__).parents[2] / "docs" / "reference/problems.md").read_text(
        encoding="utf-8"
    )
    assert set(problems.names()) <= set(re.findall(r"`(\w+)`", manual))


@pytest.mark.parametrize("name", problems.names())
def test_every_spelling_finds_its_own_function(name):
    problem = problems.get(name)
    for spelling in (name.upper(), name.replace("_", "-"), *problem.aliases):
        assert problems.get(spelling).name == name


@pytest.mark.parametrize(("name", "n"), [("sphere", 1000), ("ext_powell3", 999), ("booth", 2)])
def test_the_default_size_is_the_nearest_to_1000(name, n):
    assert problems.get(name).n == n


@pytest.mark.parametrize("n", [100, np.int32(100), 1e2])
def test_any_whole_number_is_a_size(n):
    assert repr(problems.get("Rosen", n)) == "Problem('ext_rosenbrock', n=100)"


@pytest.mark.parametrize(
    ("name", "n", "nearest"),
    [
        ("ext_rosenbrock", 7, 6),
        ("ext_rosenbrock", 1, 2),
        ("ext_wood", 10, 8),
        ("ext_wood", 11, 12),
        ("ext_powell3", 1001, 1002),
        ("bdqrtic", 4, 5),
        ("cragglvy", 2, 4),
        ("sphere", 0, 1),
        ("sphere", -5, 1),
        ("booth", 10**30, 2),
    ],
)
def test_an_invalid_size_is_refused_with_the_nearest_valid_one(name, n, nearest):
    with pytest.raises(ValueError, match=f"the nearest valid n is {nearest}$"):
        problems.get(name, n)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("ext_rosenbrok",), ValueError, "did you mean 'ext_rosenbrock'"),
        (("",), ValueError, "unknown problem"),
        ((3,), TypeError, "string"),
        (("sphere", 2.5), ValueError, "whole number"),
        (("sphere", float("nan")), ValueError, "whole number"),
        (("sphere", float("inf")), ValueError, "whole number"),
        (("sphere", "10"), TypeError, "whole number"),
        (("sphere", True), TypeError, "whole number"),
        (("sphere", 10**13), MemoryError, "needs 160,000,000,000,000 bytes"),
        (("sphere", 10**30), MemoryError, "bytes"),
    ],
)
def test_a_bad_request_is_explained(arguments, error, message):
    with pytest.raises(error, match=message):
        problems.get(*arguments)


@pytest.mark.parametrize("n", [5, 70_001])
def test_x0_is_a_fresh_array(n):
    problem = problems.get("ext_penalty", n)
    problem.x0[:] = 0
    assert problem.x0.dtype == np.float64
    assert np.array_equal(problem.x0, np.arange(1, n + 1))


def test_a_repeating_start_is_cut_off_at_n():
    assert problems.get("gen_rosenbrock", 3).x0.tolist() == [-1.2, 1, -1.2]


def test_a_constant_start_fills_x0():
    problem = dataclasses.replace(problems.get("ext_wood", 4), start=0)
    assert problem.x0.tolist() == [0, 0, 0, 0]
    assert repr(problem) == "Problem('ext_wood', n=4, start=0.0)"
    assert problem != problems.get("ext_wood", 4)
    with pytest.raises(ValueError, match="start must be"):
        dataclasses.replace(problem, start=np.nan)


def test_f_min_is_the_value_at_the_minimizer_of_a_long_problem():
    problem = problems.get("diagonal1", 70_001)
    f, _ = problem.value_and_grad(np.log(np.arange(1, problem.n + 1)))
    assert problem.f_min == pytest.approx(f, rel=1e-13)


def test_doubtful_functions_say_so():
    assert problems.get("ext_rosenbrock").caveats == ()
    assert "Unconfirmed definition" in problems.get("ext_miele").caveats[0]
    assert "Local minimum only" in problems.get("diagonal7").caveats[0]
    assert "No minimum" in problems.get("indef").caveats[0]
    assert problems.get("indef").f_min is None


def test_a_used_problem_pickles_and_hashes():
    problem = problems.Problem("liarwhd", 6, start=2)
    f, _ = problem.value_and_grad(problem.x0)
    copy = pickle.loads(pickle.dumps(problem))
    assert {copy} == {problem}
    assert copy.value_and_grad(copy.x0)[0] == f
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.n = 7


@pytest.mark.parametrize(
    "x",
    [
        [1, 2, 3],
        np.array([1, 2, 3], dtype=np.float32),
        np.array([1, 2, 3], dtype=">f8"),
        np.array([3.0, 2.0, 1.0])[::-1],
        np.frombuffer(b"\0" + np.array([1.0, 2.0, 3.0]).tobytes(), offset=1),
    ],
    ids=["list", "float32", "big-endian", "strided", "unaligned and read-only"],
)
def test_any_real_vector_is_a_point(x):
    f, g = problems.get("sphere", 3).value_and_grad(x)
    assert (f, g.tolist()) == (14, [2, 4, 6])


@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        ([1, 2], ValueError, r"shape \(3,\)"),
        ([[1, 2, 3]], ValueError, r"not \(1, 3\)"),
        ([1j, 2, 3], TypeError, "real numbers"),
        (["1", "2", "3"], TypeError, "real numbers"),
        (None, TypeError, "real numbers"),
    ],
)
def test_a_bad_point_is_explained(x, error, message):
    with pytest.raises(error, match=message):
        problems.get("sphere", 3).value_and_grad(x)
