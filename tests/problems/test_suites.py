import csv
import dataclasses
import pickle
from collections.abc import Sequence
from math import inf
from pathlib import Path

import pytest

from cgx import problems

with (Path(__file__).parents[1] / "data" / "suites.csv").open(newline="") as file:
    INSTANCES = list(csv.DictReader(file))
PAPERS = list(dict.fromkeys(row["suite"] for row in INSTANCES))


def test_the_suites_are_the_papers_and_all():
    assert sorted(problems.suite_names()) == sorted([*PAPERS, "all"])


@pytest.mark.parametrize("name", PAPERS)
def test_a_suite_holds_its_papers_instances_in_order(name):
    expected = [
        (
            int(row["index"]),
            row["name"],
            int(row["n"]),
            None if row["start"] == "standard" else float(row["start"]),
        )
        for row in INSTANCES
        if row["suite"] == name
    ]
    suite = problems.suite(name)
    found = [(i, p.name, p.n, p.start) for i, p in zip(suite.indices, suite, strict=True)]
    assert found == expected


@pytest.mark.parametrize(
    ("name", "distinct"),
    [("alnaemi2013", 38), ("albayati2013", 340), ("alarbo", 216), ("dawahdeh2018", 133)],
)
def test_a_papers_duplicates_are_equal_problems(name, distinct):
    suite = problems.suite(name)
    assert len(set(suite)) == distinct < len(suite)


def test_a_suite_carries_its_papers_protocol():
    suite = problems.suite("AlBayati2013")
    assert suite.name == "albayati2013"
    assert suite.methods == ("cd", "dy", "cddy1", "cddy2", "cddy3")
    assert suite.settings == {
        "gtol": 1e-5,
        "norm": inf,
        "ftol": 1e-10,
        "maxiter": 1000,
        "maxfev": 2000,
    }


def test_all_leaves_out_only_functions_without_a_minimum():
    left_out = set(problems.names()) - {problem.name for problem in problems.suite("all")}
    assert left_out == {"mccormck", "indef", "bdexp", "explin1", "explin2"}


def test_all_gives_each_function_its_nearest_valid_size():
    sizes = {problem.name: problem.n for problem in problems.suite("all", n=11)}
    chosen = ["sphere", "ext_rosenbrock", "ext_powell3", "ext_wood", "booth"]
    assert [sizes[name] for name in chosen] == [11, 10, 12, 12, 2]
    assert max(problem.n for problem in problems.suite("all")) == 1000


def test_a_suite_is_a_frozen_sequence():
    suite = problems.suite("khaleel2018")
    assert isinstance(suite, Sequence)
    assert suite[-1] == problems.get("perturbed_tridiagonal_quadratic", 10000)
    assert suite[:2] == suite.problems[:2]
    assert repr(suite) == "<Suite 'khaleel2018': 200 problems from Khaleel (2018)>"
    assert {suite} == {pickle.loads(pickle.dumps(suite))}
    with pytest.raises(dataclasses.FrozenInstanceError):
        suite.name = "mine"
    with pytest.raises(TypeError):
        suite.settings["gtol"] = 1


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("khalil2018",), ValueError, "nearest name is 'khaleel2018'"),
        (("alarbo", 100), ValueError, "only 'all' takes n"),
        (("all", 0), ValueError, "at least 1"),
        (("all", 2.5), ValueError, "whole number"),
        (("all", 10**15), MemoryError, "bytes"),
        ((None,), TypeError, "string"),
    ],
)
def test_a_bad_request_is_explained(arguments, error, message):
    with pytest.raises(error, match=message):
        problems.suite(*arguments)
